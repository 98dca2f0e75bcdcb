"""Bypass calibration: what the sensors read in supply air, and whether that reading can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import AwareDatetime

from acquisition.blocks import Array
from acquisition.errors import InputError
from calibration.sensors import Co2Sensor, O2Sensor, Sensors
from calibration.settings import Number, Settings

FLUSH_S = 300
AVERAGE_S = 300
MIN_AVERAGE_S = 60
AIR_O2_PERCENT = 20.95
DEFAULT_SUPPLY_CO2_PERCENT = 0.05
MAX_SUPPLY_CO2_PERCENT = 0.1
MIN_CO2_PERCENT = 0.003
# In % gas. At 170 L/min, 0.01 % is 5 kcal/h.
MAX_SETTLING = {"O2": 0.08, "CO2": 0.01}
MAX_NOISE = {"O2": 0.08, "CO2": 0.015}


class Bypass(Settings):
    version: Literal[1] = 1
    o2_volts: Number | None = None
    co2_volts: Number | None = None
    source: str
    suit: str = ""
    measured_utc: AwareDatetime | None = None
    from_device: bool = False
    simulated: bool = False
    averaged_s: int = 0
    problems: tuple[str, ...] = ()

    def drift_percent(self, later: "Bypass", sensors: Sensors, air_o2_percent: float) -> dict[str, float]:
        """The change from this calibration to a later one, in % gas, for the gases that both hold."""
        drift = {}
        if self.o2_volts and later.o2_volts:
            drift["o2"] = air_o2_percent * (later.o2_volts / self.o2_volts - 1)
        if self.co2_volts is not None and later.co2_volts is not None:
            drift["co2"] = (sensors.co2 or Co2Sensor()).percent_per_volt * (later.co2_volts - self.co2_volts)
        return drift


def judge(means: Mapping[str, Array], sensors: Sensors, source: str, average_s: int = AVERAGE_S) -> Bypass:
    """Average the last `average_s` of one-second means, and list what is wrong with them."""
    volts = {name: means[name][-average_s:] for name in ("o2", "co2") if name in means}
    if not volts:
        raise InputError(f"{source}: has no O2 or CO2 channel, so there is nothing to calibrate.")
    averaged_s = min(int(np.isfinite(values).sum()) for values in volts.values())
    if not averaged_s:
        raise InputError(f"{source}: holds less than one whole second of gas readings.")
    level = {name: float(np.nanmean(values)) for name, values in volts.items()}
    problems = []
    if averaged_s < MIN_AVERAGE_S:
        problems.append(f"Too short: {averaged_s} s of readings, where at least {MIN_AVERAGE_S} s are needed.")
    if "o2" in volts:
        problems += _o2_problems(volts["o2"], level["o2"], sensors.o2 or O2Sensor())
    if "co2" in volts:
        problems += _co2_problems((sensors.co2 or Co2Sensor()).percent(volts["co2"]))
    return Bypass(
        o2_volts=level.get("o2"),
        co2_volts=level.get("co2"),
        source=source,
        averaged_s=averaged_s,
        problems=tuple(problems),
    )


def _o2_problems(volts: Array, level: float, sensor: O2Sensor) -> list[str]:
    low, high = sensor.air_volts
    if not low <= level <= high:
        return [f"The O2 cell gives {level:.3f} V in air, outside {low:g}–{high:g} V. It is worn out or unplugged."]
    return _steadiness("O2", AIR_O2_PERCENT * volts / level)


def _co2_problems(percent: Array) -> list[str]:
    level, problems = np.nanmean(percent), _steadiness("CO2", percent)
    if level > MAX_SUPPLY_CO2_PERCENT:
        problems.append(
            f"CO2 is {level:.3f} %, too high for supply air (limit {MAX_SUPPLY_CO2_PERCENT} %). "
            "Is someone still breathing in the loop?"
        )
    if level < MIN_CO2_PERCENT:
        problems.append(f"CO2 reads {level:.3f} %, less than air holds. Is the sensor plugged in and warm?")
    return problems


def _steadiness(gas: str, percent: Array) -> list[str]:
    time_s = np.flatnonzero(np.isfinite(percent))
    if len(time_s) < 10:
        return []
    line = np.polyval(np.polyfit(time_s, percent[time_s], 1), time_s)
    noise, change = np.std(percent[time_s] - line), line[-1] - line[0]
    problems = []
    # Noise alone tilts a fitted line; a tilt counts beyond three of its standard errors.
    if abs(change) > max(MAX_SETTLING[gas], 3 * noise * np.sqrt(12 / len(time_s))):
        problems.append(
            f"{gas} is still settling: it moved {change:+.3f} % while averaged (limit {MAX_SETTLING[gas]} %). "
            "Flush longer."
        )
    if noise > MAX_NOISE[gas]:
        problems.append(
            f"{gas} is noisy: SD {noise:.3f} % between seconds (limit {MAX_NOISE[gas]} %). Check wiring and grounding."
        )
    return problems


@dataclass(frozen=True)
class Baseline:
    """Supply-air volts through a run: constant with one calibration, linear in time between two."""

    before: Bypass | None = None
    after: Bypass | None = None
    before_s: float = 0.0
    after_s: float = 1.0

    @classmethod
    def over(
        cls, before: Bypass | None, after: Bypass | None, duration_s: float, started: datetime | None
    ) -> "Baseline":
        """Calibrations stand at their own times if one clock timed them and the run; otherwise at its ends."""
        times_s = [0.0, max(duration_s, 1.0)]
        for index, (bypass, keep) in enumerate(((before, min), (after, max))):
            if started and bypass and bypass.from_device and bypass.measured_utc:
                times_s[index] = keep(times_s[index], (bypass.measured_utc - started).total_seconds())
        return cls(before, after, *times_s)

    def volts(self, gas: Literal["o2", "co2"], time_s: Array) -> Array:
        ends = ((self.before_s, self.before), (self.after_s, self.after))
        known = [(at_s, v) for at_s, bypass in ends if (v := getattr(bypass, f"{gas}_volts", None)) is not None]
        if not known:
            return np.full(len(time_s), np.nan)
        return np.interp(time_s, [at_s for at_s, _ in known], [volts for _, volts in known])

    def describe(self) -> str:
        if self.before and self.after:
            return f"bypass before ({self.before.source}) and after ({self.after.source}), interpolated"
        if only := self.before or self.after:
            return f"one bypass ({only.source}), with no drift correction"
        return f"no bypass: supply CO2 taken as {DEFAULT_SUPPLY_CO2_PERCENT} %, and no O2 estimates"
