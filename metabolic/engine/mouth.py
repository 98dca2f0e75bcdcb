"""Breath-by-breath washout during a run: the offline method, on the latest half minute."""

from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.seconds import Seconds
from calibration.sensors import PercentSensor
from metabolic.engine.memory import LastTime
from metabolic.engine.readings import CLIP_MARGIN_VOLTS, Flags
from metabolic.physiology import equations
from metabolic.physiology.breaths import Breath, apply_rule_3, find_breaths

WINDOW_S = 24
HOLD_S = 20
WATCH_AFTER_GAP_S = 10
RISE_S = 3
MIN_RISE_PERCENT = 0.2
COLUMNS = ("pico2_mmhg", "pico2_min_mmhg", "etco2_mmhg", "pico2_mean_mmhg", "accepted_breaths", "breaths")


class LiveWashout:
    def __init__(self, sensor: PercentSensor, rate_hz: float, column: int) -> None:
        self._sensor, self._rate_hz, self._column = sensor, rate_hz, column
        self._earlier: Array = np.empty(0)
        self._recent: list[Breath] = []
        self._latest_mmhg = (np.nan, np.nan, np.nan)
        self._count, self._ended, self._stage_s = 0, 0, -1.0
        self._accepted_sum_mmhg, self._accepted = 0.0, 0
        self._from_s, self._gap = 0, LastTime()

    def resume_after(self, row: dict[str, Any]) -> None:
        self._from_s, self._count, self._accepted = int(row["time_s"]) + 1, row["breaths"], row["accepted_breaths"]
        self._accepted_sum_mmhg = row.get("pico2_mean_mmhg", 0.0) * self._accepted
        self._ended = round(self._from_s * self._rate_hz)

    def __call__(self, seconds: Seconds, pressure_mmhg: Array, stage_start_s: Array, flags: Flags) -> dict[str, Array]:
        size, rise = round(WINDOW_S * self._rate_hz), round(RISE_S * self._rate_hz)
        percent = np.concatenate([self._earlier, self._sensor.percent(seconds.volts[:, self._column])])
        first = int(seconds.edges[0]) - len(self._earlier)
        values = np.full((len(seconds), len(COLUMNS)), np.nan)
        silent, rejected = np.zeros(len(seconds), dtype=bool), np.zeros(len(seconds), dtype=bool)
        for index, end in enumerate(seconds.edges[1:].tolist()):
            if seconds.first + index < self._from_s:
                self._stage_s = stage_start_s[index]
                continue
            if stage_start_s[index] != self._stage_s:
                self._stage_s, self._accepted_sum_mmhg, self._accepted = stage_start_s[index], 0.0, 0
            start = max(first, end - size)
            window = percent[start - first : end - first]
            # Only an upstroke since the last breath can complete a new one.
            latest = window[-max(1, min(rise, end - self._ended - rise // 2)) :]
            if (np.nan_to_num(latest - np.fmin.accumulate(latest)) > MIN_RISE_PERCENT).any():
                self._search(window, start, float(pressure_mmhg[index]))
            silent[index] = end - self._ended > HOLD_S * self._rate_hz
            if self._recent and not silent[index]:
                values[index, :3], rejected[index] = self._latest_mmhg, bool(self._recent[-1].failed_rule)
            mean_mmhg = self._accepted_sum_mmhg / self._accepted if self._accepted else np.nan
            values[index, 3:] = mean_mmhg, self._accepted, self._count
        self._earlier = percent[-size:].copy()
        clipped = seconds.level(self._column).high >= self._sensor.max_volts - CLIP_MARGIN_VOLTS
        watched = seconds.time_s - self._gap(seconds.time_s, flags["gap"]) >= WATCH_AFTER_GAP_S
        flags |= {"no_breath": silent & watched, "breath_rejected": rejected, "mouth_clipped": clipped}
        values[flags["gap"], :3] = np.nan
        return dict(zip(COLUMNS, values.T, strict=True))

    def _search(self, percent: Array, first: int, pressure_mmhg: float) -> None:
        for breath in find_breaths(percent / 100 * pressure_mmhg, self._rate_hz):
            if first + breath.start < self._ended:
                continue
            if self._recent:  # rule III can now be settled for the breath before
                apply_rule_3(self._recent[-1], [*self._recent[:-1], breath])
                if not self._recent[-1].failed_rule and self._ended >= self._stage_s * self._rate_hz:
                    self._accepted_sum_mmhg += self._latest_mmhg[0]
                    self._accepted += 1
            self._recent, self._ended, self._count = ([*self._recent[-1:], breath], first + breath.end, self._count + 1)
            self._latest_mmhg = (
                equations.inspired_pco2_mmhg(breath.twa_max_mmhg / pressure_mmhg, pressure_mmhg),
                equations.inspired_pco2_mmhg(breath.twa_min_mmhg / pressure_mmhg, pressure_mmhg),
                breath.etco2_mmhg,
            )
