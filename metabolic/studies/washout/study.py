"""Several subjects: the list of their test points, and the mixed model of Kim et al. (2020)."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.tables import TIME, Quantity, find_table
from acquisition.tables.vocabulary import KCAL_H, units
from metabolic.physiology.units import BTU_PER_KCAL, MMHG_PER_KPA
from metabolic.studies.washout.points import MEASURES, Json, Point

MIN_SUBJECTS = 3
_COLUMNS = (
    Quantity("file", "file trace path", kind="text"),
    Quantity("subject", "subject participant code", kind="text"),
    Quantity("name", "point name stage", kind="text"),
    Quantity("btu_h", "btuh metabolicrate workload", {unit: factor * BTU_PER_KCAL for unit, factor in KCAL_H.items()}),
    Quantity("from_s", "from start", TIME.units, "time"),
    Quantity("to_s", "to end", TIME.units, "time"),
    Quantity("pressure_mmhg", "pressure", units(mmhg=1, kpa=MMHG_PER_KPA, psia=51.715)),
)


def read_study(path: Path) -> list[tuple[Path, float | None, Point]]:
    """Each row's trace, suit pressure and test point. Files are found beside the table."""
    table = find_table(
        path, _COLUMNS, lambda names: {"file", "subject", "btu_h"} <= set(names), "file, subject and btu_h"
    )
    chunk, rows = table.read(None), []
    for index, line in enumerate(chunk.lines):
        row = {
            name: value for name, column in chunk.values.items() if (value := column[index]) == value and value != ""
        }
        if not {"file", "subject", "btu_h"} <= set(row) or not 100 <= row.get("pressure_mmhg", 760) <= 10_000:
            raise InputError(f"{path}, line {line}: needs a file, a subject and btu_h, and any pressure in mmHg.")
        name = row.get("name", f"{row['btu_h']:.0f} BTU/h")
        point = Point(name, row.get("from_s", -np.inf), row.get("to_s", np.inf), row["subject"], row["btu_h"])
        rows.append((path.parent / row["file"], row.get("pressure_mmhg"), point))
    return rows


def mixed_model(breaths: list[Json]) -> Json:
    """Each measure of the accepted breaths on metabolic rate, with a random intercept and slope per subject."""
    import pandas as pd

    frame = pd.DataFrame(
        [b for b in breaths if b["accepted"] and b["subject"] and b["btu_h"]], columns=["subject", "btu_h", *MEASURES]
    )
    varied = int((frame.groupby("subject")["btu_h"].nunique() > 1).sum())
    if varied < MIN_SUBJECTS:
        return {
            "measures": {},
            "reason": f"it needs {MIN_SUBJECTS} subjects at two or more workloads each, and has {varied}",
        }
    return {
        "measures": {name: _fit(frame, name) for name in MEASURES},
        "subjects": frame["subject"].nunique(),
        "reason": None,
    }


def _fit(frame: Any, name: str) -> Json:
    from scipy import stats
    from statsmodels.regression.mixed_linear_model import MixedLM

    design = np.column_stack([np.ones(len(frame)), frame["btu_h"].to_numpy(float) / 1000])
    model = MixedLM(frame[name].to_numpy(float), design, frame["subject"].to_numpy(object), exog_re=design)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a variance near zero draws warnings; `converged` is what matters
        try:
            fit = model.fit(method=["lbfgs", "powell"])
            # From the estimated variances, which unlike the Hessian stays defined when one of them is zero.
            information = sum(
                (x := design[rows]).T @ np.linalg.solve(np.eye(2) * fit.scale + x.T @ x @ np.asarray(fit.cov_re), x.T).T
                for rows in model.row_indices.values()
            )
            errors = np.sqrt(np.diag(np.linalg.inv(information)))
        except (np.linalg.LinAlgError, ValueError):
            fit = None
    if fit is None or not fit.converged or not np.isfinite(errors).all():
        return {"intercept_mmhg": None, "slope_mmhg_per_1000_btu_h": None, "reason": "the fit did not converge"}
    # The subjects are the independent units, and normal limits would be too narrow for a handful.
    half = stats.t.ppf(0.975, frame["subject"].nunique() - 1) * errors
    intercept, slope = fit.fe_params
    return {
        "intercept_mmhg": intercept,
        "intercept_ci95": [intercept - half[0], intercept + half[0]],
        "slope_mmhg_per_1000_btu_h": slope,
        "slope_ci95": [slope - half[1], slope + half[1]],
        "reason": None,
    }
