"""From volts to what each slow sensor measures, with faults found on the way."""

from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.seconds import Level, Seconds
from calibration.bypass import DEFAULT_SUPPLY_CO2_PERCENT, MIN_CO2_PERCENT, Baseline
from metabolic.engine.memory import LastTime, Trailing
from metabolic.engine.timeline import Timeline

Flags = dict[str, Any]

CLIP_MARGIN_VOLTS = 0.02
FLAT_S = 30
JUMP_CO2_PERCENT = 0.3
JUMP_FLOW_VOLTS = 0.5
JUMP_DOUBT_S = 10
# An open input of a USB-6008 settles near 1.4 V, which would pass for 0.84 % CO₂.
OPEN_INPUT_VOLTS = (1.3, 1.5)
MIN_O2_SHARE = 0.7
ASSUMED_HUMIDITY_PERCENT = 30.0


class _Watch:
    """Faults that show only over time."""

    def __init__(self) -> None:
        self._lows, self._highs, self._means = Trailing(FLAT_S), Trailing(FLAT_S), Trailing(2)
        self._jumped, self._away = LastTime(), LastTime()

    def flat(self, level: Level) -> Any:
        return self._highs(level.high).max(axis=1) == self._lows(level.low).min(axis=1)

    def jump(self, time_s: Array, level: Level, step_volts: float) -> tuple[Any, Any]:
        """Whether it has just jumped, and whether it has sat at an open input's level since it did."""
        jumped_s = self._jumped(time_s, np.abs(np.diff(self._means(level.mean))[:, 0]) > step_volts)
        away_s = self._away(time_s, (level.mean < OPEN_INPUT_VOLTS[0]) | (level.mean > OPEN_INPUT_VOLTS[1]))
        return time_s - jumped_s < JUMP_DOUBT_S, (away_s < time_s) & (jumped_s >= np.maximum(away_s, 0))


class Readings:
    def __init__(self, timeline: Timeline, baseline: Baseline, columns: dict[str, int]) -> None:
        self._timeline, self._baseline, self._columns = timeline, baseline, columns
        self._config = timeline.config
        self._watches = {name: _Watch() for name in ("o2", "co2", "flow")}

    def __call__(self, seconds: Seconds, flags: Flags) -> dict[str, Array]:
        time_s = seconds.time_s
        levels = {
            name: seconds.level(self._columns[name])
            for name in ("o2", "co2", "flow", "humidity")
            if name in self._columns
        }
        nothing = np.full(len(time_s), np.nan)
        values = dict.fromkeys(("o2_volts", "o2_share", "co2_volts", "co2_percent", "supply_co2_percent"), nothing)
        if "o2" in levels:
            values |= self._o2(time_s, levels["o2"], flags)
        if "co2" in levels:
            values |= self._co2(time_s, levels["co2"], flags)
        values["flow_l_min"] = self._flow(time_s, levels.get("flow"), flags)
        values["humidity_percent"] = self._humidity(time_s, levels.get("humidity"), flags)
        return values

    def _o2(self, time_s: Array, level: Level, flags: Flags) -> dict[str, Array]:
        sensor = self._config.sensors.o2
        assert sensor
        air_volts = self._baseline.volts("o2", time_s)
        unplugged = level.mean < MIN_O2_SHARE * np.where(np.isnan(air_volts), sensor.air_volts[0], air_volts)
        clipped = level.high >= sensor.max_volts - CLIP_MARGIN_VOLTS
        lost = unplugged | clipped
        flags |= {"o2_unplugged": unplugged, "o2_clipped": clipped, "o2_flat": self._watches["o2"].flat(level) & ~lost}
        return {"o2_volts": level.mean, "o2_share": np.where(lost, np.nan, level.mean / air_volts)}

    def _co2(self, time_s: Array, level: Level, flags: Flags) -> dict[str, Array]:
        sensor, watch = self._config.sensors.co2, self._watches["co2"]
        assert sensor
        percent, supply = sensor.percent(level.mean), sensor.percent(self._baseline.volts("co2", time_s))
        unplugged, clipped = percent < MIN_CO2_PERCENT, level.high >= sensor.max_volts - CLIP_MARGIN_VOLTS
        lost = unplugged | clipped
        jumped, open_input = watch.jump(time_s, level, JUMP_CO2_PERCENT / sensor.percent_per_volt)
        flags |= {
            "co2_unplugged": unplugged,
            "co2_clipped": clipped,
            "co2_flat": watch.flat(level) & ~lost,
            "co2_jump": (jumped | open_input) & ~lost,
            "uncalibrated": np.isnan(supply),
        }
        return {
            "co2_volts": level.mean,
            "co2_percent": np.where(lost, np.nan, percent),
            "supply_co2_percent": np.where(np.isnan(supply), DEFAULT_SUPPLY_CO2_PERCENT, supply),
        }

    def _flow(self, time_s: Array, level: Level | None, flags: Flags) -> Array:
        sensor, watch = self._config.sensors.flow, self._watches["flow"]
        flow_l_min = self._timeline.flow_l_min(time_s)
        if level and sensor:
            clipped = level.high >= sensor.max_volts - CLIP_MARGIN_VOLTS
            flow_l_min = np.where(clipped, np.nan, self._config.flow.standard_l_min(sensor.flow(level.mean)))
            open_input = watch.jump(time_s, level, JUMP_FLOW_VOLTS)[1]
            flags |= {"flow_clipped": clipped, "flow_flat": watch.flat(level) & ~clipped, "flow_jump": open_input}
        flags["low_flow"] = flow_l_min < self._config.limits.min_flow_l_min
        return flow_l_min

    def _humidity(self, time_s: Array, level: Level | None, flags: Flags) -> Array:
        """The sensor, or while it is out of range the configured profile, or failing that a flagged guess."""
        sensor, percent = self._config.sensors.humidity, self._timeline.humidity_percent(time_s)
        if level and sensor:
            measured = sensor.percent(level.mean)
            flags["humidity_fault"] = fault = (measured < 0.1) | (measured > 102)
            percent = np.where(fault, percent, measured)
        if "o2" in self._columns:
            flags["humidity_assumed"] = np.isnan(percent) & (~np.isnan(level.mean) if level else True)
        return percent
