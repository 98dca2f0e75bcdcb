"""The rig against control data."""

from collections.abc import Iterable

import numpy as np

from acquisition.notices import how_many
from calibration.agreement import LimitsOfAgreement
from dashboards.document import ABSENT, Document, Listing, fixed, p_value
from metabolic.engine.registry import ESTIMATES, MEASURED
from metabolic.output.documents import comparison_plots as plots
from metabolic.studies.comparison.fits import FIT_NAMES, LabFit
from metabolic.studies.comparison.statistics import Agreement
from metabolic.studies.comparison.study import ComparisonSummary


def comparison_document(summary: ComparisonSummary) -> Document:
    agreement = summary.agreement
    document = Document("The rig against control data", _finding(summary), provenance=dict(summary.inputs))
    document.parts += [
        table for table in (_overall(agreement), _limits(agreement), _fits(summary.calibrations)) if table.rows
    ]
    document.parts += [plots.overlay(overlay) for overlay in summary.alignments]
    for name in sorted(agreement.methods, key=lambda name: not name.startswith("co2")):
        method = agreement.methods[name]
        document.parts += plots.of_method(name, method, summary.rows)
    listings = [_by_stage(agreement), _heart_rate(agreement), _by_body(agreement)]
    document.parts += [listing for listing in listings if listing.rows]
    return document


def _explained(reasons: Iterable[str | None], lead: str = f"{ABSENT} means") -> str:
    given = dict.fromkeys(reason for reason in reasons if reason)
    return f"{lead}: {'; '.join(given)}." if given else ""


def _finding(summary: ComparisonSummary) -> str:
    agreement = summary.agreement
    about = f"Over {agreement.pairs} stages of {how_many(agreement.subjects, 'subject')}"
    measured = {name: method for name, method in agreement.methods.items() if name in MEASURED}
    if not measured:
        return f"{about}, no measured estimate has a control value."
    name = min(measured, key=lambda name: measured[name].errors.rmse)
    errors, limits = measured[name].errors, measured[name].bland_altman
    text = f'{about}, "{ESTIMATES[name].label}" came closest to the control: '
    text += f"RMSE {fixed(errors.rmse)} kcal/h, bias {fixed(errors.bias, 0, '+')}"
    if not limits.reason:
        text += f", 95 % limits {fixed(limits.lower, 0, '+')} to {fixed(limits.upper, 0, '+')}"
    if not (ratio := measured[name].ratio_limits).reason:
        text += f", or {ratio.lower:.2f} to {ratio.upper:.2f} times the control"
    if name == "co2_calibrated":
        text += " (which flatters it if its fit was made from these same data)"
    tested = {kind: fit.error_percent for kind, fit in summary.calibrations.items() if fit.error_percent is not None}
    if not tested:
        return f"{text}."
    best = min(tested, key=lambda kind: tested[kind])
    return (
        f"{text}. Of the fits, the {FIT_NAMES[best]} errs least on other data: {tested[best]:.1f} %. "
        f"{summary.calibrations[best].caveat or ''}"
    ).strip()


def _overall(agreement: Agreement) -> Listing:
    rows = [
        [
            ESTIMATES[name].label,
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


def _limits(agreement: Agreement) -> Listing:
    def cells(limits: LimitsOfAgreement, digits: int) -> list[str]:
        values = ((limits.bias, limits.bias_ci95), (limits.lower, limits.lower_ci95), (limits.upper, limits.upper_ci95))
        return [
            f"{fixed(value, digits)} ({fixed(low, digits)} to {fixed(high, digits)})" for value, (low, high) in values
        ]

    rows = [
        [ESTIMATES[name].label, kind, *cells(limits, digits)]
        for name, method in agreement.methods.items()
        for kind, limits, digits in (("difference, kcal/h", method.bland_altman, 0), ("ratio", method.ratio_limits, 2))
        if not limits.reason
    ]
    note = "Where the scatter grows with the workload, only the ratio holds at every stage. "
    note += _explained((method.ratio_limits.reason for method in agreement.methods.values()), "Where one is missing")
    return Listing(
        "Limits of agreement, with their 95 % intervals",
        ["Estimate", "As a", "Bias", "Lower", "Upper"],
        rows,
        note,
        (0, 1),
    )


def _formula(fit: LabFit) -> str:
    if fit.gains:
        return f"{min(fit.gains.values()):.3f} to {max(fit.gains.values()):.3f} × estimate, from {fit.stage}"
    if np.isnan(fit.slope):
        return ABSENT
    return f"{fit.slope:.3f} × estimate" + (f" {fit.intercept:+.1f}" if fit.intercept else "")


def _fits(fits: dict[str, LabFit]) -> Listing:
    rows = [
        [FIT_NAMES[kind], _formula(fit), fit.reason or fit.tested_on or "", fixed(fit.error_percent, 1)]
        for kind, fit in fits.items()
    ]
    headers = ["Fit", "Formula", "Tested on", "|Error| %"]
    return Listing(
        "This lab's fits of the estimate from CO₂", headers, rows, fits["personal"].caveat or "", text_columns=(0, 1, 2)
    )


def _by_stage(agreement: Agreement) -> Listing:
    stages = [(name, stage, s) for name, method in agreement.methods.items() for stage, s in method.stages.items()]
    rows = [
        [
            ESTIMATES[name].label,
            stage,
            fixed(s.errors.mean),
            fixed(s.errors.control_mean),
            fixed(s.errors.rmse),
            fixed(s.sd_of_differences),
            fixed(s.errors.percent_error, 0, "+"),
            p_value(s.paired_t.p),
            fixed(s.body.kcal_h_per_kg, 2),
            fixed(agreement.control[stage].kcal_h_per_kg, 2),
        ]
        for name, stage, s in stages
    ]
    headers = [
        "Estimate",
        "Stage",
        "Mean",
        "Control",
        "RMSE",
        "SD of differences",
        "Error %",
        "Paired p",
        "per kg",
        "Control per kg",
    ]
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
    bodies = [("Control", stage, body) for stage, body in agreement.control.items()]
    for name, method in agreement.methods.items():
        if name in MEASURED:
            bodies += [(ESTIMATES[name].label, stage, s.body) for stage, s in method.stages.items()]
    rows = [
        [name, stage, *(fixed(line.r, 2) + ("*" if line.p < 0.05 else "") for line in body.correlations.values())]
        for name, stage, body in bodies
    ]
    note = "Pearson's r. * p < 0.05, not corrected for the number of tests. "
    note += _explained(line.reason for _, _, body in bodies for line in body.correlations.values())
    headers = ["Estimate", "Stage", "Mass", "Height", "BMI", "Fitness"]
    return Listing("Correlation with the body", headers, rows, note, (0, 1), report_only=True)
