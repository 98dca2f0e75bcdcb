"""State carried from one batch of seconds to the next, so that no result depends on where batches are cut."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acquisition.blocks import Array, Mask


class Trailing:
    """For each second, the last `count` values, oldest first; `initial` before the run began."""

    def __init__(self, count: int, initial: float = np.nan) -> None:
        self._earlier: Array = np.full(count - 1, initial)

    def __call__(self, values: Array) -> Array:
        whole = np.concatenate([self._earlier, values])
        self._earlier = whole[len(values) :].copy()
        return sliding_window_view(whole, len(self._earlier) + 1)


def mean_known(windows: Array, at_least: int = 1) -> Array:
    total, count = windows.sum(axis=1), np.full(len(windows), windows.shape[1])
    # Few windows have a hole, and only they need the slow sum.
    holed = np.isnan(total)
    if holed.any():
        known = ~np.isnan(windows[holed])
        total[holed] = np.where(known, windows[holed], 0).sum(axis=1)
        count[holed] = known.sum(axis=1)
    return np.where(count >= at_least, total / np.maximum(count, 1), np.nan)


class LastTime:
    """For each second, when a condition last held."""

    def __init__(self, initial_s: float = -np.inf) -> None:
        self._last_s = initial_s

    def __call__(self, time_s: Array, held: Mask) -> Array:
        times = np.maximum.accumulate(np.where(held, time_s, self._last_s))
        self._last_s = times[-1]
        return times


class LastKnown:
    """Each value, or where it is NaN the last one that was not."""

    def __init__(self, initial: float = np.nan) -> None:
        self._last = initial

    def __call__(self, values: Array) -> Array:
        whole = np.concatenate([[self._last], values])
        latest = np.maximum.accumulate(np.where(np.isnan(whole), 0, np.arange(len(whole))))
        self._last = whole[latest[-1]]
        return whole[latest[1:]]


def median_known(windows: Array, at_least: int = 1) -> Array:
    count = (~np.isnan(windows)).sum(axis=1)
    middle = np.take_along_axis(np.sort(windows), np.minimum(count // 2, windows.shape[1] - 1)[:, None], axis=1)[:, 0]
    return np.where(count >= at_least, middle, np.nan)
