"""Find the table in a file: the sheet or separator, the header row, and what each column holds."""

from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.tables import biff, cells, delimited, labchart, labview, opensignals, spreadsheet_xml, workbook, zan
from acquisition.tables.columns import MAX_COLUMNS, Column, Question, Refusal, labels_over_values, listing_of
from acquisition.tables.decoding import signature
from acquisition.tables.sheet import Row, Sheet
from acquisition.tables.table import InputTable
from acquisition.tables.vocabulary import NO_HINTS, Hints, Quantity, squash

# Each format yields nothing for a file that is not its own. Text takes whatever is left.
FORMATS = (
    workbook.sheets,
    biff.sheets,
    spreadsheet_xml.sheets,
    zan.sheets,
    labview.sheets,
    labchart.sheets,
    opensignals.sheets,
    delimited.sheets,
)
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
    settle: Callable[[InputTable], dict[str, Column]] | None = None,
) -> InputTable:
    """The longest table whose columns satisfy `needs`; `wanted` describes them for the error message.

    `settle` chooses among the candidates for each quantity, where the caller knows better than their headings.
    """
    sheets = open_sheets(path) if sheets is None else sheets
    best: tuple[int, Sheet, _Header] | None = None
    complaint = ""
    for sheet in sheets:
        if best and sheet.separator == " ":
            break
        for header in _headers(sheet, vocabulary, needs, hints):
            if not header.data:
                problem = (
                    f"there are no rows of data under {header.named_first}. Each quantity needs a column of numbers."
                )
            elif not needs(header.candidates):
                problem = f"needs {wanted}, but {'; '.join(map(str, header.refused[:4]))}. {_ADVICE} {header.listing()}"
            else:
                if best is None or len(header.data) > best[0]:
                    best = len(header.data), sheet, header
                continue
            complaint = complaint or f"{path}, line {header.row.line}: {problem}"
    if best is None:
        if complaint:
            raise UnusableColumnsError(complaint)
        raise MissingColumnsError(
            f"{path}: found no header row with {wanted}. {_ADVICE} {columns_found(sheets)}".strip()
        )
    _, sheet, header = best
    table = InputTable(path, sheet, header.row, header.data, {})
    table.candidates, table.refused = header.candidates, header.refused
    table.columns = (settle or _settle)(table)
    taken = {column.index for column in table.columns.values()}
    table.refused = [r for r in header.refused if r.quantity not in table.columns and r.index not in taken]
    for name, label in hints.columns.items():
        read = {column.quantity.instead_of for column in table.columns.values()} | set(table.columns)
        if name not in read and any(name == quantity.name for quantity in vocabulary):
            raise InputError(f'{path}, line {header.row.line}: no usable column "{label}" for {name}.')
    return table


_ADVICE = "Name a column with --column QUANTITY=HEADING, or its unit with --unit QUANTITY=UNIT."


class _Header:
    def __init__(
        self,
        sheet: Sheet,
        index: int,
        named: list[tuple[int, Quantity, str]],
        vocabulary: Sequence[Quantity],
        hints: Hints,
    ) -> None:
        self.row = sheet.head[index]
        self.named_first = f'"{cells.text(self.row.cell(named[0][0]))}"'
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
        if subheaders and self.data:
            self._add_split_headings(subheaders, [q for q in vocabulary if q.name not in hints.columns], hints)

    def listing(self) -> str:
        return listing_of(labels_over_values(self.row, self.data[0]))

    def _add_split_headings(self, subheaders: list[Row], vocabulary: Sequence[Quantity], hints: Hints) -> None:
        """A name may run on into the next row, as ParvoMedics' "TM" over "SPD" does."""
        used = {column.index for columns in self.candidates.values() for column in columns}
        for index in sorted(set(range(min(len(self.row.cells), MAX_COLUMNS))) - used):
            name = f"{cells.text(self.row.cell(index))} {cells.text(subheaders[0].cell(index))}"
            for quantity in vocabulary:
                if quantity.stated_unit(name) == "" and quantity.stated_unit(cells.text(self.row.cell(index))) != "":
                    self._add(index, quantity, "", [row.cell(index) for row in subheaders[1:]], hints, name)

    def _add(
        self, index: int, quantity: Quantity, unit: str, below: list[cells.Cell], hints: Hints, name: str = ""
    ) -> None:
        label = " ".join(cells.text(c) for c in [name or self.row.cell(index), *below] if not cells.is_empty(c))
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
        column = Column(index, label, quantity, stated[0] if stated else "", confirmed=quantity.name in hints.units)
        self.candidates.setdefault(quantity.name, []).append(column)


def _headers(sheet: Sheet, vocabulary: Sequence[Quantity], needs: Needs, hints: Hints) -> Iterator[_Header]:
    for index, row in enumerate(sheet.head):
        labels = [(i, c) for i, c in enumerate(row.cells[:MAX_COLUMNS]) if isinstance(c, str) and cells.is_wording(c)]
        if not labels:
            continue
        named = [(i, q, unit) for q in vocabulary for i, unit in _matches(q, labels, hints)]
        if named and needs({quantity.name for _, quantity, _ in named}):
            yield _Header(sheet, index, named, vocabulary, hints)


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


def _settle(table: InputTable) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    questions: dict[str, None] = {}
    for name, candidates in table.candidates.items():
        try:
            columns[name] = table.choose(candidates)
        except Question as question:
            questions[str(question)] = None
    if questions:
        raise InputError(f"{table.path}, line {table.header_line}: {' Also, '.join(questions)}")
    return columns


def columns_found(sheets: list[Sheet]) -> str:
    """A sentence that lists the headings of the widest table, whatever they are."""
    found: list[dict[int, str]] = []
    for sheet in sheets:
        if sheet.separator == " " and any(found):
            break
        worded = [
            any(isinstance(c, str) and any(map(str.isalpha, c)) and not cells.is_value(c) for c in row.cells[1:4])
            for row in sheet.head
        ]
        firsts = [index for index in range(1, len(worded)) if worded[index - 1] and not worded[index]]
        for first in firsts[:MAX_SUBHEADERS]:
            above = sheet.head[max(0, first - 3) : first]
            found += [
                labels_over_values(row, sheet.head[first])
                for row in above
                if not any(map(cells.is_value, row.cells[:2]))
            ]
    return listing_of(max(found, key=len, default={}))
