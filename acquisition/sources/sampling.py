"""Put a table's rows on an even sample grid by their times, so that a missing row stays missing."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from acquisition.blocks import MAX_DURATION_S, MAX_RATE_HZ, Array, Block, Source
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import Chunk, InputTable, cells
from acquisition.tables.clock import Clock, moment_of

# Elapsed times up to this keep the file's own zero. Larger ones are some other clock's reading.
MAX_LEAD_IN_S = 6 * 3600
REPEATED_SHARE, LEAST_STAMPS = 0.1, 5


def estimate_rate_hz(time_s: Array) -> float | None:
    steps = np.diff(time_s)
    if not steps.size or (typical := np.median(steps)) <= 0 or np.mean(steps == 0) > REPEATED_SHARE:
        return None
    rate_hz = 1 / steps[steps < 1.75 * typical].mean()
    # Times are rounded when written: 0.0167 s means 60 Hz.
    for digits in (0, 1, 2):
        if abs(round(rate_hz, digits) - rate_hz) < 1e-3 * rate_hz:
            return float(round(rate_hz, digits))
    return float(rate_hz)


class _CoarseStamps:
    """Some loggers write several rows under each stamp of a whole second. Those are spread evenly over it."""

    def __init__(self) -> None:
        self._rows_a_stamp: float | None = None
        self._step_s, self._last_s, self._last_rows = 0.0, math.nan, 0

    def __call__(self, time_s: Array) -> Array:
        if self._rows_a_stamp == 1:
            return time_s
        stamps_s, firsts, counts = np.unique(time_s, return_index=True, return_counts=True)
        if self._rows_a_stamp is None:
            is_coarse = len(stamps_s) >= LEAST_STAMPS and np.mean(np.diff(time_s) == 0) > REPEATED_SHARE
            self._rows_a_stamp = float(counts[1:-1].mean()) if is_coarse else 1
            if not is_coarse:
                return time_s
            self._step_s = float(np.median(np.diff(stamps_s)))
            notify(
                Kind.INFERRED, f"about {self._rows_a_stamp:.3g} rows share each time, and were spread evenly over it."
            )
            self._last_s, self._last_rows = stamps_s[0], max(0, round(self._rows_a_stamp) - counts[0])
        earlier = np.where(stamps_s == self._last_s, self._last_rows, 0)
        rows = counts + earlier
        self._last_s, self._last_rows = stamps_s[-1], rows[-1]
        place = np.arange(len(time_s)) - np.repeat(firsts - earlier, counts)
        return time_s + self._step_s * place / np.repeat(np.maximum(rows, math.floor(self._rows_a_stamp)), counts)


class SampledTable(Source):
    """A table of evenly spaced samples."""

    key = "time"
    unparsed: str | None = None

    def __init__(self, table: InputTable, channels: Sequence[str], rate_hz: float | None = None) -> None:
        self.table, self.channels = table, tuple(channels)
        self.format = f"{table.format} table"
        self.simulated = any("simulated" in str(row.cells[0]).lower() for row in table.preamble)
        self.rows = 0
        timed = self._timed()
        self._start = [pair for _, pair in zip(range(2), timed, strict=False)]
        if not self._start:
            raise InputError(f"{table.path}: there are no rows of data.")
        time_s = np.concatenate([time_s for _, time_s in self._start])
        self._row_rate_hz = self._rate(time_s, rate_hz)
        # A slow logger's reading is held, so that every second has a value.
        self.held_samples = math.ceil(1 / self._row_rate_hz - 1e-9)
        self.rate_hz = self._row_rate_hz * self.held_samples
        self.logged = frozenset(channels if self.held_samples > 1 else ())
        keeps_zero = 1.5 / self._row_rate_hz < time_s[0] < MAX_LEAD_IN_S and not self._wall_clock()
        self.origin_s = 0.0 if keeps_zero else float(time_s[0])
        self.started = moment_of(self._first_time_cell(), self.origin_s) if self.key in table.columns else None
        self._unread: Iterator[tuple[Chunk, Array]] | None = timed

    def first_values(self, channel: str) -> Array:
        return self._start[0][0].values[channel]

    def _rate(self, time_s: Array, stated_hz: float | None) -> float:
        rate_hz = stated_hz or estimate_rate_hz(time_s)
        if rate_hz is None:
            raise InputError(
                f"{self.table.path}: the sample rate cannot be told, as there is one row or times repeat. "
                "Save the time column with more decimals."
            )
        if not 1 / 120 <= rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"{self.table.path}: its times give {rate_hz:g} samples a second, outside 1 in 2 min to "
                f"{MAX_RATE_HZ} a second. If they are not seconds, say so, as in --unit time=ms."
            )
        return rate_hz

    def _wall_clock(self) -> bool:
        return cells.is_clock(self._first_time_cell())

    def _first_time_cell(self) -> cells.Cell:
        return self.table.sample[0].cell(self.table.columns[self.key].index)

    def _timed(self) -> Iterator[tuple[Chunk, Array]]:
        clock, spread = Clock(self.table.path, self._wall_clock()), _CoarseStamps()
        for chunk in self.table.chunks(self.key, self.unparsed):
            yield chunk, spread(clock.forward(chunk.values[self.key], chunk.lines))

    def blocks(self) -> Iterator[Block]:
        timed = chain(self._start, self._unread) if self._unread else self._timed()
        self._unread, self.rows = None, 0
        end, missing, crowded, first_gap = 0, 0, 0, 0
        for chunk, time_s in timed:
            if (late := time_s - self.origin_s > MAX_DURATION_S).any():
                raise InputError(
                    f"{self.table.path}, line {chunk.lines[late][0]}: more than the limit of "
                    f"{MAX_DURATION_S // 86400} days after the first row. Check the time and its unit."
                )
            self.rows += len(time_s)
            index = np.rint((time_s - self.origin_s) * self._row_rate_hz).astype(np.int64)
            steps = np.diff(index, prepend=end - 1)
            volts = np.column_stack([chunk.values[name] for name in self.channels])
            if (steps != 1).any():
                first_gap = first_gap or int(chunk.lines[steps != 1][0])
                missing += int((steps[steps > 1] - 1).sum())
                crowded += int((steps < 1).sum())
                index, volts = index[steps > 0], volts[steps > 0]
            if len(index):
                end = int(index[-1]) + 1
                yield from self._runs(index, volts)
        where = f"{self.table.path}, from line {first_gap}"
        if missing:
            notify(
                Kind.GAP, f"{missing} rows ({missing / self._row_rate_hz:g} s) are missing and count as a gap.", where
            )
        if crowded:
            notify(Kind.LEFT_OUT, f"{crowded} rows repeat the time of the row before and were left out.", where)

    def _runs(self, index: NDArray[np.int64], volts: Array) -> Iterator[Block]:
        breaks = np.flatnonzero(np.diff(index) > max(2, self._row_rate_hz)) + 1
        for first, last in pairwise([0, *breaks, len(index)]):
            start, run = int(index[first]), volts[first:last]
            if (span := index[last - 1] - start + 1) != len(run):
                run = np.full((span, volts.shape[1]), np.nan)
                run[index[first:last] - start] = volts[first:last]
            yield Block(
                start * self.held_samples, run if self.held_samples == 1 else run.repeat(self.held_samples, axis=0)
            )
