"""OpenSignals' text files. Their columns are named for the sockets, so the user must say which sensor is which."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError
from acquisition.tables import delimited
from acquisition.tables.decoding import first_text
from acquisition.tables.relabelled import Relabelled, Segment
from acquisition.tables.sheet import Sheet

HEADER_LINES = 3


def sheets(path: Path, head: bytes) -> Iterator[Sheet]:
    start = first_text(path)
    if not start.startswith("# OpenSignals"):
        return
    try:
        (device,) = json.loads(start.split("\n")[1].lstrip("# ")).values()
        step_s = 1 / float(device["sampling rate"])
        # One of the digital outputs is called O2.
        labels = [f"digital {name}" if re.fullmatch(r"[IO]\d", name) else name for name in device["column"]]
    except (ValueError, LookupError, TypeError, AttributeError, ZeroDivisionError):
        raise InputError(
            f"{path}, line 2: this does not give the rate and columns of one OpenSignals device."
        ) from None
    yield Relabelled("OpenSignals", delimited.sheet(path, "\t"), HEADER_LINES, labels, Segment(step_s=step_s))
