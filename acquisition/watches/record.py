"""A watch's record."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from acquisition.blocks import Array

MAX_STEP_S = 15


@dataclass(frozen=True)
class HeartRecord:
    path: Path
    format: str
    time_s: Array
    bpm: Array
    """NaN where the watch had none."""
    started: datetime | None = None
    """The moment of `time_s` 0."""
    time_of_day_s: float | None = None
    """The same in local time, of a record that gives no date."""

    @classmethod
    def of_samples(cls, path: Path, format_name: str, samples: Iterable[tuple[datetime, float]]) -> "HeartRecord":
        ordered = sorted(samples)
        time_s = np.array([(moment - ordered[0][0]).total_seconds() for moment, _ in ordered])
        return cls(
            path,
            format_name,
            time_s,
            np.array([bpm for _, bpm in ordered], dtype=float),
            ordered[0][0] if ordered else None,
        )

    def bpm_at(self, time_s: Array) -> Array:
        """Between readings, since watches skip those that do not change; but never across a longer silence."""
        known_s, bpm = self.time_s[np.isfinite(self.bpm)], self.bpm[np.isfinite(self.bpm)]
        longest_s = max(MAX_STEP_S, 2.5 * float(np.median(np.diff(self.time_s)))) if len(self.time_s) > 1 else 0
        steps_s = np.concatenate([[np.inf], np.diff(known_s), [np.inf]])
        bridged = steps_s[np.searchsorted(known_s, time_s, "right")] <= longest_s
        return np.where(bridged, np.interp(time_s, known_s, bpm), np.nan)
