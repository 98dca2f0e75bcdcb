"""Which column is a cart's time, and in what unit: breaths and their averages come seconds apart."""

import re
from dataclasses import replace

import numpy as np

from acquisition.blocks import Array
from acquisition.notices import Kind, notify
from acquisition.tables import TIME, InputTable, cells
from acquisition.tables.clock import TIME_OF_DAY_FROM_S
from acquisition.tables.columns import Column, Question

LEAST_STEP_S, MOST_STEP_S = 0.4, 125
SHORTEST_TEST_S, LONGEST_TEST_S = 60, 6 * 3600
LEAST_ROWS_TO_INFER = 8
_UNITS = {"min": "minutes", "d": "days, as a spreadsheet keeps them", "ms": "milliseconds"}


def _times(table: InputTable, column: Column) -> Array:
    time_s = table.parse(column, table.sample, lenient=True)
    return time_s[np.isfinite(time_s)]


def _rises(table: InputTable, column: Column) -> bool:
    steps = np.diff(_times(table, column))
    return (
        len(steps) >= 0.8 * (len(table.sample) - 1) and (steps > 0).sum() > 0.5 * len(steps) and (steps < 0).sum() <= 1
    )


def _unnamed(table: InputTable) -> list[Column]:
    """Columns that hold a clock, or have a word for time somewhere in their heading."""
    return [
        Column(index, label, TIME)
        for index, label in table.labels().items()
        if cells.is_clock(table.sample[0].cell(index)) or re.search("time|zeit|sec", label, re.IGNORECASE)
    ]


def settle_time(table: InputTable) -> Column:
    named = table.candidates.get("time", [])
    rising = [column for column in named if _rises(table, column)] or named
    columns = rising or [column for column in _unnamed(table) if _rises(table, column)]
    if not columns:
        raise Question("no column is a time. Name it with --column time=HEADING.")

    def lateness(column: Column) -> tuple[bool, int]:
        """A stopwatch comes before a clock, at any time of day."""
        return "clock" in column.label.lower(), int(_times(table, column)[:1].sum() // 60)

    column = min(columns, key=lateness)
    if not rising:
        notify(Kind.INFERRED, f"{column} is taken as the time.", table.path)
    if not column.unit and column.label.lower().startswith("min"):
        return replace(column, unit="min")
    return column if cells.is_clock(table.sample[0].cell(column.index)) else _with_unit(table, column)


def _with_unit(table: InputTable, column: Column) -> Column:
    time = _times(table, column)
    if len(time) < 3 or column.confirmed:
        return column
    step, span = float(np.median(np.diff(time))), time[-1] - time[0]
    stated_unit_fits = column.unit and step >= 0.05
    plainly_seconds = not column.unit and 0.6 <= step <= MOST_STEP_S and (span >= SHORTEST_TEST_S or step >= 2)
    if stated_unit_fits or plainly_seconds:
        return column
    could_be_seconds = step >= 0.05 and span >= 2 * SHORTEST_TEST_S and step <= MOST_STEP_S
    possible = [
        unit
        for unit in _UNITS
        if LEAST_STEP_S <= step * TIME.units[unit] <= MOST_STEP_S and span * TIME.units[unit] <= LONGEST_TEST_S
    ]
    if step > MOST_STEP_S and not possible:
        return column
    if len(possible) != 1 or could_be_seconds or step == 1 or len(time) < LEAST_ROWS_TO_INFER:
        raise Question(
            f"{column} advances by {step:g} a row, which may be seconds, "
            "minutes or days. Say which, as in --unit time=min."
        )
    notify(Kind.INFERRED, f"{column} advances by {step:.3g} a row, so it is in {_UNITS[possible[0]]}.", table.path)
    return replace(column, unit=possible[0])


def rows_before_closing(time_s: Array) -> int:
    """COSMED ends some exports with rows at time 0."""
    timed = np.flatnonzero(time_s != 0)
    return int(timed[-1]) + 1 if len(timed) and time_s[timed[-1]] > 0 else len(time_s)


def as_minutes_and_seconds(table: InputTable, time_s: Array) -> Array:
    """Undo a spreadsheet's reading of mm:ss as hh:mm."""
    column, steps_s = table.columns["time"], np.diff(time_s)
    if column.confirmed or len(time_s) < 3 or (time_s % 60).any() or time_s[-1] - time_s[0] <= TIME_OF_DAY_FROM_S:
        return time_s
    if len(time_s) < LEAST_ROWS_TO_INFER or np.median(steps_s) <= 60:
        raise Question(
            f"{column.label} spans {(time_s[-1] - time_s[0]) / 3600:.0f} h in whole minutes, "
            "as when a spreadsheet takes "
            "mm:ss for hh:mm. Use the cart's own export, or confirm the times with --unit time=s."
        )
    notify(
        Kind.INFERRED,
        f"{column} is read as mm:ss, not hh:mm. If its rows are minutes apart, give --unit time=s.",
        table.path,
    )
    return time_s / 60
