"""Keep the day's page up until Ctrl-C."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from dashboards.live.guard import keep_token, token_for
from dashboards.live.server import LiveServer
from dashboards.printer import Printer
from metabolic.live.awake import kept_awake
from metabolic.live.console.day import Day
from metabolic.live.monitor import Options, attach, introduce, open_browser, show_in_terminal, stopped_by_signals
from metabolic.live.plan import Plan
from metabolic.live.recording import Ending, Recording
from metabolic.live.status_line import say_waiting

TOKEN_FILE = "console.token"
TEND_EVERY_S = 0.2


@dataclass(frozen=True)
class FirstRun:
    """The demo's dive. If it comes to its own end, the program ends with it."""

    plan: Plan
    out: Path


def serve_day(
    day: Day, folder: Path, options: Options, on_ready: Callable[[], object], first: FirstRun | None = None
) -> Ending | None:
    """Returns the end of the last run, if there was one."""
    leaving, ending = threading.Event(), None
    with ExitStack() as stack:
        printer = stack.enter_context(closing(Printer()))
        server = LiveServer(
            options.host, options.port, token_for(options.host, None if first else folder / TOKEN_FILE), day
        )
        stack.callback(server.close)
        stack.callback(day.close)
        stack.enter_context(stopped_by_signals(leaving))
        day.on_run = lambda recording: attach(recording, server, options.influx)
        opening = day.begin_run(first.plan, first.out, options.speed) if first else None
        if not first:
            keep_token(server.token, folder / TOKEN_FILE)
            printer.say(f"The dive day is at {server.link} and its files go to {folder.resolve()}. Ctrl-C closes it.")
        printer.do(on_ready)
        server.serve()
        if options.browser:
            open_browser(server)
        stack.enter_context(kept_awake(first is None, printer.say))
        while day.recording or not leaving.is_set():
            if recording := day.recording:
                ending = _conduct(day, recording, server, leaving, printer)
                if recording is opening and not recording.ended_by_operator:
                    break
            else:
                day.tend()
                leaving.wait(TEND_EVERY_S)
    return ending


def _conduct(day: Day, recording: Recording, server: LiveServer, leaving: threading.Event, printer: Printer) -> Ending:
    try:
        printer.do(lambda: introduce(recording, server))
        show_in_terminal(recording, leaving, printer)
    finally:
        ending = day.finish_run()
    printer.do(lambda: say_waiting(recording.run.messages))
    if recording.ended_by_operator:
        printer.say(f"The run was ended on the page, and is saved as {ending.path}.")
    return ending
