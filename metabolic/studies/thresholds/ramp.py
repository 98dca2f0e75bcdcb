"""Find the ramp in a cart's recording: without rest, warm-up or recovery."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.blocks import Array
from acquisition.carts import Cart
from acquisition.errors import InputError
from acquisition.tables.vocabulary import squash

MIN_RAMP_S = 180
MIN_ROWS = 12
MIN_LEVELS = 4
MIN_WARM_UP_S = 90
MIN_RISE_L_MIN = 0.3
LATE_BY_SHARE = 0.5
SLOW_START_SHARES = (0, 0.25, 0.4)
_NOT_RAMP = re.compile(
    "rest|ruhe|hvile|repos|base|warm|oppvarm|echauff|unloaded|unbelast|recov|erhol|cool|restit|recup"
)


@dataclass(frozen=True)
class Ramp:
    start_s: float
    end_s: float
    chosen_by: str
    earliest_s: float = field(repr=False)
    """A start that V̇O₂ alone gives can be late, so work may then have begun as early as this."""


def smoothed(cart: Cart, values: Array, window_s: float = 30) -> Array:
    return np.array([cart.mean(values, at_s - window_s / 2, at_s + window_s / 2) for at_s in cart.time_s])


def find_ramp(cart: Cart, from_s: float | None, to_s: float | None) -> Ramp:
    first_s = max(cart.time_s[0], -np.inf if from_s is None else from_s)
    last_s = min(cart.time_s[-1], np.inf if to_s is None else to_s)
    if from_s is not None and to_s is not None:
        ramp = Ramp(first_s, last_s, "--from and --to", first_s)
    else:
        by_file = _by_file(cart, first_s, last_s)
        given = "".join(f" and --{name}" for name, value in (("from", from_s), ("to", to_s)) if value is not None)
        ramp = Ramp(
            by_file.start_s if from_s is None else first_s,
            by_file.end_s if to_s is None else last_s,
            by_file.chosen_by + given,
            by_file.earliest_s if from_s is None else first_s,
        )
    if reason := _not_a_ramp(cart, ramp):
        raise InputError(
            f"{cart.path}: no ramp was found, so there are no thresholds. "
            f"From {ramp.start_s:.0f} to {ramp.end_s:.0f} s "
            f"(chosen by {ramp.chosen_by}) {reason}. If the test has a ramp, give its span with --from and --to."
        )
    return ramp


def _by_file(cart: Cart, first_s: float, last_s: float) -> Ramp:
    phases = cart.phases()
    working = [phase for phase in phases if not _NOT_RAMP.search(squash(phase[0]))]
    by_phase = 0 < len(working) < len(phases)
    if by_phase:
        first_s, last_s = max(first_s, working[0][1]), min(last_s, working[-1][2])
    within = (cart.time_s >= first_s) & (cart.time_s <= last_s)
    if within.sum() < MIN_ROWS:
        return Ramp(first_s, last_s, "its phases" if by_phase else "its length", first_s)
    load = _load(cart)
    if load is not None and len(np.unique(load[within & np.isfinite(load)])) >= MIN_LEVELS:
        known = within & np.isfinite(load)
        start_s, end_s = _climb(cart.time_s[known], load[known])
        return Ramp(start_s, end_s, "its phases and load" if by_phase else "its load", start_s)
    if by_phase:
        return Ramp(first_s, last_s, "its phases", first_s)
    start_s, end_s = _rise(cart, within)
    return Ramp(start_s, end_s, "the rise of VO2", max(first_s, start_s - LATE_BY_SHARE * (end_s - start_s)))


def _load(cart: Cart) -> Array | None:
    if np.nan_to_num(cart.values.get("load_w", np.zeros(1))).any():
        return cart.values["load_w"]
    if "speed_m_s" not in cart.values:
        return None
    # Only its order matters here: a running cost that rises with both speed and grade.
    return cart.values["speed_m_s"] * (1 + 0.045 * np.nan_to_num(cart.values.get("grade_percent", np.zeros(1))))


def _climb(time_s: Array, load: Array) -> tuple[float, float]:
    """The unbroken climb to the highest load, after any long hold near its foot."""
    from scipy.ndimage import median_filter

    load = median_filter(load, 5, mode="nearest")
    slack = 0.03 * np.ptp(load)
    top = _end_of_top(load, slack)
    steps = _steps(load, _foot_of_climb(load, top, slack), top, slack)

    holds_s = np.diff(time_s[[*steps, top]])
    early_holds_s = holds_s[: max(1, len(holds_s) // 2)]
    warm_ups = np.flatnonzero(early_holds_s > max(2 * np.median(holds_s), MIN_WARM_UP_S))
    start = steps[0]
    if warm_ups.size and len(steps) > 1:
        start = steps[warm_ups[-1] + 1] - 1
    return float(time_s[start]), float(time_s[top])


def _end_of_top(load: Array, slack: float) -> int:
    top = int(np.argmax(load))
    while top + 1 < len(load) and load[top + 1] >= load.max() - slack:
        top += 1
    return top


def _foot_of_climb(load: Array, top: int, slack: float) -> int:
    """Going back from the top: the lowest load before the load was higher again."""
    backwards = load[top::-1]
    higher_again = np.flatnonzero(backwards > np.minimum.accumulate(backwards) + slack)
    earliest = top - int(higher_again[0]) + 1 if higher_again.size else 0
    return earliest + int(np.argmin(load[earliest : top + 1]))


def _steps(load: Array, foot: int, top: int, slack: float) -> list[int]:
    """The rows at which the load has clearly risen since the last such row."""
    steps = [foot]
    for index in range(foot, top + 1):
        if load[index] > load[steps[-1]] + slack:
            steps.append(index)
    return steps


def _rise(cart: Cart, within: NDArray[np.bool_]) -> tuple[float, float]:
    """Up to peak V̇O₂, from where its rate of rise first reaches half of the ramp's own."""
    vo2 = smoothed(cart, cart.valid("vo2_l_min"))
    known = within & np.isfinite(vo2)
    time_s, vo2 = cart.time_s[known], vo2[known]
    top = int(np.argmax(vo2))
    end_s = float(time_s[time_s <= time_s[top] + 15][-1])

    climbing = vo2[: top + 1]
    halfway_l_min = (climbing.min() + climbing[-1]) / 2
    middle = int(np.flatnonzero(climbing <= halfway_l_min)[-1])
    rise_in_2_min = np.interp(time_s + 60, time_s, vo2) - np.interp(time_s - 60, time_s, vo2)
    ramps_own_rise = np.median(rise_in_2_min[middle : top + 1])
    still_level = np.flatnonzero(rise_in_2_min[:middle] < 0.45 * ramps_own_rise)
    start = still_level[-1] if still_level.size else 0
    return float(time_s[start]), end_s


def _not_a_ramp(cart: Cart, ramp: Ramp) -> str | None:
    vo2 = cart.valid("vo2_l_min")
    rows = (np.isfinite(vo2) & (cart.time_s >= ramp.start_s) & (cart.time_s <= ramp.end_s)).sum()
    if ramp.end_s - ramp.start_s < MIN_RAMP_S or rows < MIN_ROWS:
        return f"there is less than {MIN_RAMP_S // 60} min or {MIN_ROWS} rows of data"
    # On some ergometers V̇O₂ hardly moves for the first minutes. The rest must then climb steadily by itself.
    starts_s = [ramp.start_s + share * (ramp.end_s - ramp.start_s) for share in SLOW_START_SHARES]
    quarters = [_quarters(cart, start_s, ramp.end_s) for start_s in starts_s if ramp.end_s - start_s >= MIN_RAMP_S]
    begins_lowest = quarters[0][0] < quarters[0][1] + MIN_RISE_L_MIN / 3
    if not (begins_lowest and any(map(_climb_steadily, quarters))):
        return f"VO2 does not climb steadily (by quarters: {', '.join(f'{q:.2f}' for q in quarters[0])} L/min)"
    return None


def _quarters(cart: Cart, start_s: float, end_s: float) -> list[float]:
    return [cart.mean(cart.valid("vo2_l_min"), a, b) for a, b in pairwise(np.linspace(start_s, end_s, 5))]


def _climb_steadily(quarters: list[float]) -> bool:
    rises = np.diff(quarters)
    return bool(rises.sum() > MIN_RISE_L_MIN and rises.min() > 0.1 * rises.sum() and rises.max() < 0.6 * rises.sum())
