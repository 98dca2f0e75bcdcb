"""A doubt is kept until there is evidence that its fault is over, or the operator says that it is."""

import math
from collections.abc import Callable

import numpy as np

from acquisition.blocks import Array, Mask
from metabolic.engine.parts import Batch, Setup

Verdict = Callable[[int, float], bool]


class Hold:
    def __init__(self, setup: Setup, flag: str, grace_s: float = 0) -> None:
        """For `grace_s` after the operator's word, the same evidence does not raise it again."""
        self._timeline, self._flag, self._grace_s = setup.timeline, flag, grace_s
        # A doubt from before a restart has lost its evidence, so only the operator can end it.
        self._before: float | None = math.nan if flag in setup.inherited_flags else None
        self._on_trial: float | None = None
        self._mended_s = -math.inf

    def __call__(
        self,
        batch: Batch,
        evident: Mask,
        before: Array,
        is_over: Verdict,
        is_still_wrong: Verdict | None = None,
        recheck_s: float = 0,
    ) -> None:
        """Set the flag. `before` is what to remember when a fault begins; a verdict gets a second's index and that.

        The operator's word holds only while the readings agree: from `recheck_s` after it, `is_still_wrong` undoes it.
        """
        held = batch.flags[self._flag] = np.zeros(len(evident), dtype=bool)
        checked = self._timeline.checked(self._flag, batch.time_s)
        if self._before is None and self._on_trial is None and not evident.any() and not checked.any():
            return
        for index, time_s in enumerate(batch.time_s.tolist()):
            if checked[index]:
                self._on_trial = self._before if is_still_wrong else None
                self._before, self._mended_s = None, time_s
            elif self._before is None:
                if evident[index] and time_s > self._mended_s + self._grace_s:
                    self._before, self._on_trial = float(before[index]), None
            elif not math.isnan(self._before) and not evident[index] and is_over(index, self._before):
                self._before = None
            if self._on_trial is not None and is_still_wrong:
                if math.isnan(self._on_trial) or is_over(index, self._on_trial):
                    self._on_trial = None
                elif time_s >= self._mended_s + recheck_s and is_still_wrong(index, self._on_trial):
                    self._before, self._on_trial = self._on_trial, None
            held[index] = self._before is not None
