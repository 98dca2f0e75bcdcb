"""The engine itself: it joins readings, estimates and the timeline into rows."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from acquisition.blocks import Array, Block
from acquisition.notices import Kind, notify
from acquisition.seconds import SecondCutter, Seconds
from calibration.bypass import Baseline
from calibration.response import correction_weights
from metabolic.config.model import Config
from metabolic.engine import heart
from metabolic.engine.estimates import gas_estimates, hr_estimate_kcal_h
from metabolic.engine.flags import FLAGS
from metabolic.engine.memory import LastTime, Trailing, mean_known
from metabolic.engine.mouth import LiveWashout
from metabolic.engine.readings import Flags, Readings
from metabolic.engine.timeline import Timeline

Rows = dict[str, Any]
"""Columns of equal length. The row of `time_s` = k covers the second from k to k + 1."""

SMOOTHING_S = 30
PLAUSIBLE_RER = (0.6, 1.4)
HEART_SETTLES_S = 10


def headline_for(config: Config, channels: Sequence[str]) -> str:
    """The configured estimate, or else the best that the sensors allow."""
    present = {"heart" if name in ("ecg", "ppg") else name for name in channels} & set(config.sensors.fitted())
    by_sensor = {"co2": "co2_calibrated", "o2": "o2", "heart": "hr"}
    return config.estimates.headline or next(
        (e for sensor, e in by_sensor.items() if sensor in present), "co2_calibrated"
    )


class Engine:
    def __init__(self, timeline: Timeline, baseline: Baseline, channels: Sequence[str], rate_hz: float) -> None:
        self.timeline, self.config, self.baseline = timeline, timeline.config, baseline
        sensors = self.config.sensors
        self.columns = {name: channels.index(name) for name in sensors.fitted() if name in channels}
        self._heart = self._heart_rate(channels, rate_hz)
        self._washout = None
        if sensors.mouth_co2 and "mouth_co2" in self.columns:
            self._washout = LiveWashout(sensors.mouth_co2, rate_hz, self.columns["mouth_co2"])
        self._readings = Readings(timeline, baseline, self.columns)
        self._cutter = SecondCutter(rate_hz, len(channels))
        self.headline = headline_for(self.config, channels)
        self._vo2, self._vco2, self._workload = (Trailing(SMOOTHING_S) for _ in range(3))
        self._unsteady, self._gap = LastTime(-1), LastTime(0)
        self._energy_kcal, self._from_s = 0.0, 0
        time_constant_s = self.config.estimates.response_time_constant_s
        self._weights = (
            correction_weights(time_constant_s) if time_constant_s and self.headline not in ("hr", "pandolf") else None
        )
        self._recent = Trailing(1 if self._weights is None else len(self._weights))

    def _heart_rate(self, channels: Sequence[str], rate_hz: float) -> heart.PulseRate | heart.WaveformRate | None:
        sensor = self.config.sensors.heart
        name = next((name for name in ("heart", "ecg", "ppg") if name in channels), None)
        if not sensor or not name:
            return None
        if rate_hz < heart.MIN_RATE_HZ:
            notify(
                Kind.SETUP, f"Heartbeats cannot be found at {rate_hz:g} Hz; they need {heart.MIN_RATE_HZ} Hz or more."
            )
            self.columns.pop("heart", None)
            return None
        kind, self.columns["heart"] = sensor.kind if name == "heart" else name, channels.index(name)
        if kind == "pulse":
            return heart.PulseRate(sensor, rate_hz, self.columns["heart"])
        return heart.WaveformRate(kind, rate_hz, self.columns["heart"])

    @property
    def next_second(self) -> int:
        return self._cutter.next_second

    @property
    def samples(self) -> int:
        return self._cutter.samples

    def resume_after(self, row: dict[str, Any]) -> None:
        """Carry on from a stored row's totals. The volts up to it are still fed, but their rows are not to be used.

        Searching hours of waveform again would leave the page blank for a minute, with someone under water.
        """
        self._energy_kcal, self._from_s = row["energy_kcal"], int(row["time_s"]) + 1
        if isinstance(self._heart, heart.WaveformRate):
            self._heart.from_s = self._from_s
        if self._washout:
            self._washout.resume_after(row)

    def feed(self, block: Block) -> list[Rows]:
        """The rows of the seconds that this block completes, in batches."""
        return [self._rows(seconds) for seconds in self._cutter.push(block)]

    def _rows(self, seconds: Seconds) -> Rows:
        time_s, nothing = seconds.time_s, np.full(len(seconds), np.nan)
        flags: Flags = {"gap": seconds.coverage() < 0.9}
        settled = time_s - self._gap(time_s, flags["gap"]) >= HEART_SETTLES_S
        readings = self._readings(seconds, flags)
        rows: Rows = {"time_s": time_s, **self.timeline.columns(time_s), **gas_estimates(self.config, readings)}
        flags["co2_no_signal"] = ~np.isnan(rows["co2_kcal_h"]) & np.isnan(rows["co2_calibrated_kcal_h"])
        rows["rer"] = self._rer(rows, flags)

        rows["hr_bpm"], rows["hr_live_bpm"] = nothing, nothing
        if self._heart:
            rates = self._heart(seconds)
            rows["hr_bpm"], rows["hr_live_bpm"] = (np.where(flags["gap"], np.nan, rate) for rate in rates)
            flags["no_heartbeat"] = np.isnan(rows["hr_bpm"]) & settled
        rows["hr_kcal_h"] = hr_estimate_kcal_h(self.config, rows["hr_bpm"])
        for estimate in ("o2", "co2", "hr", "balance"):
            flags[f"{estimate}_negative"] = rows[f"{estimate}_kcal_h"] < 0

        rows |= {**readings, "depth_m": self.timeline.depth_m(time_s)}
        rows["suit_pressure_mmhg"] = self.timeline.suit_pressure_mmhg(time_s)
        rows["suit_co2_mmhg"] = readings["co2_percent"] / 100 * rows["suit_pressure_mmhg"]
        if self._washout:
            rows |= self._washout(seconds, rows["suit_pressure_mmhg"], rows["stage_start_s"], flags)
        rows["doubtful"] = np.zeros(len(time_s), dtype=bool)
        rows["flags"] = np.full(len(time_s), "", dtype=object)
        for name, raised in flags.items():
            if raised.any():
                rows["doubtful"] |= raised & (self.headline in FLAGS[name].doubts)
                rows["flags"][raised] += np.where(rows["flags"][raised] == "", name, f" {name}").astype(object)
        return self._with_headline(rows)

    def _rer(self, rows: Rows, flags: Flags) -> Array:
        """The ratio of 30 s means, since one second's ratio is mostly ADC noise."""
        both = np.where(np.isnan(rows["vo2_l_min"]), np.nan, 1.0)
        vo2 = both * mean_known(self._vo2(rows["vo2_l_min"]), at_least=5)
        vco2 = mean_known(self._vco2(both * rows["vco2_l_min"]))
        rer = vco2 / np.where(vo2 > 0.02, vo2, np.nan)
        flags["rer_implausible"] = (rer < PLAUSIBLE_RER[0]) | (rer > PLAUSIBLE_RER[1]) | (vo2 <= 0.02)
        return rer

    def _with_headline(self, rows: Rows) -> Rows:
        time_s, workload = rows["time_s"], rows[f"{self.headline}_kcal_h"]
        rows["workload_kcal_h"] = workload
        if self._weights is not None:
            rows["workload_corrected_kcal_h"] = (self._recent(workload) * self._weights).sum(axis=1)
        trusted = np.where(rows["doubtful"], np.nan, workload)
        spent_kcal = np.where(time_s >= self._from_s, np.nan_to_num(trusted) / 3600, 0)
        rows["energy_kcal"] = np.cumsum(np.concatenate([[self._energy_kcal], spent_kcal]))[1:]
        self._energy_kcal = rows["energy_kcal"][-1]

        target, band = rows["target_kcal_h"], self.config.limits.steady_band_percent / 100
        within = np.abs(mean_known(self._workload(trusted), at_least=SMOOTHING_S - 5) - target) <= band * target
        since_s = np.maximum(self._unsteady(time_s, ~within), rows.pop("stage_start_s") - 1)
        rows["steady_s"] = np.where(np.isnan(target), np.nan, time_s - since_s)
        leading = ("time_s", "stage", "task", "workload_kcal_h")
        return {name: rows[name] for name in (*leading, *rows)}

    def empty(self) -> Rows:
        """The columns, with no rows."""
        spare = Engine(self.timeline, self.baseline, (), 1)
        return {name: column[:0] for name, column in spare.feed(Block(0, np.empty((1, 0))))[0].items()}


def joined(batches: Sequence[Rows]) -> Rows:
    return {name: np.concatenate([rows[name] for rows in batches]) for name in batches[0]}


def as_dicts(rows: Rows) -> list[dict[str, Any]]:
    """One plain dictionary a second, without its absent values."""
    return [
        {name: v for name, v in zip(rows, values, strict=True) if v != "" and (isinstance(v, str) or math.isfinite(v))}
        for values in zip(*(column.tolist() for column in rows.values()), strict=True)
    ]
