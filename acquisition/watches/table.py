"""Heart rate in a table, against elapsed time, the time of day, or date and time."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from acquisition.tables import TIME, Hints, Quantity, cells, find_table
from acquisition.tables.clock import TIME_OF_DAY_FROM_S, Clock
from acquisition.tables.vocabulary import PER_MINUTE
from acquisition.watches.record import HeartRecord

_RATE = Quantity("hr", "hr hf fc heart heartrate herzfrequenz pulse puls bpm", PER_MINUTE)
UNIX_TIME_FROM_S = 1e9
STOPWATCH_STARTS_WITHIN_S = 60


def read(path: Path, hints: Hints) -> HeartRecord:
    table = find_table(path, (TIME, _RATE), lambda names: len(names) == 2, "a time and a heart rate", hints)
    chunk, first = table.read("time"), table.sample[0].cell(table.columns["time"].index)
    time_s = Clock(path, cells.is_clock(first)).forward(chunk.values["time"], chunk.lines)
    name, bpm = "heart-rate table", chunk.values["hr"]
    if time_s[0] > UNIX_TIME_FROM_S:
        return HeartRecord(path, name, time_s - time_s[0], bpm, _moment(first, time_s[0]))
    if _is_time_of_day(first, time_s[0]):
        return HeartRecord(path, name, time_s - time_s[0], bpm, time_of_day_s=float(time_s[0]))
    return HeartRecord(path, name, time_s, bpm)


def _is_time_of_day(first: cells.Cell, first_s: float) -> bool:
    """A stopwatch starts near zero, so 01:30:00 is the clock of a dive at night."""
    has_hours = cells.text(first).count(":") >= 2
    return first_s > (STOPWATCH_STARTS_WITHIN_S if has_hours else TIME_OF_DAY_FROM_S)


def _moment(cell: cells.Cell, unix_s: float) -> datetime | None:
    """A date and time with no zone is in this computer's."""
    with suppress(ValueError, OverflowError, OSError):
        return (
            datetime.fromisoformat(cells.text(cell)).astimezone()
            if cells.is_clock(cell)
            else datetime.fromtimestamp(unix_s, UTC)
        )
    return None
