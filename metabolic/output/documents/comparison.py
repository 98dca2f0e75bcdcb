"""The rig against control data."""

from typing import Any

import numpy as np
import pandas as pd

from dashboards.document import ABSENT, Document, Figure, Listing, fixed, p_value
from dashboards.report import plots
from metabolic.studies.comparison.statistics import FIT_NAMES

Json = dict[str, Any]


def _reasons(results: list[Json]) -> str:
    reasons = dict.fromkeys(result["reason"] for result in results if result.get("reason"))
    return f" {ABSENT} means: {'; '.join(reasons)}." if reasons else ""


def _finding(found: Json) -> str:
    about = f"Over {found['pairs']} stages of {found['subjects']} subject(s)"
    ranked = [(m["rmse"], name) for name, m in found["methods"].items() if name != "pandolf"]
    if not ranked:
        return f"{about}, no measured estimate has a control value."
    name = min(ranked)[1]
    best, limits = found["methods"][name], found["methods"][name]["bland_altman"]
    text = (
        f"{about}, {name} came closest to the control: "
        f"RMSE {fixed(best['rmse'])} kcal/h, bias {fixed(best['bias'], 0, '+')}"
    )
    if limits["lower"] is not None:
        text += f", 95 % limits {fixed(limits['lower'], 0, '+')} to {fixed(limits['upper'], 0, '+')}"
    if name == "co2_calibrated":
        text += " (which flatters it if its fit was made from these same data)"
    tested = [
        (fit["error_percent"], kind) for kind, fit in found["calibrations"].items() if fit["error_percent"] is not None
    ]
    return text + (
        f". Of the fits, the {FIT_NAMES[min(tested)[1]]} errs least on other data: {min(tested)[0]:.1f} %."
        if tested
        else "."
    )


def comparison_document(found: Json, pairs: pd.DataFrame) -> Document:
    methods = found["methods"]
    document = Document("The rig against control data", _finding(found))
    rows = [
        [
            name,
            str(m["n"]),
            fixed(m["slope"], 3),
            fixed(m["intercept"], 1),
            fixed(m["r"], 3),
            fixed(m["bias"], 0, "+"),
            *(fixed(m["bland_altman"][key], 0, "+") for key in ("lower", "upper")),
            fixed(m["rmse"]),
            fixed(m["absolute_percent_error"], 1),
        ]
        for name, m in methods.items()
    ]
    note = "control = slope × estimate + intercept. Bias is estimate − control; the limits allow for repeated measures."
    note += _reasons([*methods.values(), *(m["bland_altman"] for m in methods.values())])
    headers = ["Estimate", "n", "Slope", "Intercept", "r", "Bias", "Lower", "Upper", "RMSE", "|Error| %"]
    document.parts.append(Listing("Agreement, kcal/h", headers, rows, note))
    document.parts.append(_fits_table(found["calibrations"]))
    for name in sorted(methods, key=lambda name: not name.startswith("co2")):
        document.parts += _figures(name, methods[name], pairs)

    by_stage = [(name, stage, s) for name, m in methods.items() for stage, s in m["stages"].items()]
    rows = [
        [
            name,
            stage,
            fixed(s["mean"]),
            fixed(s["control_mean"]),
            fixed(s["rmse"]),
            fixed(s["percent_error"], 0, "+"),
            p_value(s["paired_t"]["p"]),
            fixed(s["kcal_h_per_kg"], 2),
            fixed(found["control"][stage]["kcal_h_per_kg"], 2),
        ]
        for name, stage, s in by_stage
    ]
    headers = ["Estimate", "Stage", "Mean", "Control", "RMSE", "Error %", "Paired p", "per kg", "Control per kg"]
    document.parts.append(
        Listing("By stage, kcal/h", headers, rows, _reasons([s["paired_t"] for _, _, s in by_stage]).strip(), (0, 1))
    )
    if heart := {stage: h for stage, h in found["heart_rate"].items() if h["n"]}:
        rows = [
            [stage, fixed(h["mean"]), fixed(h["control_mean"]), fixed(h["bias"], 1, "+"), p_value(h["paired_t"]["p"])]
            for stage, h in heart.items()
        ]
        note = _reasons([h["paired_t"] for h in heart.values()]).strip()
        document.parts.append(
            Listing("Heart rate, bpm", ["Stage", "Rig", "Control", "Difference", "Paired p"], rows, note)
        )
    by_body = [("control", stage, s) for stage, s in found["control"].items()] + [
        row for row in by_stage if row[0] != "pandolf"
    ]
    rows = [
        [name, stage, *(fixed(c["r"], 2) + ("*" if (c["p"] or 1) < 0.05 else "") for c in s["correlations"].values())]
        for name, stage, s in by_body
    ]
    note = "Pearson's r. * p < 0.05, not corrected for the number of tests." + _reasons(
        [c for _, _, s in by_body for c in s["correlations"].values()]
    )
    headers = ["Estimate", "Stage", "Mass", "Height", "BMI", "Fitness"]
    document.parts.append(Listing("Correlation with the body", headers, rows, note, (0, 1), report_only=True))
    return document


def _fits_table(fits: Json) -> Listing:
    rows = []
    for kind, fit in fits.items():
        if "gains" in fit:
            formula = (
                f"{fixed(min(fit['gains'].values()), 3)} to {fixed(max(fit['gains'].values()), 3)} "
                f"× co2, from {fit['stage']}"
            )
        else:
            formula = (
                f"{fit['slope']:.3f} × co2" + (f" {fit['intercept']:+.1f}" if fit["intercept"] else "")
                if "slope" in fit
                else ABSENT
            )
        rows.append([FIT_NAMES[kind], formula, fit["reason"] or fit["tested_on"], fixed(fit["error_percent"], 1)])
    return Listing(
        "Calibrations of co2 for this lab", ["Fit", "Formula", "Tested on", "|Error| %"], rows, text_columns=(0, 1, 2)
    )


def _figures(name: str, method: Json, pairs: pd.DataFrame) -> list[Figure]:
    stages = list(pairs.groupby("stage", sort=False))
    ends = np.array([min(0, pairs[name].min()), pairs[name].max()])
    scatter = [
        plots.dots(stage, rows[name], rows["control"], i, list(rows["subject"]))
        for i, (stage, rows) in enumerate(stages)
    ]
    scatter.append(plots.line("equal", ends, ends, 6, "dot", 1))
    title = name
    if method["slope"] is not None:
        scatter.append(plots.line("fit", ends, method["slope"] * ends + method["intercept"], 6))
        title += f": r = {method['r']:.3f}"
    differences = [
        plots.dots(stage, (rows[name] + rows["control"]) / 2, rows[name] - rows["control"], i, list(rows["subject"]))
        for i, (stage, rows) in enumerate(stages)
    ]
    limits = [
        (value, f"{key} {value:+.0f}")
        for key in ("upper", "bias", "lower")
        if (value := method["bland_altman"][key]) is not None
    ]
    return [
        Figure(title, plots.plot(scatter, f"{name}, kcal/h", "control, kcal/h"), half_width=True),
        Figure(
            f"{name}: Bland–Altman",
            plots.plot(differences, "mean of the two, kcal/h", "estimate − control, kcal/h", y_marks=limits),
            half_width=True,
        ),
    ]
