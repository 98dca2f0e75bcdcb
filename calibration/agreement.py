"""Statistics of agreement between two ways of measuring. With too little data, each gives a reason instead."""

from typing import Any

import numpy as np
from scipy import stats

from acquisition.blocks import Array

Result = dict[str, Any]


def _absent(keys: str, count: int, reason: str) -> Result:
    return {**dict.fromkeys(keys.split()), "n": count, "reason": reason}


def _pairs(a: Array, b: Array) -> tuple[Array, Array]:
    both = np.isfinite(a) & np.isfinite(b)
    return a[both], b[both]


def _constant(values: Array) -> bool:
    return bool(np.ptp(values) <= 1e-9 * max(1.0, np.abs(values).max()))


def regression(x: Array, y: Array) -> Result:
    x, y = _pairs(x, y)
    if len(x) < 3:
        return _absent("slope intercept r p", len(x), f"needs 3 pairs, has {len(x)}")
    if _constant(x) or _constant(y):
        return _absent("slope intercept r p", len(x), "one of the two does not vary")
    fit = stats.linregress(x, y)
    return {"slope": fit.slope, "intercept": fit.intercept, "r": fit.rvalue, "p": fit.pvalue, "n": len(x)}


def paired_t(a: Array, b: Array) -> Result:
    a, b = _pairs(a, b)
    if len(a) < 3:
        return _absent("t p", len(a), f"needs 3 pairs, has {len(a)}")
    if _constant(a - b):
        return _absent("t p", len(a), "the differences do not vary")
    test = stats.ttest_rel(a, b)
    return {"t": test.statistic, "p": test.pvalue, "n": len(a)}


def bland_altman(differences: Array, subjects: Any) -> Result:
    """95 % limits when each subject is measured several times and the true value varies (Bland and Altman 2007).

    The variance of one difference is the within-subject variance plus that of the subjects' own biases.
    """
    known = np.isfinite(differences)
    differences, subjects = differences[known], subjects[known]
    groups = [differences[subjects == subject] for subject in dict.fromkeys(subjects)]
    total, keys = len(differences), "bias sd sd_repeated lower upper"
    if total < 3 or len(groups) < 2:
        reason = f"limits need 3 pairs from 2 subjects, has {total} from {len(groups)}"
        return _absent(keys, total, reason) | {"bias": differences.mean() if total else None}
    bias, sizes = differences.mean(), np.array([len(group) for group in groups])
    between = sum(len(g) * (g.mean() - bias) ** 2 for g in groups) / (len(groups) - 1)
    within = sum(((g - g.mean()) ** 2).sum() for g in groups) / max(total - len(groups), 1)
    divisor = (total**2 - (sizes**2).sum()) / ((len(groups) - 1) * total)
    spread = np.sqrt(within + max(between - within, 0) / divisor)
    values = bias, differences.std(ddof=1), spread, bias - 1.96 * spread, bias + 1.96 * spread
    return dict(zip(keys.split(), values, strict=True)) | {"n": total}


def errors(measured: Array, control: Array) -> Result:
    measured, control = _pairs(measured, control)
    if not len(measured):
        return _absent("mean control_mean bias rmse percent_error absolute_percent_error", 0, "no pairs")
    relative = (measured - control) / control
    return {
        "mean": measured.mean(),
        "control_mean": control.mean(),
        "bias": np.mean(measured - control),
        "rmse": np.sqrt(np.mean((measured - control) ** 2)),
        "percent_error": 100 * relative.mean(),
        "absolute_percent_error": 100 * np.abs(relative).mean(),
        "n": len(measured),
    }
