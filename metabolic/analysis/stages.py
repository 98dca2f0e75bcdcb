"""Summaries of the rows over a stage or a task."""

from collections import Counter
from typing import Any

import numpy as np

from acquisition.blocks import Array
from metabolic.config.model import Config
from metabolic.engine import uncertainty
from metabolic.engine.parts import ErrorSizes
from metabolic.engine.registry import ESTIMATES, FLAGS
from metabolic.engine.rows import Rows
from metabolic.engine.timeline import Span
from metabolic.engine.trust import trusted_kcal_h
from metabolic.physiology.units import PER_KCAL_H

Summary = dict[str, Any]

MIN_KNOWN_SHARE = 0.25
# These pass from second to second by noise alone, so a stage takes them only if they are common.
_PASSING = {"rer_implausible", "breath_rejected"}
MEANINGS = {name: flag.meaning for name, flag in FLAGS.items()} | {
    "short": "The stage is shorter than the averaging window, so it may not have settled",
    "cut_short": "The recording ends before the stage does",
    "not_recorded": "The recording holds none of this stage",
}


def _mean(values: Array, sampled: int) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) >= max(1, MIN_KNOWN_SHARE * sampled) else np.nan


def summarize(rows: Rows, span: Span, window_s: float, config: Config, headline: str, sizes: ErrorSizes) -> Summary:
    """Over the last `window_s` of the span. Absent values, as in a gap, are left out."""
    recorded_s = len(rows["time_s"])
    end_s = max(span.start_s, min(span.end_s, recorded_s))
    from_s = max(span.start_s, end_s - window_s)
    window = {name: column[int(np.ceil(from_s)) : int(np.ceil(end_s))] for name, column in rows.items()}
    raised = Counter(flag for text in window["flags"] for flag in text.split())
    sampled = len(window["flags"]) - raised["gap"]
    means = {name: _mean(column, sampled) for name, column in window.items() if column.dtype == float}
    kcal_h = {name: means[f"{name}_kcal_h"] for name in ESTIMATES}

    flags = [
        f for f, count in raised.items() if not f.endswith("_negative") and (f not in _PASSING or count > sampled / 4)
    ]
    flags += [f"{name}_negative" for name, value in kcal_h.items() if value < 0 and f"{name}_negative" in FLAGS]
    if sampled <= 0:
        flags = ["not_recorded"]
    elif recorded_s + 1 < span.end_s < np.inf:
        flags.append("cut_short")
    if sampled > 0 and end_s - from_s < window_s - 1 < np.inf:
        flags.append("short")

    paired_vco2 = _mean(np.where(np.isnan(window["vo2_l_min"]), np.nan, window["vco2_l_min"]), sampled)
    whole = slice(int(np.ceil(span.start_s)), int(np.ceil(end_s)))
    trusted = trusted_kcal_h(rows)[whole]
    errors = uncertainty.combined_kcal_h(uncertainty.budget(config, means, sizes))
    mass_kg, bmr_kcal_h = config.subject.mass_kg or np.nan, config.subject.bmr_kcal_h or np.nan
    return {
        "name": span.stage.name,
        "start_s": span.start_s,
        "end_s": end_s,
        "window_start_s": from_s,
        "sampled_s": sampled,
        "workload_kcal_h": kcal_h[headline],
        "workload_w": kcal_h[headline] * PER_KCAL_H["W"],
        "workload_btu_h": kcal_h[headline] * PER_KCAL_H["BTU/h"],
        "energy_kcal": np.nansum(trusted) / 3600 if np.isfinite(trusted).any() else np.nan,
        "hr_bpm": means["hr_bpm"],
        "vo2_l_min": means["vo2_l_min"],
        "vco2_l_min": means["vco2_l_min"],
        "rer": paired_vco2 / means["vo2_l_min"] if means["vo2_l_min"] > 0 else np.nan,
        "suit_co2_mmhg": means["suit_co2_mmhg"],
        "flow_l_min": means["flow_l_min"],
        "kcal_h": kcal_h,
        "sd_kcal_h": {
            name: _sd(window[f"{name}_kcal_h"]) if np.isfinite(kcal_h[name]) else np.nan for name in ESTIMATES
        },
        "uncertainty_kcal_h": {
            name: errors.get(name, np.nan) if np.isfinite(kcal_h[name]) else np.nan for name in ESTIMATES
        },
        "kcal_h_per_kg": {name: value / mass_kg for name, value in kcal_h.items()},
        "mets": {name: value / bmr_kcal_h for name, value in kcal_h.items()},
        "flags": flags,
    }


def _sd(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else np.nan


def flat(summary: Summary) -> Summary:
    """One level of keys, for a table: kcal_h["co2"] becomes co2_kcal_h."""
    row: Summary = {}
    for key, value in summary.items():
        if isinstance(value, dict):
            row |= {f"{estimate}_{key}": number for estimate, number in value.items()}
        else:
            row[key] = " ".join(value) if key == "flags" else value
    return row
