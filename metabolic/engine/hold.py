"""A doubt is kept until there is evidence that its fault is over, or the operator says that it is."""

import math
from collections.abc import Callable

import numpy as np

from acquisition.blocks import Array, Mask
from metabolic.engine.parts import Batch, Setup


class Hold:
    def __init__(self, setup: Setup, flag: str, grace_s: float = 0) -> None:
        """For `grace_s` after the operator's word, the same evidence does not raise it again."""
        self._timeline, self._flag, self._grace_s = setup.timeline, flag, grace_s
        # A doubt from before a restart has lost its evidence, so only the operator can end it.
        self._before: float | None = math.nan if flag in setup.inherited_flags else None
        self._excused_until_s = -math.inf

    def __call__(self, batch: Batch, evident: Mask, before: Array, is_over: Callable[[int, float], bool]) -> None:
        """Set the flag. `before` is what to remember when a fault begins; `is_over` gets a second's index and that."""
        held = batch.flags[self._flag] = np.zeros(len(evident), dtype=bool)
        checked = self._timeline.checked(self._flag, batch.time_s)
        if self._before is None and not evident.any() and not checked.any():
            return
        for index, time_s in enumerate(batch.time_s.tolist()):
            if checked[index]:
                self._before, self._excused_until_s = None, time_s + self._grace_s
            elif self._before is None:
                if evident[index] and time_s > self._excused_until_s:
                    self._before = float(before[index])
            elif not math.isnan(self._before) and not evident[index] and is_over(index, self._before):
                self._before = None
            held[index] = self._before is not None
