"""A sensor that was off is not right again until it is warm."""

import math

import numpy as np

from acquisition.blocks import Array, Mask
from metabolic.engine.parts import Batch, Setup

SAME_LEVEL_SHARE = 0.06  # gas moves by less in a few seconds, and a cold lamp reads lower by far more
WHOLE_SECONDS = 2  # the second in which it goes off or comes back is part one and part the other


class WarmUpCheck:
    """A signal that comes back where it left off had a loose cable. One that comes back elsewhere may be cold."""

    def __init__(self, setup: Setup, flag: str, warm_up_s: float) -> None:
        self._timeline, self._flag, self._warm_up_s = setup.timeline, flag, warm_up_s
        self._recent = [math.nan] * WHOLE_SECONDS
        self._before: float | None = None
        """Its reading before it went off, until it has been judged."""
        self._back_s = 0.0
        self._until_s = math.inf if flag in setup.inherited_flags else -math.inf

    def __call__(self, batch: Batch, readings: Array, is_off: Mask) -> Mask:
        warming = np.zeros(len(readings), dtype=bool)
        if self._before is None and self._until_s < batch.time_s[0] and not is_off.any():
            self._recent = [*self._recent, *readings[-WHOLE_SECONDS:]][-WHOLE_SECONDS:]
            return warming
        checked = self._timeline.checked(self._flag, batch.time_s)
        for index, time_s in enumerate(batch.time_s.tolist()):
            self._follow(time_s, float(readings[index]), bool(is_off[index]))
            if checked[index]:
                self._until_s = -math.inf
            warming[index] = time_s < self._until_s or self._before is not None
        return warming

    def _follow(self, time_s: float, reading: float, is_off: bool) -> None:
        self._until_s = time_s + self._warm_up_s if self._until_s == math.inf else self._until_s
        if is_off:
            self._before = self._recent[0] if self._before is None else self._before
            self._back_s = time_s + 1
        elif self._before is not None and time_s >= self._back_s + WHOLE_SECONDS - 1:
            if not abs(reading - self._before) <= SAME_LEVEL_SHARE * self._before:
                self._until_s = self._back_s + self._warm_up_s
            self._before = None
        self._recent = [*self._recent[1:], reading]
