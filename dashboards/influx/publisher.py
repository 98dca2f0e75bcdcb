"""Keep a database in step with a record that only grows. The record is the queue; we hold only what is owed."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from dashboards.influx.client import Influx, RejectedError, UnavailableError

BATCH_ITEMS = 500
FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 5.0


@dataclass
class Feed:
    count: Callable[[], int]
    lines: Callable[[int, int], list[str]]
    """The points of the items from the first number up to the second."""
    seen: int = 0
    owed: list[range] = field(default_factory=list)

    def look(self) -> None:
        count = self.count()
        if count > self.seen:
            joins = self.owed and self.owed[-1].stop == self.seen
            self.owed = (
                [*self.owed[:-1], range(self.owed[-1].start, count)] if joins else [*self.owed, range(self.seen, count)]
            )
            self.seen = count

    def newest(self) -> tuple[list[range], list[range]]:
        """A batch, newest first and topped up from the backlog, and what would be left."""
        batch, left, room = [], list(self.owed), BATCH_ITEMS
        while left and room:
            items = left.pop()
            batch.append(items[-room:])
            left += filter(None, [items[:-room]])
            room -= len(batch[-1])
        return batch, left


class Publisher:
    def __init__(self, influx: Influx, feeds: Sequence[Feed], report: Callable[[str], None]) -> None:
        self._influx, self._feeds, self._report = influx, feeds, report
        self._wake, self._closing = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        self._reported: set[str] = set()
        self._retry_s = FIRST_RETRY_S
        self.problem = ""
        self.written = self.rejected = 0

    @property
    def backlog(self) -> int:
        return sum(len(items) for feed in self._feeds for items in feed.owed)

    def _look(self) -> None:
        for feed in self._feeds:
            feed.look()

    def _step(self) -> None:
        self._look()
        for feed in self._feeds:
            batch, left = feed.newest()
            self._write([line for items in batch for line in feed.lines(items.start, items.stop)])
            feed.owed = left
        if self.problem:
            self._report("InfluxDB is taking points again.")
            self._reported.clear()
        self.problem, self._retry_s = "", FIRST_RETRY_S

    def _write(self, lines: list[str]) -> None:
        """Halve a refused batch until the bad points stand alone. Writing a point twice is harmless."""
        if not lines:
            return
        try:
            self._influx.write(lines)
            self.written += len(lines)
        except RejectedError as error:
            if len(lines) > 1:
                self._write(lines[: len(lines) // 2])
                self._write(lines[len(lines) // 2 :])
                return
            if not self.rejected:
                self._report(f"{error} It is skipped; the session file keeps it.")
            self.rejected += 1

    def _failed(self, error: Exception) -> float:
        """Report a failure once, and say how long to wait."""
        self.problem = str(error)
        if self.problem not in self._reported:
            self._reported.add(self.problem)
            self._report(f"{error} Points wait in the session file.")
        wait_s, self._retry_s = self._retry_s, min(2 * self._retry_s, LONGEST_RETRY_S)
        return max(wait_s, getattr(error, "retry_after_s", 0))

    def drain(self, patience_s: float, progress: Callable[[int, int], None]) -> None:
        """Send everything now. Raises when waiting cannot help, or after `patience_s` with nothing taken."""
        self._look()
        taken_s = time.monotonic()
        while self.backlog:
            try:
                self._step()
                taken_s = time.monotonic()
                progress(self.written, self.backlog)
            except UnavailableError as error:
                if error.lasting or time.monotonic() - taken_s >= patience_s:
                    raise
                time.sleep(self._failed(error))

    def start(self) -> None:
        self._thread = threading.Thread(target=self._follow, name="influx", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wake.set()

    def _follow(self) -> None:
        resume_s = 0.0
        while True:
            last = self._closing.is_set()
            self._wake.clear()
            try:
                if time.monotonic() < resume_s:
                    self._look()
                else:
                    self._step()
            except Exception as error:  # an unreadable session must not end publishing either
                resume_s = time.monotonic() + self._failed(error)
                if last and getattr(error, "lasting", False):
                    return
            if last and not self.backlog:
                return
            if self.problem or not self.backlog:
                self._wake.wait(0.25 if self.problem else 2)

    def finish(self, patience_s: float) -> None:
        """Let the backlog drain, for as long as the database keeps taking it."""
        self._closing.set()
        self._wake.set()
        written = -1
        while self._thread and self._thread.is_alive() and self.written != written:
            written = self.written
            self._thread.join(patience_s)
