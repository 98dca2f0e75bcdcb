"""The four checks of a rig."""

from typing import TYPE_CHECKING

import numpy as np

from dashboards.document import Document, Figure, Listing, fixed, p_value, verdict
from dashboards.report import plots
from metabolic.engine.registry import ESTIMATES
from metabolic.engine.uncertainty import severity
from metabolic.studies.checks.drift import DriftCheck
from metabolic.studies.checks.errors import ErrorsCheck
from metabolic.studies.checks.response import ResponseCheck

if TYPE_CHECKING:  # it imports pandas
    from metabolic.studies.checks.repeatability import RepeatabilityCheck


def drift_document(check: DriftCheck) -> Document:
    gases = check.gases
    said = " and ".join(f"{gas.upper()} by {g.range_kcal_h:.0f} kcal/h" for gas, g in gases.items())
    document = Document(
        "Sensor drift",
        f"{verdict(check.ok)}: drift moves {said}, against a limit of "
        f"{check.max_kcal_h:g} at {check.flow_l_min:.0f} L/min.",
        passed=check.ok,
    )
    rows = [
        [
            gas.upper(),
            fixed(g.range_percent, 3),
            fixed(g.range_kcal_h),
            fixed(g.trend_percent_per_h, 3, "+"),
            fixed(g.trend_kcal_h_per_h, 0, "+"),
            severity(g.range_kcal_h),
            verdict(g.ok),
        ]
        for gas, g in gases.items()
    ]
    document.parts.append(
        Listing(
            "Drift", ["Gas", "Range %", "Range kcal/h", "Trend %/h", "Trend kcal/h per h", "Severity", "Verdict"], rows
        )
    )
    for gas, of_gas in gases.items():
        drift = of_gas.minutes
        timed = np.isfinite(drift.time_s).all()
        x, y = drift.time_s / 60 if timed else np.arange(2.0), drift.percent - drift.percent[0]
        plot = plots.plot(
            [plots.line(gas, x, y, 0) | {"mode": "lines+markers"}],
            "minutes" if timed else "before (0) and after (1)",
            "change, % gas",
            y_marks=[(y.min(), "lowest"), (y.min() + of_gas.limit_percent, "limit")],
        )
        document.parts.append(Figure(gas.upper(), plot, half_width=True))
    document.provenance = {"Input": ", ".join(map(str, check.inputs))}
    return document


def response_document(check: ResponseCheck) -> Document:
    gases = check.gases
    said = "; ".join(
        f"{gas.upper()} lags {g.lag_s:.1f} s with a time constant of {g.time_constant_s:.1f} s"
        for gas, g in gases.items()
    )
    limits = f"limits {check.max_lag_s:g} and {check.max_time_constant_s:g} s"
    document = Document("Step response", f"{verdict(check.ok)}: {said} ({limits}).", passed=check.ok)
    rows = [
        [
            gas.upper(),
            fixed(g.step_percent, 2, "+"),
            *(fixed(seconds, 1) for seconds in (g.lag_s, g.time_constant_s, g.t90_s)),
            verdict(g.ok),
        ]
        for gas, g in gases.items()
    ]
    best_s = (gases.get("co2") or gases["o2"]).time_constant_s
    note = f"For a faster live estimate, set response_time_constant_s = {best_s:.0f} under [estimates]."
    document.parts.append(
        Listing("Response", ["Gas", "Step %", "Lag s", "Time constant s", "To 90 % s", "Verdict"], rows, note)
    )
    for gas, g in gases.items():
        time_s, percent, step = g.time_s, g.percent, g.fit
        traces = [plots.line("measured", time_s, percent, 0), plots.line("fit", time_s, step.curve(time_s), 1, "dash")]
        document.parts.append(
            Figure(
                gas.upper(), plots.plot(traces, "seconds", "%", x_marks=[(check.step_at_s, "step")]), half_width=True
            )
        )
    document.provenance = {"Input": str(check.input)}
    return document


def repeatability_document(check: "RepeatabilityCheck") -> Document:
    name, methods, rows = check.estimate, check.methods, check.rows
    judged = methods[name]
    differing = [" and ".join(pair.runs) for pair in judged.pairs if pair.test.p < 0.05]
    cv = "no CV, since a stage's mean is not above zero,"
    if judged.cv_percent is not None:
        cv = f"a CV of {judged.cv_percent:.1f} % (limit {check.max_cv_percent:g})"
    finding = (
        f'{verdict(check.ok)}: over {len(check.runs)} runs, "{ESTIMATES[name].label}" has {cv} '
        f"and a pooled ICC of {fixed(judged.icc, 3)} (at least {check.min_icc:g})."
    )
    document = Document(
        "Repeatability",
        finding + (f" Runs that differ (p < 0.05): {'; '.join(differing)}." if differing else ""),
        passed=check.ok,
    )
    summary = [
        [ESTIMATES[key].label, fixed(m.cv_percent, 1), fixed(m.icc, 3), m.reason or ""] for key, m in methods.items()
    ]
    document.parts.append(
        Listing("Agreement between runs", ["Estimate", "CV %", "Pooled ICC(2,1)", ""], summary, text_columns=(0, 3))
    )
    by_stage = [
        [ESTIMATES[key].label, stage, fixed(s.sd_kcal_h), fixed(s.cv_percent, 1), fixed(s.icc, 3)]
        for key, method in methods.items()
        for stage, s in method.stages.items()
    ]
    note = "A pooled ICC is high whenever the stages lie far apart. Within one stage it needs three subjects."
    document.parts.append(
        Listing("By stage", ["Estimate", "Stage", "SD kcal/h", "CV %", "ICC(2,1)"], by_stage, note, (0, 1))
    )
    tests = [
        [" – ".join(pair.runs), *(p_value(m.pairs[i].test.p) for m in methods.values())]
        for i, pair in enumerate(judged.pairs)
    ]
    reasons = "; ".join(dict.fromkeys(pair.test.reason for pair in judged.pairs if pair.test.reason))
    document.parts.append(
        Listing(
            "Paired t-tests over the stages, p", ["Runs", *(ESTIMATES[key].label for key in methods)], tests, reasons
        )
    )
    order = list(dict.fromkeys(rows["stage"]))
    for key in methods:
        traces = [
            plots.dots(f"run {run}", own["stage"].map(order.index) + 0.06 * (i - 2), own[key], i)
            for i, (run, own) in enumerate(rows.groupby("run", sort=False))
        ]
        document.parts.append(
            Figure(
                ESTIMATES[key].label, plots.with_categories(plots.plot(traces, "", "kcal/h"), order), half_width=True
            )
        )
    document.provenance = dict(check.inputs)
    return document


def errors_document(check: ErrorsCheck) -> Document:
    name, totals = check.estimate, check.combined_kcal_h
    largest = max((s.source for s in check.sources if s.source.in_total), key=lambda source: source.kcal_h[name])
    finding = (
        f"{verdict(check.ok)}: at {check.workload_kcal_h:g} kcal/h and "
        f"{check.flow_l_min:.0f} L/min, {name} is uncertain by "
        f"{totals[name]:.0f} kcal/h (limit {check.max_kcal_h:g}). The largest source is: {largest.name}."
    )
    rows = [
        [
            s.source.name + ("" if s.source.in_total else " *"),
            s.source.size,
            *(f"{s.source.kcal_h[e]:.0f} ({s.severity[e]})" for e in totals),
        ]
        for s in check.sources
        if any(s.source.kcal_h[name] for name in totals)
    ]
    rows.append(["Combined", "root sum of squares", *(f"{total:.0f} ({severity(total)})" for total in totals.values())])
    note = "* Removed by a bypass calibration, and so not in the total."
    return Document(
        "Error budget",
        finding,
        [Listing("Effect of each source, kcal/h", ["Source", "Size", *totals], rows, note, (0, 1))],
        {"Method": "Kościelniak (2007), §5.6", "Fit": check.fit},
        passed=check.ok,
    )
