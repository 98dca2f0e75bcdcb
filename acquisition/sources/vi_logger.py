"""NI VI Logger's text export: a few lines of properties, then Row, Time and the channels."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from acquisition.blocks import Array, Block
from acquisition.notices import Kind, notify
from acquisition.sources.sampling import SampledTable
from acquisition.tables import Chunk, InputTable, Quantity, cells
from acquisition.tables.clock import Clock

ROW = Quantity("row", "row scan")


def recognize(table: InputTable, channels: list[str]) -> SampledTable | None:
    properties = "\n".join(",".join(str(c) for c in row.cells[: row.filled]) for row in table.preamble)
    period = re.search(r"scan\s+rate\W+?(\d*[.,]?\d+(?:e-?\d+)?)\W*(ms|milli|s|hz)", properties, re.IGNORECASE)
    if "row" not in table.columns or not period or not (value := float(period[1].replace(",", "."))):
        return None
    period_s = {"s": value, "hz": 1 / value}.get(period[2].lower(), value / 1000)
    return _Export(table, channels, period_s, properties)


class _Export(SampledTable):
    """Time comes from the row number, which survives a spreadsheet and a change of the clock."""

    key = "row"

    def __init__(self, table: InputTable, channels: list[str], period_s: float, properties: str) -> None:
        self._period_s = period_s
        self.unparsed = "time" if "time" in table.columns else None
        super().__init__(table, channels, round(1 / period_s, 9))
        self.format = "VI Logger"
        scans = re.search(r"number\s+of\s+scans\W+(\d+)", properties, re.IGNORECASE)
        self._promised = int(scans[1]) if scans else 0
        self.started = _created(properties)

    def _timed(self) -> Iterator[tuple[Chunk, Array]]:
        counter = Clock(self.table.path, wall_clock=False)
        offset_s, pause_s = None, 0.0
        for chunk in self.table.chunks(self.key, self.unparsed):
            time_s = counter.forward((chunk.values["row"] - 1) * self._period_s, chunk.lines) + pause_s
            if self.unparsed:
                stamps = chunk.values["time"]
                offset_s = _time_of_day(stamps[0]) - time_s[0] if offset_s is None else offset_s
                if abs(_lead_s(_time_of_day(stamps[-1]) - time_s[-1] - offset_s)) > 1:
                    lead_s = _lead_s(np.array([_time_of_day(s) for s in stamps]) - time_s - offset_s)
                    pauses_s = np.maximum.accumulate(np.where(lead_s > 1, lead_s, 0))
                    where = f"{self.table.path}, line {chunk.lines[np.abs(lead_s) > 1][0]}"
                    notify(Kind.GAP, "Time and Row disagree. A jump forward counts as a gap.", where)
                    time_s, pause_s = time_s + pauses_s, pause_s + pauses_s[-1]
            yield chunk, time_s

    def blocks(self) -> Iterator[Block]:
        yield from super().blocks()
        if self.rows < self._promised:
            text = f"the export is cut short. Its header promises {self._promised} scans and {self.rows} follow."
            notify(Kind.CUT_SHORT, text, self.table.path)


def _time_of_day(cell: object) -> float:
    try:
        return cells.seconds(str(cell)) if ":" in str(cell) else np.nan
    except ValueError:
        return np.nan


def _lead_s(difference_s: Array) -> Array:
    # Whole hours are midnight, daylight saving, or a spreadsheet that kept only minutes and seconds.
    return (difference_s + 60) % 3600 - 60


def _created(properties: str) -> datetime | None:
    """The export's date as this computer's local time, in the US form that VI Logger writes."""
    match = re.search(r"created\W+(\d+/\d+/\d{4} \d+:\d+:\d+)\S* ([AP]M)", properties, re.IGNORECASE)
    try:
        return datetime.strptime(f"{match[1]} {match[2]}", "%m/%d/%Y %I:%M:%S %p").astimezone() if match else None
    except (ValueError, OSError):
        return None
