"""Find the table in a file: the sheet or separator, the header row, and what each column holds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.tables import cells, delimited, spreadsheet_xml, workbook
from acquisition.tables.decoding import signature
from acquisition.tables.sheet import Row, Sheet
from acquisition.tables.table import Column, InputTable, Refusal
from acquisition.tables.vocabulary import NO_HINTS, Hints, Quantity, squash

# Each format yields nothing for a file that is not its own. Text takes whatever is left.
FORMATS = (workbook.sheets, spreadsheet_xml.sheets, delimited.sheets)
MAX_SUBHEADERS = 6

Needs = Callable[[Collection[str]], bool]


class MissingColumnsError(InputError):
    """No row of the file names the columns asked for, so it is some other kind of table."""


class UnusableColumnsError(InputError):
    """A row names the columns asked for, but in other units or with no data below."""


def open_sheets(path: Path) -> list[Sheet]:
    head = signature(path)
    return next((sheets for read in FORMATS if (sheets := list(read(path, head)))), [])


def find_table(
    path: Path,
    vocabulary: Sequence[Quantity],
    needs: Needs,
    wanted: str,
    hints: Hints = NO_HINTS,
    sheets: list[Sheet] | None = None,
) -> InputTable:
    """The longest table whose columns satisfy `needs`; `wanted` describes them for the error message."""
    best: tuple[int, Sheet, _Header] | None = None
    complaint = ""
    for sheet in open_sheets(path) if sheets is None else sheets:
        if best and sheet.separator == " ":
            break
        for header in _headers(sheet, vocabulary, needs, hints):
            if not header.data:
                problem = "there are no rows of data under this header. Export the file again."
            elif not needs(header.candidates):
                problem = f"needs {wanted}, but {'; '.join(map(str, header.refused))}. {_ADVICE}"
            else:
                if best is None or len(header.data) > best[0]:
                    best = len(header.data), sheet, header
                continue
            complaint = complaint or f"{path}, line {header.row.line}: {problem}"
    if best is None:
        if complaint:
            raise UnusableColumnsError(complaint)
        raise MissingColumnsError(f"{path}: found no header row with {wanted}. {_ADVICE}")
    _, sheet, header = best
    table = InputTable(path, sheet, header.row, header.data, {})
    table.columns = {name: _choose(table, candidates, header.data) for name, candidates in header.candidates.items()}
    taken = {column.index for column in table.columns.values()}
    table.refused = [r for r in header.refused if r.quantity not in table.columns and r.index not in taken]
    for name, label in hints.columns.items():
        read = {column.quantity.instead_of for column in table.columns.values()} | set(table.columns)
        if name not in read and any(name == quantity.name for quantity in vocabulary):
            raise InputError(f'{path}, line {header.row.line}: no usable column "{label}" for {name}.')
    return table


_ADVICE = "Name a column with --column QUANTITY=HEADING, or its unit with --unit QUANTITY=UNIT."


class _Header:
    def __init__(self, sheet: Sheet, index: int, named: list[tuple[int, Quantity, str]], hints: Hints) -> None:
        self.row = sheet.head[index]
        self.candidates: dict[str, list[Column]] = {}
        self.refused: list[Refusal] = []
        self.data: list[Row] = []
        columns = {i for i, _, _ in named}
        numeric = {i for i, quantity, _ in named if quantity.kind != "text"} or columns
        subheaders: list[Row] = []
        for row in sheet.head[index + 1 :]:
            if any(cells.is_value(row.cell(i)) for i in numeric):
                self.data.append(row)
            elif not all(cells.is_empty(row.cell(i)) for i in numeric):
                if self.data or len(subheaders) == MAX_SUBHEADERS:
                    break
                subheaders.append(row)
        # Split at blanks, an empty heading or unit would move the later ones to the wrong column.
        if sheet.separator == " " and len({len(r.cells) for r in [self.row, *subheaders, *self.data[:1]]}) > 1:
            self.data = []
        for i, quantity, unit in named:
            self._add(i, quantity, unit, [row.cell(i) for row in subheaders], hints)

    def _add(self, index: int, quantity: Quantity, unit: str, below: list[cells.Cell], hints: Hints) -> None:
        label = " ".join(cells.text(c) for c in [self.row.cell(index), *below] if not cells.is_empty(c))
        stated = [u for u in [unit, *(squash(str(c)) for c in below if not cells.is_empty(c))] if u]
        if quantity.kind == "text":
            stated = []
            if unit:
                return
        known = all(u in quantity.units for u in stated)
        if quantity.name in hints.units and (known or quantity.name in hints.columns):
            stated = [squash(hints.units[quantity.name])]
            if stated[0] not in quantity.units:
                raise InputError(f"--unit {quantity.name}: use one of {', '.join(quantity.units)}.")
            known = True
        if not known or (quantity.kind == "number" and len({quantity.units[u] for u in stated}) > 1):
            self.refused.append(Refusal(index, label, quantity.name))
            return
        column = Column(index, label, quantity, stated[0] if stated else "")
        self.candidates.setdefault(quantity.name, []).append(column)


def _headers(sheet: Sheet, vocabulary: Sequence[Quantity], needs: Needs, hints: Hints) -> Iterator[_Header]:
    for index, row in enumerate(sheet.head):
        labels = [(i, c) for i, c in enumerate(row.cells) if isinstance(c, str) and any(map(str.isalpha, c))]
        named = [(i, q, unit) for q in vocabulary for i, unit in _matches(q, labels, hints)]
        if named and needs({quantity.name for _, quantity, _ in named}):
            yield _Header(sheet, index, named, hints)


def _matches(quantity: Quantity, labels: list[tuple[int, str]], hints: Hints) -> Iterator[tuple[int, str]]:
    chosen = hints.columns.get(quantity.name) or hints.columns.get(quantity.instead_of or "")
    for index, label in labels:
        unit = quantity.stated_unit(label)
        if chosen is None:
            taken = any(c == str(index + 1) or squash(c) == squash(label) for c in hints.columns.values())
            if unit is not None and not taken:
                yield index, unit
        elif chosen == str(index + 1) or squash(chosen) in (squash(label), squash(_name_part(label))):
            # A heading we do not know still states its unit: in brackets, or as its last word.
            last = squash(label.replace("_", " ").split()[-1]) if label.strip(" _") else ""
            unit = unit if unit and "kg" in unit else squash(label[len(_name_part(label)) :])
            yield index, unit or (last if last in quantity.units else _suffix(quantity, label))


def _name_part(label: str) -> str:
    return label.split("(")[0].split("[")[0]


def _suffix(quantity: Quantity, label: str) -> str:
    return max((unit for unit in quantity.units if len(unit) > 3 and squash(label).endswith(unit)), key=len, default="")


def _choose(table: InputTable, candidates: list[Column], rows: list[Row]) -> Column:
    """Of several columns for one quantity, the first if they say the same. Otherwise the user must say."""
    candidates = [c for c in candidates if not all(cells.is_empty(row.cell(c.index)) for row in rows)] or candidates
    if candidates[0].quantity.kind == "time":
        candidates = [column for column in candidates if "clock" not in column.label.lower()] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates[0].quantity.kind == "text":
        names = candidates[0].quantity.aliases.split()
        return next((column for name in names for column in candidates if squash(column.label) == name), candidates[0])
    values = [table.parse(column, rows, lenient=True) for column in candidates]
    slack = 0.0
    if candidates[0].quantity.kind == "time":
        values, slack = [v - v[0] for v in values], 1.0
    if all(np.allclose(v, values[0], rtol=0.02, atol=slack, equal_nan=True) for v in values):
        return max(zip(candidates, values, strict=True), key=lambda pair: len(np.unique(pair[1])))[0]
    name = candidates[0].quantity.name
    choices = " or ".join(f'column {column.index + 1} "{column.label}"' for column in candidates)
    raise InputError(
        f"{table.path}, line {table.header_line}: {name} could be {choices}, and they differ. "
        f"Choose with --column {name}={candidates[0].index + 1}."
    )
