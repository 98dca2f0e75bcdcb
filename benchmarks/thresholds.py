"""Fit the weights of the thresholds' signs, and judge each way of finding them against experts' labels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from acquisition.carts import read_cart
from acquisition.notices import collecting
from benchmarks.measure import Figure
from metabolic.studies.thresholds import combined
from metabolic.studies.thresholds.combined import Recipe
from metabolic.studies.thresholds.ramp import find_ramp
from metabolic.studies.thresholds.study import ThresholdsSummary, find_thresholds
from metabolic.studies.thresholds.values import RampTest

RAMPS = Path(__file__).parents[2] / "shared" / "data" / "ramps"
PRIOR_WEIGHT = 0.2
RECIPES = {"VT1": ("vt1", 16), "VT1_WITHOUT_VENTILATION": ("vt1", 16), "VT2": ("vt2", 8)}


@dataclass(frozen=True)
class Labelled:
    test: RampTest
    found: ThresholdsSummary
    kim: ThresholdsSummary
    l_min: dict[str, float]

    def share(self, name: str) -> float:
        return self.l_min[name] / self.test.peak_l_min

    def error(self, name: str, share: float) -> float:
        return self.test.at(self.found.course.time_at(share)).vo2_l_min / self.l_min[name] - 1


def labelled_tests() -> list[Labelled]:
    tests = []
    for row in pd.read_csv(RAMPS / "labels.csv").itertuples():
        with collecting(pass_on=False):
            cart = read_cart(RAMPS / row.file)
            ramp = find_ramp(cart, None, None)
            found, kim = (find_thresholds(cart, ramp, method, False) for method in ("combined", "kim"))
        tests.append(Labelled(RampTest(cart, ramp), found, kim, {"vt1": row.vt1_vo2_l_min, "vt2": row.vt2_vo2_l_min}))
    return tests


def fitted(recipe: Recipe, name: str, tests: list[Labelled]) -> Recipe:
    """Least squares on relative errors, with no weight below 0 and each drawn toward an equal share."""
    signs = np.array([[test.found.signs[sign].share for sign in recipe.weights] for test in tests])
    shares, count = np.array([test.share(name) for test in tests]), len(recipe.weights)
    centre, level = np.average(signs, 0, shares**-2), np.average(shares, weights=shares**-2)
    design = np.vstack([(signs - centre) / shares[:, None], np.eye(count)])
    weights = nnls(design, np.r_[1 - level / shares, np.full(count, PRIOR_WEIGHT)])[0]
    return replace(recipe, intercept=level - centre @ weights, weights=dict(zip(recipe.weights, weights, strict=True)))


def left_out(recipe: Recipe, name: str, tests: list[Labelled]) -> list[float]:
    """Each test's share, by weights from all of the others."""
    return [fitted(recipe, name, tests[:i] + tests[i + 1 :]).share(test.found.signs) for i, test in enumerate(tests)]


def accuracy(_: Path) -> Iterator[Figure]:
    if not RAMPS.is_dir():
        print("skipped thresholds: it needs the labelled ramps")
        return
    tests = labelled_tests()
    for title, (name, target_percent) in RECIPES.items():
        recipe, true = getattr(combined, title), np.array([test.share(name) for test in tests])
        shares = left_out(recipe, name, tests)
        fixed = (true.sum() - true) / (len(true) - 1)
        ours, by_share = (
            100 * np.mean([abs(t.error(name, s)) for t, s in zip(tests, each, strict=True)]) for each in (shares, fixed)
        )
        by_kim = 100 * np.mean([abs(getattr(test.kim, name).vo2_l_min / test.l_min[name] - 1) for test in tests])
        error_sd, whole = float(np.sqrt(np.mean((shares - true) ** 2))), fitted(recipe, name, tests)
        held = int((np.abs(shares - true) <= max(1.96 * error_sd, recipe.least_reach)).sum())
        weights = {sign: round(float(weight), 3) for sign, weight in whole.weights.items()}
        detail = (
            f"fixed share ({true.mean():.0%}) {by_share:.1f}, Kim {by_kim:.1f}; interval holds {held} of {len(tests)}; "
            f"{sum(getattr(test.found, name) is None for test in tests)} not told\n       {whole.intercept:.3f}, "
            f"{weights}, {error_sd:.3f}"
        )
        yield Figure(f"{title}, mean error on tests left out, %", ours, target_percent, detail)
