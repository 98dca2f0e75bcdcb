"""Each inspiration's start, end, averages and verdict (NASA/TM-2020-220525, §6 and appendices).

Departure from the procedure: rules II and III have a noise floor. 3 mmHg/s is 0.06 mmHg a
sample, and near zero any ratio is noise.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from acquisition.blocks import Array
from metabolic.physiology import slopes

Minimum = Literal["subtract", "keep"]

NOISE_FLOOR_MMHG = 1.5
MAX_PLATEAU_SLOPE_MMHG_S = 3.0
MIN_SHARE = 0.9
MAX_INSPIRATION_S = 15.0
LOOK_BACK_S = 0.1
MIXING_FACTORS = (1, 0.95, 0.8, 0.49, 0.32, 0.17, 0.07, 0.03, 0)
MIXING_RATE_HZ = 50
REASONS = {
    1: "rule I: the start is below 90 % of the expiratory plateau's knee",
    2: "rule II: the inspiratory plateau is not flat",
    3: "rule III: the end is above its neighbours' ends",
}


@dataclass
class Breath:
    start: int
    end: int
    etco2_mmhg: float
    end_mmhg: float
    twa_max_mmhg: float
    twa_min_mmhg: float
    failed_rule: int = 0


def find_breaths(
    mmhg: Array, rate_hz: float, floor_mmhg: float = NOISE_FLOOR_MMHG, minimum: Minimum = "subtract"
) -> list[Breath]:
    """The inspirations of a dry-gas trace, judged by rules I and II. No breath spans a gap."""
    known = np.flatnonzero(~np.isnan(mmhg))
    breaths: list[Breath] = []
    # A lost sample or two is bridged; more is a gap.
    for run in np.split(known, np.flatnonzero(np.diff(known) > 3) + 1):
        if len(run) > slopes.WINDOW_S * rate_hz:
            trace = np.interp(np.arange(run[0], run[-1] + 1), run, mmhg[run])
            breaths += _in_run(trace, int(run[0]), rate_hz, floor_mmhg, minimum)
    return breaths


def _in_run(trace: Array, offset: int, rate_hz: float, floor_mmhg: float, minimum: Minimum) -> list[Breath]:
    near, rising = slopes.crossings(trace, rate_hz)
    points, inverted = slopes.change_points(trace, near, rate_hz).tolist(), -trace
    breaths, expiration = [], 0
    for index, point in enumerate(points):
        if not rising[index]:
            continue
        fall = points[index - 1] if index else 0
        end = _walk_back(inverted, point, fall, rate_hz)
        start = _walk_back(trace, fall, points[index - 2] if index > 1 else 0, rate_hz) if index else 0
        if 0 < start < end - 1 and end - start < MAX_INSPIRATION_S * rate_hz:
            inspired = trace[start : end + 1]
            averages = time_weighted_averages(inspired, rate_hz, minimum)
            breath = Breath(offset + start, offset + end, float(trace[start]), float(trace[end]), *averages)
            if trace[start] < MIN_SHARE * _knee(trace[expiration : start + 1]):
                breath.failed_rule = 1
            elif _plateau_excursion(trace[min(fall, end) : end + 1], rate_hz) > floor_mmhg:
                breath.failed_rule = 2
            breaths.append(breath)
        expiration = end
    return breaths


def _walk_back(trace: Array, point: int, limit: int, rate_hz: float) -> int:
    """From a falling slope back to its top, over ripples of noise but not up a sagging plateau."""
    span = max(2, round(LOOK_BACK_S * rate_hz))
    around = trace[max(0, point - 10 * span) : point + span]
    noise = 0.6 * float(np.median(np.abs(np.diff(around, 2)))) if len(around) > 2 else 0.0
    drop = max(float(trace[max(limit, point - span)] - trace[min(len(trace) - 1, point + 1)]), 0)
    at = point
    while at > limit and trace[max(limit, at - span) : at].max() - trace[at] > max(4 * noise, 0.1 * drop):
        at -= 1
    # The last few samples, where a rounded shoulder is still clearly climbing.
    last = max(limit, at - 2 * span)
    while at > last and trace[at - 1] - trace[at] > max(1.5 * noise, 0.03 * drop / span):
        at -= 1
    return at


def _knee(expired: Array) -> float:
    """Where the upstroke bends into the plateau: furthest above the chord, as in the Kneedle method."""
    chord = np.linspace(0, 1, len(expired)) * (expired.max() - expired[0])
    return float(expired[np.argmax(expired - chord)])


def _plateau_excursion(falling: Array, rate_hz: float) -> float:
    """The most that the plateau moves, either way, beyond what 3 mmHg/s allows."""
    width = max(1, round(0.06 * rate_hz))
    if len(falling) < 2 * width:
        return 0.0
    smooth = np.convolve(falling, np.ones(width) / width, "valid")
    allowed = MAX_PLATEAU_SLOPE_MMHG_S * np.arange(len(smooth)) / rate_hz
    up, down = smooth - allowed, -smooth - allowed
    # The plateau begins where the fall has first slowed to the limit for 0.2 s.
    lag = round(0.2 * rate_hz)
    slowed = np.flatnonzero(down[lag:] <= down[:-lag]) if 0 < lag < len(down) else np.empty(0, dtype=int)
    down = down[slowed[0] + lag :] if slowed.size else down[-1:]
    return float(max((side - np.minimum.accumulate(side)).max() for side in (up, down)))


def time_weighted_averages(inspired: Array, rate_hz: float, minimum: Minimum) -> tuple[float, float]:
    """Maximum and minimum. Appendix B subtracts the scaled area; §6.4.3.4 reads as keeping it."""
    position = np.arange(len(inspired)) * MIXING_RATE_HZ / rate_hz
    mixing = np.interp(position, np.arange(len(MIXING_FACTORS)), MIXING_FACTORS)
    kept = 1 - mixing if minimum == "subtract" else np.where(position <= len(MIXING_FACTORS) - 1, mixing, 1)
    steps = len(inspired) - 1
    return float(np.trapezoid(inspired) / steps), float(np.trapezoid(inspired * kept) / steps)


def apply_rule_3(breath: Breath, neighbours: list[Breath], floor_mmhg: float = NOISE_FLOOR_MMHG) -> None:
    """A false end also leaves a rise within the plateau, so this rule takes precedence over rule II."""
    if not neighbours or breath.failed_rule == 1:
        return
    if MIN_SHARE * breath.end_mmhg > np.mean([other.end_mmhg for other in neighbours]) + floor_mmhg:
        breath.failed_rule = 3
