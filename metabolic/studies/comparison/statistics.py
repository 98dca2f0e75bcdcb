"""Every statistic of a comparison, and a lab's own calibration."""

from typing import Any

import numpy as np
import pandas as pd

from calibration import agreement, control_fit
from calibration.control_fit import ControlFit
from metabolic.engine.registry import ESTIMATES
from metabolic.studies.comparison.tables import BODY

Json = dict[str, Any]

FIT_NAMES = {"line": "straight line", "gain": "gain only", "personal": "personal gain"}


def compare(pairs: pd.DataFrame) -> Json:
    pairs = pairs.reindex(columns=list(dict.fromkeys([*pairs.columns, *ESTIMATES, *BODY, "hr_bpm", "control_hr_bpm"])))
    pairs = pairs.assign(bmi=pairs["mass_kg"] / pairs["height_m"] ** 2)
    stages = dict(list(pairs.groupby("stage", sort=False)))
    # Two sessions of one person are not independent, so tests within a stage use each person's mean.
    people = {stage: rows.groupby("subject").mean(numeric_only=True) for stage, rows in stages.items()}
    return {
        "subjects": pairs["subject"].nunique(),
        "pairs": int(pairs["control"].notna().sum()),
        "methods": {
            name: _method(name, pairs, stages, people)
            for name in ESTIMATES
            if (pairs[name] + pairs["control"]).notna().any()
        },
        "control": {stage: _by_body(rows, "control") for stage, rows in people.items()},
        "heart_rate": {
            stage: agreement.errors(*_arrays(rows, "hr_bpm", "control_hr_bpm"))
            | {"paired_t": agreement.paired_t(*_arrays(rows, "hr_bpm", "control_hr_bpm"))}
            for stage, rows in people.items()
        },
    }


def _arrays(rows: pd.DataFrame, *names: str) -> list[Any]:
    return [rows[name].to_numpy(float) for name in names]


def _method(name: str, pairs: pd.DataFrame, stages: dict[str, pd.DataFrame], people: dict[str, pd.DataFrame]) -> Json:
    rig, control = _arrays(pairs, name, "control")
    by_stage = {}
    for stage, rows in stages.items():
        own, theirs, mass_kg = _arrays(people[stage], name, "control", "mass_kg")
        tests = {
            "paired_t": agreement.paired_t(own, theirs),
            "paired_t_per_kg": agreement.paired_t(own / mass_kg, theirs / mass_kg),
        }
        by_stage[stage] = agreement.errors(*_arrays(rows, name, "control")) | tests | _by_body(people[stage], name)
    limits = agreement.bland_altman(rig - control, pairs["subject"].to_numpy(object))
    return (
        agreement.errors(rig, control)
        | agreement.regression(rig, control)
        | {"bland_altman": limits, "stages": by_stage}
    )


def _by_body(rows: pd.DataFrame, name: str) -> Json:
    per_kg = rows[name] / rows["mass_kg"]
    correlations = {
        key: agreement.regression(*_arrays(rows, key, name)) for key in ("mass_kg", "height_m", "bmi", "fitness_score")
    }
    return {"kcal_h_per_kg": per_kg.mean(), "kcal_h_per_kg_sd": per_kg.std(), "correlations": correlations}


def fit_calibrations(
    pairs: pd.DataFrame, personal_stage: str | None, assumed_rer: float
) -> tuple[Json, dict[str, ControlFit]]:
    """Three ways to turn `co2` into the control's value, each with its error on rows it was not fitted to."""
    usable = pairs[(pairs.get("co2", np.nan) > 0) & (pairs["control"] > 0)]
    results: Json = {
        kind: {"error_percent": None, "reason": "no stage has both co2 and a control value"} for kind in FIT_NAMES
    }
    fits: dict[str, ControlFit] = {}
    if usable.empty:
        return results, fits
    rig, control = _arrays(usable, "co2", "control")
    subjects = usable["subject"].to_numpy(object)
    about = f"from {len(rig)} stages of {len(set(subjects))} subject(s)"
    for kind, fit in (("line", control_fit.straight_line), ("gain", control_fit.gain_only)):
        if kind == "line" and (agreement.regression(rig, control)["slope"] or 0) <= 0:
            results[kind]["reason"] = "needs 3 pairs that rise together"
            continue
        slope, intercept = fit(rig, control)
        error = control_fit.left_out_error_percent(fit, rig, control, subjects)
        reason = "too few other subjects to test it on" if error is None else None
        results[kind] = {
            "slope": slope,
            "intercept": intercept,
            "error_percent": error,
            "tested_on": "each subject left out in turn",
            "reason": reason,
        }
        fits[kind] = ControlFit(
            name=f"lab's {FIT_NAMES[kind]} {about}", slope=slope, intercept_kcal_h=intercept, assumed_rer=assumed_rer
        )

    # Rest says little about gain, so the default is the lightest stage above it.
    by_load = list(usable.groupby("stage")["control"].mean().sort_values().index)
    stage = personal_stage or by_load[min(1, len(by_load) - 1)]
    gains, error = control_fit.personal_gains(rig, control, subjects, (usable["stage"] == stage).to_numpy())
    reason = "there is no other stage to test it on" if error is None else None
    results["personal"] = {
        "gains": gains,
        "stage": stage,
        "error_percent": error,
        "tested_on": "each subject's other stages",
        "reason": reason,
    }
    fits["personal"] = fits["gain"].model_copy(
        update={"name": f"lab's personal gain from stage {stage}", "personal_gains": gains}
    )
    return results, fits
