"""Two straight lines that meet at a knot."""

from typing import NamedTuple

import numpy as np

from acquisition.blocks import Array


class Bend(NamedTuple):
    knot: float
    level: float
    slope: float
    steeper_by: float
    squared_error: float

    def at(self, x: Array) -> Array:
        return self.level + self.slope * x + self.steeper_by * np.maximum(x - self.knot, 0)


def fit_bend(x: Array, y: Array, knot: float) -> Bend:
    design = np.column_stack([np.ones(len(x)), x, np.maximum(x - knot, 0)])
    fit = np.linalg.lstsq(design, y)[0]
    level, slope, steeper_by = fit
    return Bend(knot, level, slope, steeper_by, float(np.sum((design @ fit - y) ** 2)))
