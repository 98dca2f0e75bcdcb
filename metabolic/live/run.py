"""The threads of a run. Acquisition only hands blocks to queues, so nothing downstream can stall it."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextvars import copy_context
from dataclasses import asdict
from datetime import datetime
from typing import Any

from acquisition.blocks import Block
from acquisition.errors import InputError
from acquisition.session.file import Event, Header
from acquisition.session.recorder import Recorder
from dashboards.live.board import Board
from metabolic.analysis.events import describe_event
from metabolic.engine.alarms import LEVELS, Alarm, Alarms, Change
from metabolic.engine.core import Engine
from metabolic.engine.rows import Row, as_dicts
from metabolic.live import entries
from metabolic.live.plan import Plan

FAULT_SHOWN_S = 10
HISTORY_PAGE_S = 3600
MAX_WAITING_BLOCKS, MAX_UNSAVED_RECORDS = 4, 1000


class Run:
    def __init__(
        self, plan: Plan, engine: Engine, header: Header, recorder: Recorder, board: Board, stop: threading.Event
    ) -> None:
        self._plan, self._engine, self._recorder, self._board, self._stop = plan, engine, recorder, board, stop
        self._rate_hz, self._started = header.rate_hz, datetime.fromisoformat(header.started_utc)
        self._recorded = plan.resumes.samples() if plan.resumes else 0
        self._stored_rows = plan.resumes.row_count() if plan.resumes else 0
        self._alarms = Alarms(plan.config, engine.headline)
        self._blocks: queue.SimpleQueue[Block | None] = queue.SimpleQueue()
        self._guard = threading.Lock()
        self._log: deque[Event] = deque((e for e in plan.events if plan.resumes), maxlen=30)
        self._fault, self._fault_s, self._engine_error = "", 0.0, ""
        self._caught_up = plan.resumes is None
        self.messages: queue.SimpleQueue[str] = queue.SimpleQueue()
        self.database: Callable[[], dict[str, Any] | None] = lambda: None
        self.row: Row = {}
        self.error: InputError | None = None
        self.done = threading.Event()

    def start(self, blocks: Iterator[Block]) -> None:
        # Each thread takes a copy of the context, so that its notices reach our collectors.
        self._acquiring = threading.Thread(
            target=copy_context().run, args=(self._acquire, blocks), name="acquire", daemon=True
        )
        self._acquiring.start()
        threading.Thread(target=copy_context().run, args=(self._process,), name="engine", daemon=True).start()

    def finish(self, patience_s: float = 5) -> None:
        self._stop.set()
        self._acquiring.join(patience_s)
        self._blocks.put(None)  # in case the driver never returns
        self.done.wait()

    def _acquire(self, blocks: Iterator[Block]) -> None:
        end, cause = self._recorded, "the run was resumed" if self._plan.resumes else ""
        try:
            for block in blocks:
                if block.fault:
                    cause = cause or block.fault
                else:
                    if block.start > end:
                        self._gap(end, block.start, cause)
                    self._recorder.put(block)
                    end, cause = block.end, ""
                self._blocks.put(block)
                if self._stop.is_set():
                    if block.fault:
                        self._gap(end, block.end, cause)
                    break
                while self._plan.origin != "device" and self._behind() and not self._stop.is_set():
                    time.sleep(0.005)  # a file can wait, which keeps memory flat
        except InputError as error:
            self.error = error
        except Exception as error:
            self.error = InputError(
                f"Acquisition failed ({error!r}). What was recorded is saved; continue with --resume."
            )
        finally:
            self._blocks.put(None)

    def _behind(self) -> bool:
        slow_disk = self._recorder.unsaved > MAX_UNSAVED_RECORDS and not self._recorder.problem
        return slow_disk or self._blocks.qsize() > MAX_WAITING_BLOCKS

    def _gap(self, first: int, end: int, cause: str) -> None:
        text = f"No samples for {(end - first) / self._rate_hz:.1f} s: {cause or 'missing from the recording'}"
        self._recorder.put(Event(first / self._rate_hz, "gap", {"end_s": end / self._rate_hz, "text": text}))

    def _process(self) -> None:
        try:
            if self._plan.resumes:
                self._catch_up()
            self._board.post([], self._status())
            while True:
                try:
                    block = self._blocks.get(timeout=2)
                except queue.Empty:
                    self._take(None)
                    continue
                if block is None:
                    break
                self._take(block)
        finally:
            self._board.post([], self._status() | {"ended": True})
            self.done.set()

    def _catch_up(self) -> None:
        """Rebuild the page's history, the alarms and the engine's memory, while new volts queue."""
        session = self._plan.resumes
        assert session
        try:
            for first in range(0, self._stored_rows, HISTORY_PAGE_S):
                rows = session.rows(first, min(first + HISTORY_PAGE_S, self._stored_rows))
                for row in rows:
                    self._alarms.step(row)
                self._board.post(rows, self._status(), current=False)
            for row in session.rows(self._stored_rows - 1, self._stored_rows):
                self._engine.resume_after(row)
            for block in session.blocks(self._recorded):
                self._take(block)
        except InputError as error:
            self.messages.put(str(error))
        self._caught_up = True

    def _take(self, block: Block | None) -> None:
        with self._guard:
            if block and block.fault:
                self._fault, self._fault_s = block.fault, time.monotonic()
            rows: list[Row] = []
            try:
                if block and not self._engine_error:
                    batches = [b for b in self._engine.feed(block) if b["time_s"][-1] >= self._stored_rows]
                    rows = [row for batch in batches for row in as_dicts(batch) if row["time_s"] >= self._stored_rows]
            except Exception as error:  # whatever it was, the volts must go on being recorded
                self._engine_error = repr(error)
            changed = self._check_system()
            for row in rows:
                self._follow(row)
            self._recorder.put(*rows, urgent=bool(rows))
            if rows or changed:
                self.row = rows[-1] if rows and self._caught_up else self.row
                self._board.post(rows, self._status(), current=self._caught_up)

    def _follow(self, row: Row) -> None:
        self._announce(row["time_s"], self._alarms.step(row))
        active = self._alarms.active
        row["alarms"] = "; ".join(alarm.text for alarm in active) or "none"
        row["alarm_level"] = float(len(LEVELS) - LEVELS.index(active[0].level)) if active else 0.0

    def _check_system(self) -> bool:
        if not self._caught_up:
            return False
        plan, problem, limit_h = self._plan, self._recorder.problem, self._plan.config.limits.calibration_age_h
        measured = plan.before.measured_utc if plan.before and plan.calibration_ages else None
        age_s = (self._started - measured).total_seconds() + self._engine.next_second if measured else 0
        gas = {"o2", "co2"} & set(self._engine.sensors)
        device_lost = self._fault and time.monotonic() - self._fault_s < FAULT_SHOWN_S
        disk = f"The session is NOT being saved: {problem}. Data wait in memory; do not close"
        engine = f"No estimates after an internal error ({self._engine_error}). Volts are still saved"
        old = f"The calibration is over {limit_h:g} h old"
        uncalibrated = "No calibration: supply CO₂ is assumed, and there are no O₂ estimates"
        states = (
            (Alarm("disk", "warning", disk), problem),
            (Alarm("device", "warning", f"Gap: {self._fault}. Reconnecting"), device_lost),
            (Alarm("engine", "warning", engine), self._engine_error),
            (Alarm("calibration_old", "advisory", old), age_s > 3600 * limit_h),
            (Alarm("uncalibrated", "advisory", uncalibrated), gas and not plan.before),
        )
        changes = [change for alarm, on in states for change in self._alarms.set(alarm, bool(on))]
        self._announce(self._engine.next_second, changes)
        return bool(changes)

    def _announce(self, time_s: float, changes: list[Change]) -> None:
        for change in changes:
            alarm, on = change.alarm, change.on
            self._record(event := Event(time_s, "alarm", asdict(alarm) | {"active": on}))
            self.messages.put(f"[{time_s:.0f} s] {alarm.level.upper() + ': ' if on else ''}{describe_event(event)}")

    def _record(self, event: Event) -> None:
        self._recorder.put(event, urgent=True)
        self._log.append(event)

    def enter(self, values: Any) -> None:
        """An operator's entry. It takes effect from the first second that has no row yet."""
        with self._guard:
            if self.done.is_set() or not self._caught_up:
                raise InputError("The run has ended." if self._caught_up else "The session is still loading.")
            time_s = max(self._engine.next_second, self._stored_rows)
            event = entries.to_event(values, time_s, self._plan.config, self._engine.sensors)
            self._engine.timeline.add(event)
            self._record(event)
            self._board.post([], self._status())

    def _status(self) -> dict[str, Any]:
        spans = [span for span in self._engine.timeline.stages if span.start_s <= self._engine.next_second]
        return {
            "alarms": [asdict(alarm) for alarm in self._alarms.active],
            "stages": [
                {
                    "name": s.stage.name,
                    "start_s": s.start_s,
                    "end_s": s.end_s if s.end_s < float("inf") else None,
                    "target_kcal_h": s.stage.target,
                }
                for s in spans
            ],
            "log": [(event.time_s, f"{event.kind}: {describe_event(event)}") for event in self._log],
            "database": self.database(),
            "ended": False,
        }
