"""Documents and messages in the terminal."""

import codecs
import io
import re
import shutil
import sys
import threading
import time
import unicodedata

from dashboards.document import Document, Listing

PATIENCE_S, TICK_S = 1.5, 0.25
_COLOURS = {"pass": "green", "fail": "red"}


def tolerate_narrow_encodings() -> None:
    """A redirected Windows console cannot encode ₂ or ś. Spell them plainly rather than fail."""

    def plainly(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = error.object[error.start : error.end].translate(
            str.maketrans({"–": "-", "−": "-", "×": "x", "±": "+/-"})
        )
        letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        return "".join(letters).encode("ascii", "replace").decode(), error.end

    codecs.register_error("plainly", plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="plainly")


def printable(text: str) -> str:
    """Users' text must not move the cursor or change colours."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


_working: "list[Working]" = []


class Working:
    """Shows on a terminal that work goes on, once it has taken a while. Any other output ends it."""

    def __init__(self) -> None:
        self.detail, self._line = "", StatusLine()
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._tick, name="working", daemon=True)

    def __enter__(self) -> "Working":
        if sys.stderr.isatty():
            _working.append(self)
            self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        end_working()

    def _tick(self) -> None:
        began_s, wait_s = time.monotonic(), PATIENCE_S
        while not self._over.wait(wait_s):
            self._line.rewrite(
                f"Working, {time.monotonic() - began_s:.0f} s{f': {self.detail}' if self.detail else ''}"
            )
            wait_s = TICK_S

    def end(self) -> None:
        self._over.set()
        self._thread.join()
        self._line.clear()


def end_working() -> None:
    while _working:
        _working.pop().end()


def say(message: str) -> None:
    end_working()
    print(printable(message), file=sys.stderr, flush=True)


class StatusLine:
    """One line that a terminal keeps rewriting. In a log it appears only when `worth_keeping`."""

    def __init__(self) -> None:
        self._live, self._shown = sys.stderr.isatty(), 0

    def show(self, text: str, worth_keeping: bool) -> None:
        text = printable(text).replace("\n", " ")
        if self._live:
            end_working()
            self.rewrite(text)
        elif worth_keeping:
            say(text)

    def rewrite(self, text: str) -> None:
        text = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self._shown}}", end="", file=sys.stderr, flush=True)
        self._shown = len(text)

    def ring(self) -> None:
        if self._live:
            print("\a", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print(f"\r{' ' * self._shown}\r", end="", file=sys.stderr, flush=True)
            self._shown = 0


def show(document: Document) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console(width=None if sys.stdout.isatty() else 160)
    console.print(Text(printable(document.finding), f"bold {_COLOURS.get(document.tone, '')}"), soft_wrap=True)
    for table in document.parts:
        if not isinstance(table, Listing) or table.report_only:
            continue
        grid = Table(
            box=box.SIMPLE_HEAD, show_header=bool(table.headers), show_edge=False, pad_edge=False, collapse_padding=True
        )
        for index, header in enumerate(table.headers or [""] * len(table.rows[0])):
            # Folded rather than cut: a number must never lose digits.
            grid.add_column(
                Text(printable(header)), justify="left" if index in table.text_columns else "right", overflow="fold"
            )
        for row in table.rows:
            grid.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(f"\n{printable(table.title)}", "bold"))
        console.print(grid)
        if table.note:
            console.print(Text(printable(table.note), "dim"), soft_wrap=True)
    console.print()
    for name, value in document.provenance.items():
        console.print(Text(printable(f"{name}: {value}"), "dim"), soft_wrap=True)
