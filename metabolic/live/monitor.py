"""Conduct a run from the terminal: the page, the status line and Ctrl-C."""

import signal
import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from dashboards.influx.client import Influx
from dashboards.live.server import LiveServer, token_for
from dashboards.terminal import say
from metabolic.live.plan import Plan
from metabolic.live.recording import Ending, Recording
from metabolic.live.status_line import RunInTerminal, say_waiting


@dataclass(frozen=True)
class Options:
    out: Path | None
    """A session's name, or a folder for one named after its start."""
    speed: float = 1.0
    host: str = "127.0.0.1"
    port: int | None = None
    browser: bool = False
    influx: Influx | None = None


def monitor(plan: Plan, options: Options, on_ready: Callable[[], object]) -> Ending:
    """Record until the source ends or the user stops it."""
    with ExitStack() as stack:
        stack.callback(plan.source.close)
        recording = Recording(plan, options.speed)
        on_ready()
        server = LiveServer(options.host, options.port, token_for(options.host))
        stack.callback(server.close)
        stack.enter_context(stopped_by_signals(recording.stop))
        recording.start(options.out)
        try:
            server.serve(recording.board, recording.run.enter)
            if options.influx:
                recording.publish_to(options.influx)
            _introduce(recording, server, options.browser)
            show_in_terminal(recording)
        finally:
            ending = recording.finish()
        with suppress(OSError):
            say_waiting(recording.run.messages)
    return ending


@contextmanager
def stopped_by_signals(stop: threading.Event) -> Iterator[None]:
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


def _introduce(recording: Recording, server: LiveServer, browser: bool) -> None:
    link = f"{server.url}#token={server.token}" if server.token else server.url
    simulated = "SIMULATED data " if recording.plan.origin == "simulated" else ""
    with suppress(OSError):
        say(f"Recording {simulated}to {recording.path}. Ctrl-C ends the run.")
        say(f"Calibration: {recording.engine.baseline.describe()}")
        say(f"Live page: {link}")
    if browser:
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()


def show_in_terminal(recording: Recording) -> None:
    terminal = RunInTerminal(recording.setup, recording.run.messages)
    while not recording.run.done.wait(0.5) and not recording.stop.is_set():
        with suppress(OSError):
            terminal.show(recording.board.present())
    with suppress(OSError):
        terminal.clear()
