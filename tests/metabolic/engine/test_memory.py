"""Trailing windows and their means, against plain Python."""

import math
import statistics

import numpy as np
import pytest

from metabolic.engine.memory import Trailing, mean_known


@pytest.mark.parametrize("seed", range(20))
def test_a_trailing_mean_leaves_out_holes_wherever_batches_are_cut(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 12))
    at_least = int(random.integers(1, count + 1))
    values = np.where(random.random(80) < random.choice([0, 0.1, 0.7]), np.nan, random.normal(size=80))
    expected = []
    for end in range(1, 81):
        known = [value for value in values[max(0, end - count) : end] if not math.isnan(value)]
        expected.append(statistics.fmean(known) if len(known) >= at_least else math.nan)

    trailing = Trailing(count)
    batches = np.split(values, np.unique(random.integers(1, 80, size=9)))
    means = np.concatenate([mean_known(trailing(batch), at_least) for batch in batches])
    assert means == pytest.approx(expected, nan_ok=True)
