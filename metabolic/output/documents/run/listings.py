"""The tables of a run's stages and tasks."""

import math

import numpy as np

from dashboards.document import ABSENT, Listing, clock, fixed
from metabolic.analysis.run import AnalyzedRun
from metabolic.analysis.stages import MEANINGS, StageSummary
from metabolic.engine.estimates.suit_interval import PARTS
from metabolic.engine.registry import ESTIMATES
from metabolic.physiology.units import PER_KCAL_H

MEASURED_SHARE = 0.5


def _unit(run: AnalyzedRun) -> tuple[str, float]:
    return run.config.estimates.unit, PER_KCAL_H[run.config.estimates.unit]


def _shown(stage: StageSummary, estimate: str, value: float, digits: int = 0) -> str:
    return fixed(value, digits) + ("?" if estimate in stage.doubtful else "") if np.isfinite(value) else ABSENT


def _of_o2(stage: StageSummary, value: float) -> str:
    assumed = stage.vo2_measured_share < MEASURED_SHARE and np.isfinite(value)
    return _shown(stage, stage.gases_from, value, 2) + ("*" if assumed else "")


def _interval(stage: StageSummary, scale: float) -> str:
    low, high = stage.interval_kcal_h
    return f"{low * scale:.0f}–{high * scale:.0f}" if np.isfinite(low) else ABSENT


def _whole(run: AnalyzedRun, title: str, first: str, spans: list[StageSummary], note: str) -> Listing:
    unit, scale = _unit(run)
    rows = [
        [
            span.label,
            clock(span.start_s),
            clock(span.end_s - span.start_s),
            fixed(span.energy_kcal, 1),
            fixed(span.whole.workload_kcal_h * scale),
            fixed(span.whole.peak_kcal_h * scale),
            _shown(span, run.headline, span.workload_kcal_h * scale),
            fixed(span.whole.peak_hr_bpm),
            fixed(span.whole.peak_suit_co2_mmhg, 1),
        ]
        for span in spans
    ]
    headers = [
        first,
        "From",
        "For",
        "kcal",
        f"Mean {unit}",
        f"Peak {unit}",
        f"Settled {unit}",
        "Peak bpm",
        "Peak CO₂ mmHg",
    ]
    if first == "Task":  # a task's window is all of it
        headers, *rows = ([*cells[:6], *cells[7:]] for cells in (headers, *rows))
    return Listing(title, headers, rows, note)


def whole_stages(run: AnalyzedRun) -> Listing:
    note = "Mean and kcal: all trusted seconds. Peak workload: the highest minute. Settled: the window below."
    return _whole(run, "Stages", "Stage", run.stages, note)


def ranked_tasks(run: AnalyzedRun) -> Listing:
    ranked = sorted(run.tasks, key=lambda task: -np.nan_to_num(task.energy_kcal))
    return _whole(run, "Tasks, costliest first", "Task", ranked, "")


def settled_stages(run: AnalyzedRun) -> Listing:
    (unit, scale), headline = _unit(run), run.headline
    rows = [
        [
            stage.label,
            f"{clock(stage.window_start_s)}–{clock(stage.end_s)}",
            _shown(stage, headline, stage.workload_kcal_h * scale),
            _interval(stage, scale),
            fixed(stage.sd_kcal_h[headline] * scale, 1),
            fixed(stage.kcal_h_per_kg[headline] * scale, 2),
            fixed(stage.mets[headline], 1),
            _shown(stage, "hr", stage.hr_bpm),
            _of_o2(stage, stage.vo2_l_min),
            _shown(stage, "co2", stage.vco2_l_min, 2),
            _of_o2(stage, stage.rer),
            fixed(stage.suit_co2_mmhg, 1),
        ]
        for stage in run.stages
    ]
    headers = [
        "Stage",
        "Window",
        unit,
        "95 %",
        "SD",
        "per kg",
        "METs",
        "bpm",
        "VO₂ L/min",
        "VCO₂ L/min",
        "RER",
        "CO₂ mmHg",
    ]
    sources = f"Workload: {run.headline_label}. VO₂, VCO₂ and RER: {ESTIMATES[run.stages[0].gases_from].label}."
    if any(stage.vo2_measured_share < MEASURED_SHARE and np.isfinite(stage.rer) for stage in run.stages):
        sources += " * marks a value that is mostly assumed: O₂ was not measured well enough."
    return Listing("The end of each stage", headers, rows, sources)


def interval_parts(run: AnalyzedRun) -> Listing:
    spans = [
        span for span in run.tasks or run.stages if "rer" in span.interval_parts_kcal_h and span.workload_kcal_h > 0
    ]
    percent = {
        part: float(np.mean([100 * span.interval_parts_kcal_h[part] / span.workload_kcal_h for span in spans]))
        for part in (PARTS if spans else ())
    }
    ranked = sorted((part for part in percent if percent[part] >= 0.05), key=lambda part: -percent[part])
    rows = [[PARTS[part][0], f"±{percent[part]:.1f} %", "█" * round(min(percent[part], 30))] for part in ranked]
    note = ""
    if ranked:
        whole, rest = (math.hypot(*(percent[part] for part in ranked[first:])) for first in (0, 1))
        note = (
            f"These add in squares, to ±{whole:.0f} %. The one change that would narrow it most, "
            f"toward ±{rest:.0f} %: {PARTS[ranked[0]][1]}."
        )
    return Listing("What the interval is made of", ["Source", "Of the workload", ""], rows, note, text_columns=(0, 2))


def levels(run: AnalyzedRun) -> Listing:
    (unit, scale), rows = _unit(run), []
    for level in run.time_at_level:
        low, high = fixed(level.from_kcal_h * scale), fixed(level.to_kcal_h * scale)
        bounded = f"{low}–{high}" if level.from_kcal_h else f"under {high}"
        name = f"over {low}" if high == ABSENT else bounded
        share = level.seconds / run.whole.trusted_s
        rows.append([name, clock(level.seconds), f"{100 * share:.0f} %", "█" * round(30 * share)])
    return Listing(
        "Time at each level of workload", [unit, "Time", "Share", ""], rows, text_columns=(0, 3), report_only=True
    )


def estimates(run: AnalyzedRun) -> Listing:
    unit, scale = _unit(run)
    known = [name for name in ESTIMATES if any(np.isfinite(stage.kcal_h[name]) for stage in run.stages)]

    def with_error(stage: StageSummary, name: str) -> str:
        error = stage.uncertainty_kcal_h[name]
        return _shown(stage, name, stage.kcal_h[name] * scale) + (
            f" ±{error * scale:.0f}" if np.isfinite(error) else ""
        )

    rows = [[stage.label, *(with_error(stage, name) for name in known)] for stage in run.stages if known]
    headers = ["Stage", *(ESTIMATES[name].label for name in known)]
    return Listing(f"Every estimate, {unit}", headers, rows, "± is the error budget. ? marks a doubtful value.")


def flags(run: AnalyzedRun) -> Listing:
    raised = dict.fromkeys(flag for stage in run.stages for flag in stage.flags)
    rows = [[MEANINGS[flag], ", ".join(stage.label for stage in run.stages if flag in stage.flags)] for flag in raised]
    return Listing("Flags on the end of a stage", ["Flag", "Stages"], rows, text_columns=(0, 1))
