"""The four checks of a rig."""

from typing import Any

import numpy as np

from acquisition.blocks import Array
from calibration.drift import Drift
from calibration.response import StepResponse
from dashboards.document import Document, Figure, Listing, fixed, p_value
from dashboards.report import plots
from metabolic.engine.uncertainty import severity

Json = dict[str, Any]


def verdict(ok: bool) -> str:
    return "PASS" if ok else "FAIL"


def drift_document(found: Json, minutes: dict[str, Drift]) -> Document:
    gases = found["gases"]
    said = " and ".join(f"{gas.upper()} by {g['range_kcal_h']:.0f} kcal/h" for gas, g in gases.items())
    document = Document(
        "Sensor drift",
        f"{verdict(found['ok'])}: drift moves {said}, against a limit of "
        f"{found['max_kcal_h']:g} at {found['flow_l_min']:.0f} L/min.",
    )
    rows = [
        [
            gas.upper(),
            fixed(g["range_percent"], 3),
            fixed(g["range_kcal_h"]),
            fixed(g["trend_percent_per_h"], 3, "+"),
            fixed(g["trend_kcal_h_per_h"], 0, "+"),
            severity(g["range_kcal_h"]),
            verdict(g["ok"]),
        ]
        for gas, g in gases.items()
    ]
    document.parts.append(
        Listing(
            "Drift", ["Gas", "Range %", "Range kcal/h", "Trend %/h", "Trend kcal/h per h", "Severity", "Verdict"], rows
        )
    )
    for gas, drift in minutes.items():
        timed = np.isfinite(drift.time_s).all()
        x, y = drift.time_s / 60 if timed else np.arange(2.0), drift.percent - drift.percent[0]
        plot = plots.plot(
            [plots.line(gas, x, y, 0) | {"mode": "lines+markers"}],
            "minutes" if timed else "before (0) and after (1)",
            "change, % gas",
        )
        document.parts.append(Figure(gas.upper(), plot, half_width=True))
    return document


def response_document(found: Json, steps: dict[str, tuple[Array, Array, StepResponse]]) -> Document:
    gases = found["gases"]
    said = "; ".join(
        f"{gas.upper()} lags {g['lag_s']:.1f} s with a time constant of {g['time_constant_s']:.1f} s"
        for gas, g in gases.items()
    )
    limits = f"limits {found['max_lag_s']:g} and {found['max_time_constant_s']:g} s"
    document = Document("Step response", f"{verdict(found['ok'])}: {said} ({limits}).")
    rows = [
        [
            gas.upper(),
            fixed(g["step_percent"], 2, "+"),
            *(fixed(g[k], 1) for k in ("lag_s", "time_constant_s", "t90_s")),
            verdict(g["ok"]),
        ]
        for gas, g in gases.items()
    ]
    best_s = (gases.get("co2") or gases["o2"])["time_constant_s"]
    note = f"For a faster live estimate, set response_time_constant_s = {best_s:.0f} under [estimates]."
    document.parts.append(
        Listing("Response", ["Gas", "Step %", "Lag s", "Time constant s", "To 90 % s", "Verdict"], rows, note)
    )
    for gas, (time_s, percent, step) in steps.items():
        traces = [plots.line("measured", time_s, percent, 0), plots.line("fit", time_s, step.curve(time_s), 1, "dash")]
        document.parts.append(
            Figure(
                gas.upper(), plots.plot(traces, "seconds", "%", x_marks=[(found["step_at_s"], "step")]), half_width=True
            )
        )
    return document


def repeatability_document(found: Json, rows: Any) -> Document:
    name, methods = found["estimate"], found["methods"]
    judged = methods[name]
    differing = [" and ".join(pair["runs"]) for pair in judged["pairs"] if (pair["p"] or 1) < 0.05]
    finding = (
        f"{verdict(found['ok'])}: over {len(found['runs'])} runs, {name} has "
        f"a CV of {fixed(judged['cv_percent'], 1)} % "
        f"(limit {found['max_cv_percent']:g}) and an ICC of {fixed(judged['icc'], 3)} (at least {found['min_icc']:g})."
    )
    document = Document(
        "Repeatability", finding + (f" Runs that differ (p < 0.05): {'; '.join(differing)}." if differing else "")
    )
    summary = [[key, fixed(m["cv_percent"], 1), fixed(m["icc"], 3), m["reason"] or ""] for key, m in methods.items()]
    document.parts.append(
        Listing("Agreement between runs", ["Estimate", "CV %", "ICC(2,1)", ""], summary, text_columns=(0, 3))
    )
    tests = [
        [" – ".join(pair["runs"]), *(p_value(m["pairs"][i]["p"]) for m in methods.values())]
        for i, pair in enumerate(judged["pairs"])
    ]
    reasons = "; ".join(dict.fromkeys(pair["reason"] for pair in judged["pairs"] if pair.get("reason")))
    document.parts.append(Listing("Paired t-tests over the stages, p", ["Runs", *methods], tests, reasons))
    order = list(dict.fromkeys(rows["stage"]))
    for key in methods:
        traces = [
            plots.dots(f"run {run}", own["stage"].map(order.index) + 0.06 * (i - 2), own[key], i)
            for i, (run, own) in enumerate(rows.groupby("run", sort=False))
        ]
        document.parts.append(
            Figure(key, plots.with_categories(plots.plot(traces, "", "kcal/h"), order), half_width=True)
        )
    return document


def errors_document(found: Json) -> Document:
    name, totals = found["estimate"], found["combined_kcal_h"]
    largest = max((s for s in found["sources"] if s["in_total"]), key=lambda source: source["kcal_h"][name])
    finding = (
        f"{verdict(found['ok'])}: at {found['workload_kcal_h']:g} kcal/h and "
        f"{found['flow_l_min']:.0f} L/min, {name} is uncertain by "
        f"{totals[name]:.0f} kcal/h (limit {found['max_kcal_h']:g}). The largest source is: {largest['name']}."
    )
    rows = [
        [
            s["name"] + ("" if s["in_total"] else " *"),
            s["size"],
            *(f"{s['kcal_h'][e]:.0f} ({s['severity'][e]})" for e in totals),
        ]
        for s in found["sources"]
    ]
    rows.append(["Combined", "root sum of squares", *(f"{total:.0f} ({severity(total)})" for total in totals.values())])
    note = (
        "* Removed by a bypass calibration, and so not in the total. "
        "The hr column leaves out the far larger error of heart rate as a predictor."
    )
    return Document(
        "Error budget",
        finding,
        [Listing("Effect of each source, kcal/h", ["Source", "Size", *totals], rows, note, (0, 1))],
    )
