"""The bare streams of early Excel, with no container around them. ParvoMedics writes BIFF2."""

import io
from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError
from acquisition.tables.decoding import MIB, too_large
from acquisition.tables.sheet import Row, Sheet

MAX_BYTES = 64 * MIB
# A first record of BIFF2, 3, 4 or 5, and its length.
_STARTS = (
    b"\x09\x00\x04\x00",
    b"\x09\x00\x06\x00",
    b"\x09\x02\x06\x00",
    b"\x09\x04\x06\x00",
    b"\x09\x08\x08\x00",
    b"\x09\x08\x10\x00",
)


def sheets(path: Path, head: bytes) -> Iterator[Sheet]:
    if not head.startswith(_STARTS):
        return
    import xlrd

    if path.stat().st_size > MAX_BYTES:
        raise too_large(path, MAX_BYTES)
    try:
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), logfile=io.StringIO(), encoding_override="cp1252", ragged_rows=True
        )
    except Exception as error:  # xlrd raises many kinds
        raise InputError(f"{path}: this early Excel file is damaged ({error}). Copy it again.") from None
    for sheet in book.sheets():
        yield Sheet("early Excel workbook", [Row(line + 1, sheet.row_values(line)) for line in range(sheet.nrows)])
