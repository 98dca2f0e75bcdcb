"""Write a session on a thread of its own, so that no disk can stall acquisition."""

import sqlite3
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from acquisition.errors import InputError
from acquisition.session.file import Header
from acquisition.session.writer import Record, SessionWriter

COMMIT_EVERY_S = 0.25
RETRY_S = 1.0
SLOW_S = 5.0
BATCH_RECORDS = 2000


class Recorder:
    """While the disk fails, records wait in memory and are offered again."""

    def __init__(self, writer: SessionWriter, header: Header) -> None:
        self._writer, self._header = writer, header
        self._waiting: deque[Record] = deque()
        self._guard = threading.Lock()
        self._wake, self._closing = threading.Event(), threading.Event()
        self._error, self._alive_s = "", time.monotonic()
        self.on_saved: Callable[[], None] = lambda: None
        self._thread = threading.Thread(target=self._work, name="recorder", daemon=True)
        self._thread.start()

    def put(self, *records: Record, urgent: bool = False) -> None:
        with self._guard:
            self._waiting.extend(records)
        if urgent:
            self._wake.set()

    @property
    def unsaved(self) -> int:
        return len(self._waiting)

    @property
    def problem(self) -> str:
        slow = self._waiting and time.monotonic() - self._alive_s > SLOW_S
        return self._error or ("the disk is not answering" if slow else "")

    def _work(self) -> None:
        while not self._closing.is_set():
            self._wake.wait(COMMIT_EVERY_S)
            self._wake.clear()
            if not self._save():
                self._closing.wait(RETRY_S)
        self._save()

    def _save(self) -> bool:
        while True:
            self._alive_s = time.monotonic()
            with self._guard:
                batch = list(islice(self._waiting, BATCH_RECORDS))
            if not batch:
                return True
            try:
                self._writer.append(batch)
            except (sqlite3.Error, OSError) as error:
                self._error = str(error)
                return False
            self._error = ""
            with self._guard:
                for _ in batch:
                    self._waiting.popleft()
            self.on_saved()

    def close(self) -> Path:
        """Where the run is: the session, or a rescue copy if its disk never came back."""
        self._closing.set()
        self._wake.set()
        while self._thread.is_alive() and time.monotonic() - self._alive_s < 2 * SLOW_S:
            self._thread.join(0.1)
        hung = self._thread.is_alive()
        try:
            return self._rescue(hung) if self._waiting else self._writer.path
        finally:
            if not hung:
                self._writer.close()

    def _rescue(self, hung: bool) -> Path:
        for folder in (Path.home(), Path(tempfile.gettempdir())):
            for whole in (False,) if hung else (True, False):
                path = folder / f"{'rescued' if whole else 'rescued-tail'}-{self._header.id}-{int(time.time())}.session"
                try:
                    if whole:
                        self._writer.copy_to(path)
                    writer = SessionWriter(path, None if whole else self._header)
                    try:
                        writer.append(list(self._waiting))
                    finally:
                        writer.close()
                    return path
                except (sqlite3.Error, OSError, InputError):
                    if path.is_file():
                        path.unlink()
        raise InputError(
            f"{self._writer.path}: {self.problem}, and no other disk took the end of the run. "
            "The session holds everything up to the disk alarm."
        )
