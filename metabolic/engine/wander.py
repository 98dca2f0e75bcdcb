"""How much a signal wanders beyond its own noise. Nobody breathes evenly, so the gas from a person always does."""

import numpy as np

from acquisition.blocks import Array
from metabolic.engine.memory import LastKnown, Trailing, mean_known

MEAN_S = 12  # the suit smooths away what is quicker, and changes of work are slower
SPAN_S = 4 * MEAN_S
NOISE_S = 120
LEAST_NOISE_SHARE = 1e-4  # of the reading: no sensor resolves less


class Wander:
    """The third difference of 12 s means, which a level, a slope and a bend all leave at zero.

    It is in units of what the sensor's noise alone would give.
    """

    def __init__(self) -> None:
        self._span, self._last, self._jitters = Trailing(SPAN_S), Trailing(5), Trailing(NOISE_S)

    def __call__(self, values: Array) -> Array:
        first, second, third, fourth = self._span(values).reshape(-1, 4, MEAN_S).mean(axis=2).T
        difference = fourth - 3 * third + 3 * second - first
        # Over 2 s, since some sensors give a new reading no more often.
        earlier, _, middle, _, now = self._last(values).T
        jitter = np.abs(now - 2 * middle + earlier)
        noise = mean_known(self._jitters(jitter), at_least=NOISE_S // 4) * np.sqrt(np.pi / 2 / 6)
        noise = np.maximum(noise, LEAST_NOISE_SHARE * np.abs(values))
        return difference / np.where(noise > 0, noise * np.sqrt(20 / MEAN_S), np.nan)


class Swings:
    """1 in each second in which the wander has swung from beyond one side of a band to beyond the other."""

    def __init__(self, band: float) -> None:
        self._band, self._side, self._sides = band, LastKnown(), Trailing(2)

    def __call__(self, wander: Array) -> Array:
        before, now = self._sides(self._side(np.where(np.abs(wander) > self._band, np.sign(wander), np.nan))).T
        return np.where(np.isnan(wander), np.nan, before * now < 0)
