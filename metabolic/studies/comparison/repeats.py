"""Repeated runs of one protocol (Kościelniak 2007, §5.5.2)."""

from itertools import combinations
from typing import Any

import pandas as pd

from acquisition.errors import InputError
from calibration import agreement, repeatability
from metabolic.engine.registry import ESTIMATES


def repeatability_of(rows: pd.DataFrame) -> dict[str, Any]:
    runs = list(dict.fromkeys(rows["run"]))
    if not rows.duplicated(["subject", "stage"]).any():
        raise InputError("Repeatability needs at least two runs with the same subject code and stage names.")
    methods = {}
    for name in ESTIMATES:
        if name not in rows or name == "pandolf" or rows[name].isna().all():
            continue
        grid = rows.pivot(index=["subject", "stage"], columns="run", values=name)[runs]
        cv, icc = repeatability.cv_percent(grid.to_numpy(float)), repeatability.icc(grid.to_numpy(float))
        reasons = ["no CV, as a stage's mean is not above zero"] * (cv is None) + [
            "no ICC: it needs 3 stages in every run"
        ] * (icc is None)
        tests = [
            {"runs": [a, b], **agreement.paired_t(grid[a].to_numpy(float), grid[b].to_numpy(float))}
            for a, b in combinations(runs, 2)
        ]
        methods[name] = {"cv_percent": cv, "icc": icc, "reason": "; ".join(reasons) or None, "pairs": tests}
    return {"runs": runs, "methods": methods}
