"""Text tables, read piece by piece so that a day-long log never sits in memory."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.blocks import Array
from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables import cells
from acquisition.tables.decoding import text_pieces
from acquisition.tables.sheet import HEAD_ROWS, Piece, Row, Sheet

SEPARATORS = "\t;,| "
HEAD_BYTES = 2 << 20
BLOCK_BYTES = 1 << 18  # small enough to share a piece among cores
# Split at blanks, but keep "O2 (V)" and "11:18 AM" whole.
_SPACED = re.compile(r'"[^"]*"|\S+(?: +(?:[(\[][^)\]]{0,40}[)\]]|[AP]M\b))?')


def _start(path: Path) -> bytes:
    start = b""
    for piece in text_pieces(path, BLOCK_BYTES):
        start += piece
        if start.count(b"\n") > HEAD_ROWS or len(start) > HEAD_BYTES:
            break
    return b"\n".join(start.split(b"\n", HEAD_ROWS)[:HEAD_ROWS])


def sheet(path: Path, separator: str) -> Sheet:
    return _TextSheet(path, separator, _start(path))


def sheets(path: Path, head: bytes) -> Iterator[Sheet]:
    """The file under each separator it contains. The column names then show which is meant."""
    start = _start(path)
    for separator in SEPARATORS:
        if separator == " " or separator.encode() in start:
            yield _TextSheet(path, separator, start)


def _split(path: Path, data: bytes, separator: str, first_line: int) -> list[Row]:
    content = data.decode().replace("\0", "")
    numbered = list(enumerate(content.split("\n"), first_line))
    if separator == " ":
        return [Row(n, [cell.strip('"') for cell in _SPACED.findall(line)]) for n, line in numbered]
    if '"' not in content:
        return [Row(n, line.split(separator)) for n, line in numbered]
    style: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    try:
        reader, rows, line = csv.reader(io.StringIO(content), strict=True, **style), [], first_line
        for row in reader:
            rows.append(Row(line, row))
            line = first_line + reader.line_num
        return rows
    except csv.Error:
        pass
    try:  # line by line, so that a stray quote cannot swallow the rest
        return [Row(n, next(csv.reader([line], **style), [])) for n, line in numbered]
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}).") from None


def _numbers(column: Any) -> Array:
    """pyarrow's own conversion imports pandas, which takes longer than reading two hours of samples."""
    if column.null_count or not len(column):
        return column.to_numpy()
    return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks])


class _TextPiece(Piece):
    def __init__(self, path: Path, data: bytes, separator: str, first_line: int, lines: int) -> None:
        self._path, self._data, self._separator = path, data, separator
        self._first_line, self._lines = first_line, lines

    def rows(self) -> list[Row]:
        return [row for row in _split(self._path, self._data, self._separator, self._first_line) if row.filled]

    def columns(self, numeric: Mapping[int, bool], decimal: str | None) -> tuple[int, dict[int, Any]] | None:
        import pyarrow as pa
        from pyarrow import csv as arrow

        if self._separator in (" ", decimal) or (decimal is None and b"." in self._data):
            return None
        types = {str(i): pa.float64() if is_number else pa.string() for i, is_number in numeric.items()}
        # A copy that Arrow owns. Its threads abort the program if they release Python's bytes while it exits.
        data = pa.allocate_buffer(len(self._data))
        memoryview(data).cast("B")[:] = self._data
        try:
            table = arrow.read_csv(
                data,
                arrow.ReadOptions(column_names=[str(i) for i in range(max(numeric) + 1)], block_size=BLOCK_BYTES),
                arrow.ParseOptions(delimiter=self._separator),
                arrow.ConvertOptions(
                    column_types=types, null_values=[""], decimal_point=decimal or ".", check_utf8=False
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {i: _numbers(table[str(i)]) if numeric[i] else table[str(i)] for i in numeric}
        if table.num_rows != self._lines or any(np.isinf(columns[i]).any() for i in numeric if numeric[i]):
            return None
        return self._first_line, columns


class _TextSheet(Sheet):
    separator: str

    def __init__(self, path: Path, separator: str, start: bytes) -> None:
        super().__init__("text", _split(path, start, separator, 1))
        self._path, self.separator = path, separator

    def body(self, first_line: int) -> Iterator[Piece]:
        line, earlier = 1, b""
        for data in text_pieces(self._path):
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            if line < first_line:
                skip = min(first_line - line, count)
                data, line, count = data.split(b"\n", skip)[skip], line + skip, count - skip
            if not data or line < first_line:
                continue
            if count or not self._is_cut(data, earlier[-20_000:], line):
                yield _TextPiece(self._path, data, self.separator, line, count or 1)
            line, earlier = line + count, data

    def _is_cut(self, last: bytes, earlier: bytes, line: int) -> bool:
        """Judge a final line that has no line end by the lines before it."""
        before = [row for row in _split(self._path, earlier, self.separator, 0)[-50:] if row.filled]
        row = _split(self._path, last, self.separator, line)[0]
        if not before or not row.filled:
            return False
        where, size = f"{self._path}, line {line}", len(str(row.cells[-1]))
        numeric = cells.is_value(before[-1].cells[-1])
        if len(row.cells) < min(len(other.cells) for other in before) or (
            numeric and size < min(len(str(other.cells[-1])) for other in before)
        ):
            notify(Kind.CUT_SHORT, "the last line is cut off and was left out. If it is whole, end it.", where)
            return True
        if numeric and size < len(str(before[-1].cells[-1])):
            notify(Kind.CUT_SHORT, "the last line has no line end, so its last number may be cut off.", where)
        return False
