"""The `metabolic` program. A command parses, calls and prints; it imports what it calls only when it runs."""

import atexit
import gc
import os
import sys

import typer

from acquisition.errors import InputError
from dashboards.errors import DashboardError
from dashboards.terminal import say, tolerate_narrow_encodings
from metabolic.cli import after, before, campaigns, check, during, printing, sharing, studies  # noqa: F401 (they add commands)
from metabolic.cli.app import app

COLLECT_AFTER_OBJECTS = 50_000


def _start_lightly() -> None:
    """Our matrices are tiny, so BLAS's threads only spin; and imports make many objects, but little garbage."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(COLLECT_AFTER_OBJECTS)
    # Every file is closed by then, so Python's last searches for garbage would only cost a sixth of a second.
    atexit.register(gc.freeze)


def main(argv: list[str] | None = None) -> int:
    """Exit 0 on success, 1 when a check ran and failed, 2 on input that cannot be used."""
    argv = sys.argv[1:] if argv is None else argv
    tolerate_narrow_encodings()
    _start_lightly()
    try:
        with printing.warnings_shown():
            typer.main.get_command(app).main(argv or ["--help"], prog_name="metabolic")
    except SystemExit as ending:
        return int(ending.code or 0)
    except (InputError, DashboardError) as error:
        say(str(error))
    except OSError as error:
        say(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    return 2
