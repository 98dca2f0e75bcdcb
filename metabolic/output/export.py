"""Tables to CSV or xlsx, with text that stays text."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def export(tables: dict[str, "pd.DataFrame"], path: Path) -> None:
    """A workbook takes a sheet for each table; a CSV file takes the first."""
    import pandas as pd

    if path.suffix.lower() == ".csv":
        frame = next(iter(tables.values())).copy()
        for name in frame.select_dtypes(exclude=["number", "bool"]):
            frame[name] = frame[name].map(_defused)
        # The mark makes Excel read accents correctly; CRLF makes the writer quote both kinds of line end.
        frame.to_csv(path, index=False, encoding="utf-8-sig", float_format="%.9g", lineterminator="\r\n")
    else:
        options = {"strings_to_formulas": False, "strings_to_urls": False}
        with (
            path.open("wb") as file,
            pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs={"options": options}) as book,
        ):
            for name, frame in tables.items():
                sheet = book.book.add_worksheet(name)
                # "{=…}" would become an array formula whatever the options say.
                sheet.add_write_handler(
                    str, lambda s, row, col, text, *rest: s.write_string(row, col, text, *rest) if text else None
                )
                frame.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
                sheet.set_column(0, len(frame.columns), 18)


def _defused(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    starts_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if starts_formula else value
