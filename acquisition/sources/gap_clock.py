"""How long a device has been away."""

import time
from collections import deque

REMEMBERED_S = 90
LEAST_SLEEP_S = 2.0


class GapClock:
    """The monotonic clock measures a gap, since nobody can set it. But it may stop while a laptop sleeps.

    The wall clock then gets ahead of it. Buffered samples can still be read after waking, so that lead
    is looked for over the last while, and not only since the last read.
    """

    def __init__(self) -> None:
        self._leads_s: deque[tuple[float, float]] = deque()
        self.restart()

    def restart(self) -> None:
        self._leads_s.clear()
        self.heard(time.monotonic())

    def heard(self, at_s: float) -> None:
        self._heard_s = at_s
        self._leads_s.append((at_s, time.time() - time.monotonic()))
        while self._leads_s[0][0] < at_s - REMEMBERED_S:
            self._leads_s.popleft()

    def away_s(self) -> float:
        now_s = time.monotonic()
        slept_s = time.time() - now_s - self._leads_s[0][1]
        return now_s - self._heard_s + (slept_s if slept_s > LEAST_SLEEP_S else 0)
