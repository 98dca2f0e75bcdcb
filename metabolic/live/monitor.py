"""Conduct a run from start to end: the session, the page, the database, the status line and Ctrl-C."""

import queue
import signal
import threading
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from acquisition.blocks import paced
from acquisition.errors import InputError
from acquisition.session.file import Session
from acquisition.session.recorder import Recorder
from acquisition.session.writer import SessionWriter
from calibration.bypass import Baseline
from dashboards.document import clock, fixed
from dashboards.influx.client import Influx
from dashboards.influx.publisher import Publisher
from dashboards.live.board import Board
from dashboards.live.server import LiveServer, token_for
from dashboards.terminal import StatusLine, say
from metabolic.analysis.inputs import calibration_event
from metabolic.analysis.setup import headline_label, notify_of_setup
from metabolic.engine.core import Engine
from metabolic.engine.registry import DOUBTS, ESTIMATES, SUIT_CO2_FAULTS
from metabolic.engine.timeline import Timeline
from metabolic.live.plan import Plan
from metabolic.live.run import Run
from metabolic.physiology.units import PER_KCAL_H

STALE_AFTER_S = 3.0
DRAIN_PATIENCE_S = 8.0
LOG_EVERY_S = 10


@dataclass(frozen=True)
class Options:
    out: Path | None
    """A session's name, or a folder for one named after its start."""
    speed: float = 1.0
    host: str = "127.0.0.1"
    port: int | None = None
    browser: bool = False
    influx: Influx | None = None


def monitor(plan: Plan, options: Options, on_ready: Callable[[], object]) -> tuple[Path, InputError | None]:
    """Record until the source ends or the user stops it. Returns the session, and the error that ended it early."""
    source, stop = plan.source, threading.Event()
    with ExitStack() as stack:
        stack.callback(source.close)
        engine = Engine(Timeline(plan.config, plan.events), Baseline(plan.before), source.channels, source.rate_hz)
        if not engine.sensors:
            raise InputError(
                f"The source's channels ({', '.join(source.channels)}) match no sensor in the configuration."
            )
        notify_of_setup(engine, plan.before)
        on_ready()
        server = LiveServer(options.host, options.port, token_for(options.host))
        stack.callback(server.close)
        stack.enter_context(_stopped_by_signals(stop))

        header = plan.header()
        path = options.out or Path()
        path = path / f"{header.id}.session" if path.is_dir() else path
        recorder = Recorder(SessionWriter(path, None if plan.resumes else header), header)
        try:
            if not plan.resumes:
                # One from the configuration is in the header already, and a corrected configuration may replace it.
                if plan.before and plan.before != plan.config.calibration.bypass("before"):
                    recorder.put(calibration_event(0, "before", plan.before))
                recorder.put(*plan.events, urgent=True)
            board = Board(_page_setup(plan, engine, options.speed))
            run = Run(plan, engine, header, recorder, board, stop)
            run.start(
                plan.blocks() if plan.origin == "device" else paced(plan.blocks(), source.rate_hz, options.speed, stop)
            )
            try:
                server.serve(board, run.enter)
                publisher = _publish(options.influx, path, run, recorder) if options.influx else None
                _introduce(plan, engine, path, server, options.browser)
                _show_status(run, plan, stop)
            finally:
                run.finish()
        finally:
            saved = recorder.close()
        with suppress(OSError):
            _say_waiting(run.messages)
        if saved != path:
            run.error = InputError(f"{path}: the disk failed, so the run was rescued to {saved}. Keep both files.")
        if publisher:
            _finish_publishing(publisher, run, saved)
    return saved, run.error


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    """Ctrl-C, a closed terminal or a shutdown ends the run cleanly; pressed again, it cannot cut the saving short."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # Under nohup a hang-up is meant to be ignored.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def _page_setup(plan: Plan, engine: Engine, speed: float) -> dict[str, Any]:
    config, limits = plan.config, plan.config.limits
    return {
        "origin": plan.origin,
        "subject": config.subject.code,
        "suit": config.suit.name,
        "channels": list(engine.sensors),
        "headline": engine.headline,
        "headline_label": headline_label(config, engine.headline),
        "estimates": list(ESTIMATES),
        "labels": {name: estimate.label for name, estimate in ESTIMATES.items()},
        "gases": ESTIMATES[engine.headline].gases,
        "unit": config.estimates.unit,
        "per_kcal_h": PER_KCAL_H[config.estimates.unit],
        "flow_unit": config.flow.unit,
        "planned": [stage.name for stage in config.stages],
        "hr_limits_bpm": config.hr_limits_bpm(),
        "suit_co2_limit_mmhg": limits.suit_co2_mmhg,
        "band": limits.steady_band_percent / 100,
        "steady_s": limits.steady_s,
        "doubts": DOUBTS,
        "co2_faults": SUIT_CO2_FAULTS,
        "stale_after_s": STALE_AFTER_S / min(speed or 1, 1),
    }


def _publish(influx: Influx, path: Path, run: Run, recorder: Recorder) -> Publisher:
    from metabolic.output.publishing import live_feeds

    publisher = Publisher(influx, live_feeds(Session(path)), run.messages.put)

    def state() -> dict[str, Any]:
        behind = bool(publisher.problem) or publisher.backlog > 5
        text = f"InfluxDB: {publisher.backlog} waiting" if behind else "InfluxDB: up to date"
        text += f", {publisher.rejected} refused" if publisher.rejected else ""
        return {
            "backlog": publisher.backlog,
            "behind": behind or bool(publisher.rejected),
            "problem": publisher.problem,
            "text": text,
        }

    run.database, recorder.on_saved = state, publisher.wake
    publisher.start()
    return publisher


def _finish_publishing(publisher: Publisher, run: Run, path: Path) -> None:
    publisher.finish(DRAIN_PATIENCE_S)
    _say_waiting(run.messages)
    if publisher.backlog or publisher.problem:
        say(
            f"Warning: {publisher.backlog} items have not reached InfluxDB. "
            f"Send them later with `metabolic sync {path}`."
        )


def _introduce(plan: Plan, engine: Engine, path: Path, server: LiveServer, browser: bool) -> None:
    link = f"{server.url}#token={server.token}" if server.token else server.url
    with suppress(OSError):
        say(f"Recording {'SIMULATED data ' if plan.origin == 'simulated' else ''}to {path}. Ctrl-C ends the run.")
        say(f"Calibration: {engine.baseline.describe()}")
        say(f"Live page: {link}")
    if browser:
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()


def _say_waiting(messages: queue.SimpleQueue[str]) -> None:
    while not messages.empty():
        say(messages.get())


def _show_status(run: Run, plan: Plan, stop: threading.Event) -> None:
    """The only place that prints during a run, so that a blocked or closed terminal holds up nothing else."""
    status, unit, logged_s = StatusLine(), plan.config.estimates.unit, -float(LOG_EVERY_S)
    while not run.done.wait(0.5) and not stop.is_set():
        with suppress(OSError):
            if not run.messages.empty():
                status.clear()
                _say_waiting(run.messages)
            if row := run.row:
                workload = fixed(row.get("workload_kcal_h", float("nan")) * PER_KCAL_H[unit])
                parts = [
                    f"{clock(row['time_s'] + 1)} {row.get('stage', '')}",
                    f"{workload}{'?' if row['doubtful'] else ''} {unit}",
                    f"{fixed(row.get('hr_live_bpm'))} bpm",
                    f"CO2 {fixed(row.get('suit_co2_mmhg'), 1)} mmHg",
                    (run.database() or {}).get("text", ""),
                    row["alarms"] if row["alarm_level"] else "",
                ]
                due = time.monotonic() - logged_s >= LOG_EVERY_S
                logged_s = time.monotonic() if due else logged_s
                status.show(" | ".join(filter(None, parts)), due)
    with suppress(OSError):
        status.clear()
