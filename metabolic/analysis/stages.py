"""Summaries of the rows over a stage or a task."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array
from metabolic.config.model import Config
from metabolic.engine import uncertainty
from metabolic.engine.parts import ErrorSizes
from metabolic.engine.registry import ESTIMATES, FLAGS
from metabolic.engine.rows import Rows, between
from metabolic.engine.timeline import Span
from metabolic.engine.trust import trusted_kcal_h
from metabolic.physiology.units import PER_KCAL_H

MIN_KNOWN_SHARE = 0.25
COMMON_SHARE = 0.25
MEANINGS = {name: flag.meaning for name, flag in FLAGS.items()} | {
    "short": "The stage is shorter than the averaging window, so it may not have settled",
    "cut_short": "The recording ends before the stage does",
    "not_recorded": "The recording holds none of this stage",
}


@dataclass(frozen=True)
class StageSummary:
    """Means are over the window at the stage's end. Each dictionary has a value for each estimate. Absent is NaN."""

    name: str
    start_s: float
    end_s: float
    window_start_s: float
    sampled_s: int
    workload_kcal_h: float
    workload_w: float
    workload_btu_h: float
    energy_kcal: float
    hr_bpm: float
    vo2_l_min: float
    vco2_l_min: float
    rer: float
    suit_co2_mmhg: float
    flow_l_min: float
    kcal_h: dict[str, float]
    sd_kcal_h: dict[str, float]
    uncertainty_kcal_h: dict[str, float]
    kcal_h_per_kg: dict[str, float]
    mets: dict[str, float]
    flags: list[str]


class _Window:
    """Some rows, and their statistics. Absent values, as in a gap, are left out."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.flag_counts = Counter(flag for names in rows["flags"] for flag in names.split())
        self.sampled_s = len(rows["flags"]) - self.flag_counts["gap"]

    def _known(self, values: Array) -> Array:
        known = values[~np.isnan(values)]
        return known if len(known) >= MIN_KNOWN_SHARE * self.sampled_s else known[:0]

    def mean(self, values: Array) -> float:
        known = self._known(values)
        return float(known.mean()) if len(known) else np.nan

    def sd(self, values: Array) -> float:
        known = self._known(values)
        return float(known.std(ddof=1)) if len(known) > 1 else np.nan

    def rer(self) -> float:
        vo2_l_min = self.mean(self.rows["vo2_l_min"])
        paired_vco2 = np.where(np.isnan(self.rows["vo2_l_min"]), np.nan, self.rows["vco2_l_min"])
        return self.mean(paired_vco2) / vo2_l_min if vo2_l_min > 0 else np.nan

    def flags(self, kcal_h: dict[str, float]) -> list[str]:
        """An estimate is flagged as negative by its mean, not by single seconds."""
        negative = {e.negative_flag: kcal_h[name] < 0 for name, e in ESTIMATES.items() if e.below_zero}
        common_s = COMMON_SHARE * self.sampled_s
        raised = [
            name
            for name, count in self.flag_counts.items()
            if name not in negative and (count > common_s or not FLAGS[name].passing)
        ]
        return raised + [name for name, is_negative in negative.items() if is_negative]


def summarize(
    rows: Rows, span: Span, window_s: float, config: Config, headline: str, sizes: ErrorSizes
) -> StageSummary:
    """Over the last `window_s` of the span."""
    recorded_s = len(rows["time_s"])
    end_s = max(span.start_s, min(span.end_s, recorded_s))
    from_s = max(span.start_s, end_s - window_s)
    window = _Window(between(rows, from_s, end_s))
    means = {name: window.mean(column) for name, column in window.rows.items() if column.dtype == float}
    kcal_h = {name: means[estimate.column] for name, estimate in ESTIMATES.items()}

    flags = window.flags(kcal_h)
    if recorded_s + 1 < span.end_s < np.inf:
        flags.append("cut_short")
    if end_s - from_s < window_s - 1 < np.inf:
        flags.append("short")

    trusted = trusted_kcal_h(between(rows, span.start_s, end_s))
    errors = uncertainty.combined_kcal_h(uncertainty.budget(config, means, sizes))
    mass_kg, bmr_kcal_h = config.subject.mass_kg or np.nan, config.subject.bmr_kcal_h or np.nan
    return StageSummary(
        name=span.stage.name,
        start_s=span.start_s,
        end_s=end_s,
        window_start_s=from_s,
        sampled_s=window.sampled_s,
        workload_kcal_h=kcal_h[headline],
        workload_w=kcal_h[headline] * PER_KCAL_H["W"],
        workload_btu_h=kcal_h[headline] * PER_KCAL_H["BTU/h"],
        energy_kcal=np.nansum(trusted) / 3600 if np.isfinite(trusted).any() else np.nan,
        hr_bpm=means["hr_bpm"],
        vo2_l_min=means["vo2_l_min"],
        vco2_l_min=means["vco2_l_min"],
        rer=window.rer(),
        suit_co2_mmhg=means["suit_co2_mmhg"],
        flow_l_min=means["flow_l_min"],
        kcal_h=kcal_h,
        sd_kcal_h={name: window.sd(window.rows[estimate.column]) for name, estimate in ESTIMATES.items()},
        uncertainty_kcal_h={name: errors.get(name, np.nan) if np.isfinite(v) else np.nan for name, v in kcal_h.items()},
        kcal_h_per_kg={name: value / mass_kg for name, value in kcal_h.items()},
        mets={name: value / bmr_kcal_h for name, value in kcal_h.items()},
        flags=flags if window.sampled_s > 0 else ["not_recorded"],
    )
