"""What the live page shows. The run posts to it and never waits for a reader."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any

Json = dict[str, Any]

TREND = (
    "time_s",
    "shown_kcal_h",
    "pandolf_kcal_h",
    "target_kcal_h",
    "hr_live_bpm",
    "suit_co2_mmhg",
    "pico2_mmhg",
    "workload_low_kcal_h",
    "workload_high_kcal_h",
)
RECENT_S = 1800
OLDER_EVERY_S = 10
OLDER_S = 24 * 3600


class Board:
    def __init__(self, setup: Json) -> None:
        self.set_up(setup)
        self._guard = threading.RLock()
        self._recent: deque[list[Any]] = deque(maxlen=RECENT_S)
        self._older: deque[list[Any]] = deque(maxlen=OLDER_S // OLDER_EVERY_S)
        self._row: Json = {}
        self._status: Json = {}
        self._row_at_s = time.monotonic()
        self.on_change: Callable[[], None] = lambda: None

    def set_up(self, setup: Json) -> None:
        self.setup = setup | {"trend": TREND, "recent_s": RECENT_S, "older_every_s": OLDER_EVERY_S}

    def post(self, rows: list[Json], status: Json, current: bool = True) -> None:
        """Rows that are not `current` are history: they join the trend, but never show as the present."""
        with self._guard:
            for row in rows:
                shown = row.get("workload_corrected_kcal_h", row.get("workload_kcal_h"))
                if current:
                    self._row, self._row_at_s = row | {"shown_kcal_h": shown}, time.monotonic()
                drawn = row | {"shown_kcal_h": None if row["doubtful"] else shown}
                point = [None if (value := drawn.get(name)) is None else round(value, 2) for name in TREND]
                self._recent.append(point)
                if row["time_s"] % OLDER_EVERY_S == 0:
                    self._older.append(point)
            self._status = status
        self.on_change()

    def present(self) -> Json:
        with self._guard:
            return {"row": self._row, "age_s": time.monotonic() - self._row_at_s, **self._status}

    def view(self, after_s: float | None = None) -> Json:
        """The present, with the trend since `after_s`; with None, the set-up and the whole trend too."""
        with self._guard:
            since_s = -1 if after_s is None else after_s
            recent_from_s = self._recent[0][0] if self._recent else 0
            older = [p for p in self._older if since_s < p[0] < recent_from_s] if since_s + 1 < recent_from_s else []
            points = older + [point for point in self._recent if point[0] > since_s]
            view = self.present() | {"points": points}
        return view if after_s is not None else view | {"setup": self.setup}
