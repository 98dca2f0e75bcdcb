"""How near an analysed dive came to its truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

MAX_LATE_S = 25


@dataclass
class Score:
    task_errors: np.ndarray
    energy_error: float
    held: np.ndarray
    half_widths: np.ndarray


def score(analysis, truth_kcal_h):
    stages = analysis["stages"]
    true = np.array([truth_kcal_h[int(s["window_start_s"]) : int(s["end_s"])].mean() for s in stages])
    shown = np.array([stage["workload_kcal_h"] for stage in stages])
    low, high = np.array([stage["interval_kcal_h"] for stage in stages]).T
    energy_kcal = truth_kcal_h[: int(analysis["duration_s"])].sum() / 3600
    return Score(
        np.abs(shown / true - 1),
        analysis["energy_kcal"] / energy_kcal - 1,
        (low <= true) & (true <= high),
        (high - low) / 2 / shown,
    )


def live_errors(rows, truth_kcal_h):
    """Each second's error against the true mean of 30 s, whose middle lies 25 s or less behind it.

    NaN if not trusted.
    """
    live = pd.DataFrame(rows)
    shown = live["workload_kcal_h"].where(~live["doubtful"])
    true = pd.Series(truth_kcal_h[: len(live)]).rolling(30, center=True).mean()
    by_delay = [(shown / true.shift(late_s) - 1).abs() for late_s in range(MAX_LATE_S + 1)]
    return min(by_delay, key=lambda errors: errors.mean()).to_numpy()
