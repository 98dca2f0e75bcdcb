"""The rig against control data."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dashboards.document import ABSENT, Document, Figure, Listing, fixed, p_value
from dashboards.report import plots
from metabolic.engine.registry import MEASURED
from metabolic.studies.comparison.fits import FIT_NAMES, LabFit
from metabolic.studies.comparison.statistics import Agreement, MethodAgreement
from metabolic.studies.comparison.study import ComparisonSummary


def comparison_document(summary: ComparisonSummary) -> Document:
    agreement = summary.agreement
    document = Document("The rig against control data", _finding(summary), provenance=dict(summary.inputs))
    document.parts += [_overall(agreement), _fits(summary.calibrations)]
    for name in sorted(agreement.methods, key=lambda name: not name.startswith("co2")):
        method = agreement.methods[name]
        document.parts += [_scatter(name, method, summary.rows), _differences(name, method, summary.rows)]
    listings = [_by_stage(agreement), _heart_rate(agreement), _by_body(agreement)]
    document.parts += [listing for listing in listings if listing.rows]
    return document


def _explained(reasons: Iterable[str | None]) -> str:
    given = dict.fromkeys(reason for reason in reasons if reason)
    return f"{ABSENT} means: {'; '.join(given)}." if given else ""


def _finding(summary: ComparisonSummary) -> str:
    agreement = summary.agreement
    about = f"Over {agreement.pairs} stages of {agreement.subjects} subject(s)"
    measured = {name: method for name, method in agreement.methods.items() if name in MEASURED}
    if not measured:
        return f"{about}, no measured estimate has a control value."
    name = min(measured, key=lambda name: measured[name].errors.rmse)
    errors, limits = measured[name].errors, measured[name].bland_altman
    text = f"{about}, {name} came closest to the control: "
    text += f"RMSE {fixed(errors.rmse)} kcal/h, bias {fixed(errors.bias, 0, '+')}"
    if not limits.reason:
        text += f", 95 % limits {fixed(limits.lower, 0, '+')} to {fixed(limits.upper, 0, '+')}"
    if name == "co2_calibrated":
        text += " (which flatters it if its fit was made from these same data)"
    tested = {kind: fit.error_percent for kind, fit in summary.calibrations.items() if fit.error_percent is not None}
    if not tested:
        return f"{text}."
    best = min(tested, key=lambda kind: tested[kind])
    return f"{text}. Of the fits, the {FIT_NAMES[best]} errs least on other data: {tested[best]:.1f} %."


def _overall(agreement: Agreement) -> Listing:
    rows = [
        [
            name,
            str(method.errors.n),
            fixed(method.line.slope, 3),
            fixed(method.line.intercept, 1),
            fixed(method.line.r, 3),
            fixed(method.errors.bias, 0, "+"),
            fixed(method.bland_altman.lower, 0, "+"),
            fixed(method.bland_altman.upper, 0, "+"),
            fixed(method.errors.rmse),
            fixed(method.errors.absolute_percent_error, 1),
        ]
        for name, method in agreement.methods.items()
    ]
    note = (
        "control = slope × estimate + intercept. Bias is estimate − control; the limits allow for repeated measures. "
    )
    note += _explained(reason for m in agreement.methods.values() for reason in (m.line.reason, m.bland_altman.reason))
    headers = ["Estimate", "n", "Slope", "Intercept", "r", "Bias", "Lower", "Upper", "RMSE", "|Error| %"]
    return Listing("Agreement, kcal/h", headers, rows, note)


def _formula(fit: LabFit) -> str:
    if fit.gains:
        return f"{min(fit.gains.values()):.3f} to {max(fit.gains.values()):.3f} × co2, from {fit.stage}"
    if np.isnan(fit.slope):
        return ABSENT
    return f"{fit.slope:.3f} × co2" + (f" {fit.intercept:+.1f}" if fit.intercept else "")


def _fits(fits: dict[str, LabFit]) -> Listing:
    rows = [
        [FIT_NAMES[kind], _formula(fit), fit.reason or fit.tested_on or "", fixed(fit.error_percent, 1)]
        for kind, fit in fits.items()
    ]
    headers = ["Fit", "Formula", "Tested on", "|Error| %"]
    return Listing("Calibrations of co2 for this lab", headers, rows, text_columns=(0, 1, 2))


def _by_stage(agreement: Agreement) -> Listing:
    stages = [(name, stage, s) for name, method in agreement.methods.items() for stage, s in method.stages.items()]
    rows = [
        [
            name,
            stage,
            fixed(s.errors.mean),
            fixed(s.errors.control_mean),
            fixed(s.errors.rmse),
            fixed(s.errors.percent_error, 0, "+"),
            p_value(s.paired_t.p),
            fixed(s.body.kcal_h_per_kg, 2),
            fixed(agreement.control[stage].kcal_h_per_kg, 2),
        ]
        for name, stage, s in stages
    ]
    headers = ["Estimate", "Stage", "Mean", "Control", "RMSE", "Error %", "Paired p", "per kg", "Control per kg"]
    return Listing("By stage, kcal/h", headers, rows, _explained(s.paired_t.reason for _, _, s in stages), (0, 1))


def _heart_rate(agreement: Agreement) -> Listing:
    paired = {stage: heart for stage, heart in agreement.heart_rate.items() if heart.errors.n}
    rows = [
        [stage, fixed(h.errors.mean), fixed(h.errors.control_mean), fixed(h.errors.bias, 1, "+"), p_value(h.paired_t.p)]
        for stage, h in paired.items()
    ]
    note = _explained(heart.paired_t.reason for heart in paired.values())
    return Listing("Heart rate, bpm", ["Stage", "Rig", "Control", "Difference", "Paired p"], rows, note)


def _by_body(agreement: Agreement) -> Listing:
    bodies = [("control", stage, body) for stage, body in agreement.control.items()]
    for name, method in agreement.methods.items():
        if name in MEASURED:
            bodies += [(name, stage, s.body) for stage, s in method.stages.items()]
    rows = [
        [name, stage, *(fixed(line.r, 2) + ("*" if line.p < 0.05 else "") for line in body.correlations.values())]
        for name, stage, body in bodies
    ]
    note = "Pearson's r. * p < 0.05, not corrected for the number of tests. "
    note += _explained(line.reason for _, _, body in bodies for line in body.correlations.values())
    headers = ["Estimate", "Stage", "Mass", "Height", "BMI", "Fitness"]
    return Listing("Correlation with the body", headers, rows, note, (0, 1), report_only=True)


def _dots(pairs: pd.DataFrame, x: pd.Series, y: pd.Series) -> list[plots.Spec]:
    return [
        plots.dots(stage, x[rows.index], y[rows.index], colour, list(rows["subject"]))
        for colour, (stage, rows) in enumerate(pairs.groupby("stage", sort=False))
    ]


def _scatter(name: str, method: MethodAgreement, pairs: pd.DataFrame) -> Figure:
    ends = np.array([min(0, pairs[name].min()), pairs[name].max()])
    traces = [*_dots(pairs, pairs[name], pairs["control"]), plots.line("equal", ends, ends, 6, "dot", 1)]
    title = name
    if not method.line.reason:
        traces.append(plots.line("fit", ends, method.line.slope * ends + method.line.intercept, 6))
        title += f": r = {method.line.r:.3f}"
    return Figure(title, plots.plot(traces, f"{name}, kcal/h", "control, kcal/h"), half_width=True)


def _differences(name: str, method: MethodAgreement, pairs: pd.DataFrame) -> Figure:
    limits = method.bland_altman
    levels = {"upper": limits.upper, "bias": limits.bias, "lower": limits.lower}
    marks = [(level, f"{word} {level:+.0f}") for word, level in levels.items() if np.isfinite(level)]
    traces = _dots(pairs, (pairs[name] + pairs["control"]) / 2, pairs[name] - pairs["control"])
    plot = plots.plot(traces, "mean of the two, kcal/h", "estimate − control, kcal/h", y_marks=marks)
    return Figure(f"{name}: Bland–Altman", plot, half_width=True)
