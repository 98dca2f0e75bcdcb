"""A reference period: a valve gives the sensors supply air for a minute, which zeroes them in mid-run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from acquisition.blocks import Array

# The valve is turned by hand, and may be this late or early.
VALVE_LATE_S, VALVE_EARLY_S = 10, 4
LEAST_S = 12
TIME_CONSTANTS_S = np.geomspace(2, 25, 25)
WORTHWHILE_SHARE = 0.8  # a settling curve must leave less than this of the squared error, or it only fits noise


@dataclass(frozen=True)
class Zero:
    time_s: float
    signals: Mapping[str, float]
    """What each gas's sensor reads in supply air."""
    known_s: float
    """When its period ended."""


def settled_level(signal: Array) -> float:
    """Where one-second means of a whole period are heading. A slow sensor does not get there within a minute."""
    used = signal[VALVE_LATE_S : len(signal) - VALVE_EARLY_S]
    time_s = np.flatnonzero(np.isfinite(used))
    if len(time_s) < LEAST_S:
        return np.nan
    used = used[time_s]
    level, least_error = float(used.mean()), WORTHWHILE_SHARE * len(used) * float(used.var())
    for time_constant_s in TIME_CONSTANTS_S[len(used) / 2 > TIME_CONSTANTS_S]:
        terms = np.column_stack([np.ones(len(used)), np.exp(-time_s / time_constant_s)])
        fitted = np.linalg.lstsq(terms, used)[0]
        if (error := float(np.sum((terms @ fitted - used) ** 2))) < least_error:
            level, least_error = float(fitted[0]), error
    return level
