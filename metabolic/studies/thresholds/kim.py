"""VT1 and VT2, each the mean of two change points (Kim et al. 2023).

Departure from the paper: a segment holds at least a tenth of the ramp, since the variance of a
few breaths at either end can be small by chance.
"""

from typing import NamedTuple

import numpy as np

from acquisition.blocks import Array
from acquisition.carts import Cart
from metabolic.studies.thresholds.bends import fit_bend
from metabolic.studies.thresholds.ramp import MIN_ROWS

VT1_GASES = ("vo2_l_min", "vco2_l_min")
VT2_GASES = ("vco2_l_min", "ve_l_min")
MIN_SEGMENT_SHARE = 0.1
MIN_STEEPENING = 0.1


class ChangeTimes(NamedTuple):
    excess_s: float
    v_slope_s: float
    mean_s: float


def change_point(*signals: Array) -> int:
    """The index that starts the second segment, by the least Σ n·log(variance) over segments and signals."""
    count = len(signals[0])
    least = max(3, round(MIN_SEGMENT_SHARE * count))
    splits = np.arange(least, count - least + 1)
    cost = np.zeros(len(splits))
    for signal in signals:
        centred = signal - signal.mean()
        for values, size in ((centred, splits), (centred[::-1], count - splits)):
            variance = np.cumsum(values**2)[size - 1] / size - (np.cumsum(values)[size - 1] / size) ** 2
            cost += size * np.log(np.maximum(variance, 1e-12 * max(centred.var(), 1e-12)))
    return int(splits[np.argmin(cost)])


def two_line_break(lower: Array, upper: Array) -> int | None:
    """The index at which two joined lines fit the V-slope best, or None unless the second is clearly steeper.

    This is not Kim's method, but a cross-check on it: a trend alone does not pull it to mid-test.
    """
    knots = np.quantile(lower, np.linspace(MIN_SEGMENT_SHARE, 1 - MIN_SEGMENT_SHARE, 161))
    best = min((fit_bend(lower, upper, knot) for knot in knots), key=lambda bend: bend.squared_error)
    # The values rise through the ramp, so the break's rank among them is its place in time.
    return int(np.sum(lower < best.knot)) if best.steeper_by > MIN_STEEPENING * abs(best.slope) else None


def excess(lower: Array, upper: Array) -> Array:
    """Excess CO₂ from V̇O₂ and V̇CO₂; excess ventilation from V̇CO₂ and V̇E."""
    return upper**2 / lower - upper


def breaths_in(cart: Cart, start_s: float, end_s: float, *names: str) -> list[Array]:
    columns = [cart.time_s, *(cart.valid(name) for name in names)]
    used = np.isfinite(sum(columns)) & (cart.time_s >= start_s) & (cart.time_s <= end_s)
    return [column[used] for column in columns]


def threshold_times(cart: Cart, start_s: float, end_s: float, gases: tuple[str, str]) -> ChangeTimes | None:
    """The change point of the excess gas, that of the V-slope, and the breath midway between them."""
    time_s, lower, upper = breaths_in(cart, start_s, end_s, *gases)
    if len(time_s) < MIN_ROWS:
        return None
    by_excess = change_point(excess(lower, upper))
    by_v_slope = change_point(lower, upper)
    midway = (by_excess + by_v_slope + 1) // 2
    return ChangeTimes(float(time_s[by_excess]), float(time_s[by_v_slope]), float(time_s[midway]))


def two_line_time_s(cart: Cart, start_s: float, end_s: float, gases: tuple[str, str]) -> float | None:
    time_s, lower, upper = breaths_in(cart, start_s, end_s, *gases)
    index = two_line_break(lower, upper) if len(time_s) >= MIN_ROWS else None
    return None if index is None else float(time_s[index])
