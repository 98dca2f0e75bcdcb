"""A text table whose format keeps its headings, and perhaps its time base, apart from the rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from acquisition.tables import cells
from acquisition.tables.sheet import Piece, Row, Sheet


def is_data(row: Row) -> bool:
    """As opposed to a line of properties, which starts with a word."""
    first = row.cell(0)
    return cells.is_value(first) or (cells.is_empty(first) and any(map(cells.is_value, row.cells[1:3])))


class Relabelled(Sheet):
    """`labels` head the rows' cells; any beyond them are comments. With a `step_s`, a time column is put in front."""

    def __init__(
        self, format_name: str, text: Sheet, after_line: int, labels: Sequence[str], step_s: float | None
    ) -> None:
        self._text, self._width, self._step_s = text, len(labels), step_s
        self.separator = text.separator
        header = Row(after_line, ["time (s)", *labels] if step_s else labels)
        data = [row for row in text.head if row.line > after_line]
        super().__init__(format_name, [header, *_Part(Piece(data), self._width, step_s, 0).rows()])

    def body(self, first_line: int) -> Iterator[Piece]:
        done = 0
        for piece in self._text.body(first_line):
            part = _Part(piece, self._width, self._step_s, done)
            yield part
            done += part.count


class _Part(Piece):
    def __init__(self, piece: Piece, width: int, step_s: float | None, first: int) -> None:
        self._piece, self._width, self._step_s, self._first = piece, width, step_s, first
        self.count = 0

    def rows(self) -> list[Row]:
        rows = [Row(row.line, row.cells[: self._width]) for row in self._piece.rows() if is_data(row)]
        self.count = len(rows)
        if not self._step_s:
            return rows
        return [Row(row.line, [number * self._step_s, *row.cells]) for number, row in enumerate(rows, self._first)]

    def columns(self, numeric: Mapping[int, bool], decimal: str | None) -> tuple[int, dict[int, Any]] | None:
        shift = 1 if self._step_s else 0
        found = self._piece.columns({index - shift: kind for index, kind in numeric.items() if index >= shift}, decimal)
        if found is None:
            return None
        first_line, columns = found
        self.count = len(columns[0])
        time_s = {0: (self._first + np.arange(self.count)) * self._step_s} if self._step_s else {}
        return first_line, time_s | {index + shift: column for index, column in columns.items()}
