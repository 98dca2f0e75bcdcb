"""LabVIEW's measurement files, .lvm. Time is in X_Value, or else it comes from Delta_X."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from acquisition.errors import InputError
from acquisition.tables import cells, delimited
from acquisition.tables.decoding import first_text
from acquisition.tables.relabelled import Properties, Relabelled, Segment
from acquisition.tables.sheet import Row, Sheet

_TITLE = "LabVIEW Measurement"


def sheets(path: Path, head: bytes) -> Iterator[Sheet]:
    start = first_text(path)
    if not start.startswith(_TITLE):
        return
    text = delimited.sheet(path, "," if start[len(_TITLE) :].startswith(",") else "\t")
    properties = {cells.text(row.cell(0)): row for row in reversed(text.head)}
    header, units = properties.get("X_Value"), properties.get("Y_Unit_Label", Row(0, []))
    if header is None:
        raise InputError(f"{path}: this LabVIEW file has no line of headings that starts with X_Value.")
    names = [cells.text(cell) for cell in header.cells[: header.filled] if cells.text(cell) != "Comment"]
    labels = [
        f"{name} ({unit})" if (unit := cells.text(units.cell(index))) else name for index, name in enumerate(names)
    ]
    first = next((row for row in text.head if row.line > header.line), header)
    is_timed = cells.is_value(first.cell(0))

    def segment_of(own: Properties) -> Segment:
        if "X_Value" in own and own["X_Value"].cells[: len(names)] != header.cells[: len(names)]:
            raise InputError(f"{path}, line {own['X_Value'].line}: other channels begin here. Split the file there.")
        states_a_step = "Delta_X" in own or own is of_the_first
        return Segment(_start_s(own), _step_s(path, own.get("Delta_X")) if states_a_step and not is_timed else None)

    of_the_first = {cells.text(row.cell(0)): row for row in text.head if row.line < header.line}
    labels = ["time (s)" if is_timed else "", *labels[1:]]
    yield Relabelled("LabVIEW", text, header.line, labels, segment_of(of_the_first), segment_of)


def _start_s(properties: Properties) -> float:
    date, time, x0 = (cells.text(properties.get(name, Row(0, [])).cell(1)) for name in ("Date", "Time", "X0"))
    try:
        day_s = datetime.strptime(date, "%Y/%m/%d").replace(tzinfo=UTC).timestamp()
        return day_s + cells.seconds(time[:20]) + float(x0.replace(",", ".") or 0)
    except ValueError:
        return math.nan


def _step_s(path: Path, delta_x: Row | None) -> float:
    words = {cells.text(cell).replace(",", ".") for cell in delta_x.cells[1:]} - {""} if delta_x else set()
    steps_s = {cells.number(word) for word in words if cells.is_value(word)}
    if len(steps_s) != 1 or min(steps_s) <= 0:
        raise InputError(
            f"{path}: it has no times, and its channels do not state one Delta_X. Save it with one X column."
        )
    return steps_s.pop()
