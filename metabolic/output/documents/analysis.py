"""The stage table and the plots of a run."""

import numpy as np

from dashboards.document import ABSENT, Document, Figure, Listing, clock, fixed
from dashboards.report import plots
from metabolic.analysis.events import describe_event
from metabolic.analysis.run import AnalyzedRun
from metabolic.analysis.stages import MEANINGS, StageSummary
from metabolic.engine.registry import ESTIMATES, MEASURED
from metabolic.engine.trust import trusted_kcal_h
from metabolic.physiology.units import PER_KCAL_H


def _doubted(stage: StageSummary, estimate: str) -> str:
    return "?" if estimate in stage.doubtful else ""


def _shown(stage: StageSummary, estimate: str, value: float, digits: int = 0) -> str:
    return fixed(value, digits) + _doubted(stage, estimate) if np.isfinite(value) else ABSENT


def _interval(stage: StageSummary, scale: float) -> str:
    low, high = stage.interval_kcal_h
    return f"{low * scale:.0f}–{high * scale:.0f}" if np.isfinite(low) else ABSENT


def analysis_document(run: AnalyzedRun) -> Document:
    unit, headline = run.config.estimates.unit, run.engine.headline
    scale, stages = PER_KCAL_H[unit], run.stages
    known = [stage for stage in stages if np.isfinite(stage.workload_kcal_h)]
    finding = f"{'Simulated data. ' if run.recording.source.simulated else ''}{clock(run.duration_s)} recorded. "
    if known:
        top = max(known, key=lambda stage: stage.workload_kcal_h)
        finding += (
            f'Workload ({headline}) was {"highest" if len(known) > 1 else "measured"} in "{top.name}": '
            f"{fixed(top.workload_kcal_h * scale)} "
            f"{unit}{' (doubtful; see its flags)' if _doubted(top, headline) else ''}. "
            f"{fixed(run.rows['energy_kcal'][-1])} kcal in all."
        )
        if lost_s := int(np.isnan(trusted_kcal_h(run.rows)).sum()):
            finding += f" That total leaves out {lost_s} s with no trusted value."
    else:
        finding += f"No stage has a {headline} workload."

    def overview(s: StageSummary) -> list[str]:
        return [
            s.name,
            f"{clock(s.window_start_s)}–{clock(s.end_s)}",
            _shown(s, headline, s.workload_kcal_h * scale),
            _interval(s, scale),
            fixed(s.sd_kcal_h[headline] * scale, 1),
            fixed(s.kcal_h_per_kg[headline] * scale, 2),
            fixed(s.mets[headline], 1),
            fixed(s.hr_bpm),
            _shown(s, s.gases_from, s.vo2_l_min, 2),
            _shown(s, "co2", s.vco2_l_min, 2),
            _shown(s, s.gases_from, s.rer, 2),
            fixed(s.suit_co2_mmhg, 1),
        ]

    def with_error(s: StageSummary, name: str) -> str:
        error = s.uncertainty_kcal_h[name]
        return _shown(s, name, s.kcal_h[name] * scale) + (f" ±{error * scale:.0f}" if np.isfinite(error) else "")

    sources = f"Workload: {run.headline_label}. VO2, VCO2 and RER: {ESTIMATES[stages[0].gases_from].label}."
    headers = ["Window", unit, "95 %", "SD", "per kg", "METs", "bpm", "VO2 L/min", "VCO2 L/min", "RER", "CO2 mmHg"]
    document = Document(f"Metabolic workload: {run.config.subject.code or run.input.name}", finding)
    document.parts = [
        Listing("Stages", ["Stage", *headers], [overview(stage) for stage in stages], sources),
        Listing(
            f"Every estimate, {unit}",
            ["Stage", *ESTIMATES],
            [[s.name, *(with_error(s, name) for name in ESTIMATES)] for s in stages],
            "± is the error budget. ? marks a flagged value.",
        ),
    ]
    if run.tasks:
        rows = [[*overview(task), fixed(task.energy_kcal, 1)] for task in run.tasks]
        document.parts.append(Listing("Tasks", ["Task", *headers, "kcal"], rows))
    flagged = {flag: [s.name for s in stages if flag in s.flags] for s in stages for flag in s.flags}
    if flagged:
        rows = [[flag, ", ".join(names), MEANINGS[flag]] for flag, names in flagged.items()]
        document.parts.append(Listing("Flags", ["Flag", "Stages", "Meaning"], rows, text_columns=(0, 1, 2)))
    document.provenance = {
        "Input": str(run.input),
        "Bypass": run.calibration["bypass"],
        "Fit": run.calibration["fit"],
        "Rig": run.calibration["rig"],
    }
    return _with_plots(document, run)


def _with_plots(document: Document, run: AnalyzedRun) -> Document:
    rows, unit = run.rows, run.config.estimates.unit
    minutes = rows["time_s"] / 60
    bands = [(s.window_start_s / 60, s.end_s / 60, s.name) for s in run.stages if s.sampled_s > 0]
    estimates = {name: rows[f"{name}_kcal_h"] * PER_KCAL_H[unit] for name in ESTIMATES}
    figures = []
    for title, y_title, series, height in (
        ("Workload", unit, estimates, 380),
        ("Heart rate", "bpm", {"heart rate": rows["hr_bpm"]}, 220),
        ("Gas exchange", "L/min STPD", {"V̇O₂": rows["vo2_l_min"], "V̇CO₂": rows["vco2_l_min"]}, 260),
        ("In-suit CO₂", "mmHg", {"in suit": rows["suit_co2_mmhg"], "inspired": rows["pico2_mmhg"]}, 240),
    ):
        traces = [
            plots.line(
                name,
                minutes,
                values,
                colour,
                "dash" if name in ESTIMATES and name not in MEASURED else "solid",
                2.6 if name == run.engine.headline else 1.1,
            )
            for colour, (name, values) in enumerate(series.items())
            if np.isfinite(values).any()
        ]
        if traces:
            note = "Shaded: the windows that the stage values average." if title == "Workload" else ""
            figures.append(Figure(title, plots.plot(traces, "minutes", y_title, bands, height=height), note))
    document.parts = [*figures[:1], *document.parts, *figures[1:]]
    if events := [[clock(e.time_s), e.kind, describe_event(e)] for e in run.recording.events]:
        document.parts.append(
            Listing("Log", ["Time", "Kind", "Entry"], events, text_columns=(0, 1, 2), report_only=True)
        )
    return document
