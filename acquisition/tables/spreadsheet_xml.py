"""Excel's XML Spreadsheet 2003, which Cortex carts export."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import ElementTree

from acquisition.errors import InputError
from acquisition.tables.cells import Cell
from acquisition.tables.decoding import MIB, read_text
from acquisition.tables.sheet import Row, Sheet

MAX_BYTES = 128 * MIB
MAX_COLUMNS = 2000
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"


def sheets(path: Path, head: bytes) -> Iterator[Sheet]:
    if head.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(path) as file:
                head = file.read(16)
        except Exception:  # the text reader explains a damaged archive
            return
    if not head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith((b"<?xml", b"<Work")):
        return
    content = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path, MAX_BYTES))
    try:
        found = ElementTree.fromstring(content).iter(f"{_SS}Worksheet")
        worksheets = [(sheet.get(f"{_SS}Name", ""), list(_rows(sheet))) for sheet in found]
    except (ParseError, ValueError) as error:
        raise InputError(f"{path}: the XML cannot be read ({error}). Export it again.") from None
    if not worksheets:
        raise InputError(f"{path}: XML, but not an Excel XML spreadsheet. Export as .xlsx or CSV.")
    for name, rows in worksheets:
        sheet = Sheet("spreadsheet XML", rows)
        sheet.name = name
        yield sheet


def _rows(sheet: Element) -> Iterator[Row]:
    line = 0
    for row in sheet.iter(f"{_SS}Row"):
        line = int(row.get(f"{_SS}Index", line + 1))
        cells: list[Cell] = []
        for cell in row.findall(f"{_SS}Cell"):
            index, merged = (int(cell.get(f"{_SS}Index", len(cells) + 1)), int(cell.get(f"{_SS}MergeAcross", 0)))
            if index + merged > MAX_COLUMNS:
                raise ValueError(f"row {line} is wider than the limit of {MAX_COLUMNS} columns")
            cells += [""] * (index - 1 - len(cells)) + [_value(cell.find(f"{_SS}Data"))] + [""] * merged
        yield Row(line, cells)


def _value(data: Element | None) -> Cell:
    if data is None:
        return ""
    content, kind = "".join(data.itertext()), data.get(f"{_SS}Type")
    if kind == "Number" and re.fullmatch(r"-?\d+\.\d+", content):
        return float(content)
    return content.removeprefix("1899-12-31T") if kind == "DateTime" else content
