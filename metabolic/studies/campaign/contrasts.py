"""One suit against another, within subject and task.

Each subject gives one number, the mean over shared tasks of the logarithm of a over b. So neither a long task, nor
many dives, nor a hard worker who wore only one suit can tilt the result. One subject against another is compared
within suit and task, and there each task gives one number.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from metabolic.studies.campaign.library import By, Observation

LEAST_PAIRS = 3


@dataclass(frozen=True)
class Pair:
    name: str
    """The subject; or between subjects, the task."""
    a_kcal_h: float
    b_kcal_h: float


@dataclass(frozen=True)
class Contrast:
    a: str
    b: str
    ratio: float | None
    """a over b."""
    interval: tuple[float, float] | None
    """For 95 %. It leaves out the rigs' errors, which more dives do not lessen."""
    pairs: list[Pair]
    too_few: bool
    rig_error_share: float
    """What the two rigs' gains alone could make of the ratio."""
    within_rig_error: bool


def contrasts_of(observations: Sequence[Observation], by: By) -> list[Contrast]:
    logs: dict[str, dict[tuple[str, str], list[float]]] = defaultdict(lambda: defaultdict(list))
    gain_errors: dict[str, list[float]] = defaultdict(list)
    for seen in observations:
        subject, suit = seen.dive.subject, seen.dive.suit
        if subject and (group := seen.group(by)):
            unit_and_setting = (subject, seen.task) if by == "suit" else (seen.task, suit or "")
            logs[group][unit_and_setting].append(math.log(seen.kcal_h))
            gain_errors[group].append(seen.dive.gain_error_share)

    contrasts = []
    for a, b in combinations(sorted(logs), 2):
        # Two subjects are compared on the same rig, whose gain cancels.
        rig_error = math.hypot(np.mean(gain_errors[a]), np.mean(gain_errors[b])) if by == "suit" else 0.0
        contrasts.append(_contrast(a, b, _pairs(logs[a], logs[b]), rig_error))
    return contrasts


def _pairs(a: dict[tuple[str, str], list[float]], b: dict[tuple[str, str], list[float]]) -> list[Pair]:
    by_unit = defaultdict(list)
    for key in sorted(a.keys() & b.keys()):
        by_unit[key[0]].append((np.mean(a[key]), np.mean(b[key])))
    return [Pair(name, *np.exp(np.mean(both, axis=0)).tolist()) for name, both in by_unit.items()]


def _contrast(a: str, b: str, pairs: list[Pair], rig_error: float) -> Contrast:
    from statsmodels.stats.weightstats import DescrStatsW

    if not pairs:
        return Contrast(a, b, None, None, pairs, True, rig_error, False)
    logs = np.log([pair.a_kcal_h / pair.b_kcal_h for pair in pairs])
    interval = None
    if len(pairs) > 1:
        low, high = np.exp(DescrStatsW(logs).tconfint_mean()).tolist()
        interval = low, high
    difference = float(logs.mean())
    too_few = len(pairs) < LEAST_PAIRS
    return Contrast(a, b, math.exp(difference), interval, pairs, too_few, rig_error, abs(difference) <= rig_error)
