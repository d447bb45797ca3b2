"""The release's tables as one workbook. Every cell is written by its type, so no text can become a formula."""

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from resurvey.flags import FLAGS
from resurvey.publish.catalogue import RELEASE_TABLES, unit_of
from resurvey.publish.record import Record
from resurvey.publish.wording import abstract, title
from resurvey.settings import Settings
from resurvey.tables import Table

MOST_ROWS = 1_048_575
"""Under a sheet's header. A longer table goes on in further sheets."""


def write_workbook(path: Path, record: Record, settings: Settings, tables: Mapping[str, pd.DataFrame]) -> None:
    """Tables without rows get no sheet."""
    book = Workbook(path, {"constant_memory": True, "use_zip64": True})
    book.set_properties({"created": datetime.fromisoformat(record.published)})
    heading = book.add_format({"bold": True, "font_color": "white", "bg_color": settings.reports.colours.main})
    filled = [table for table in RELEASE_TABLES if len(tables[table.name])]
    _about(book, heading, record, settings, filled)
    for table in filled:
        frame = tables[table.name]
        widths = [_width(frame[column]) for column in frame]
        for part, start in enumerate(range(0, len(frame), MOST_ROWS), 1):
            sheet = book.add_worksheet(table.name if part == 1 else f"{table.name} {part}")
            rows = frame.iloc[start : start + MOST_ROWS].astype(object).itertuples(index=False)
            _fill(sheet, heading, dict(zip(frame.columns, widths, strict=True)), rows)
    columns = [(it.name, of.name, unit_of(it, of, settings), of.description) for it in filled for of in it.columns]
    _fill(book.add_worksheet("columns"), heading, {"sheet": 18, "column": 18, "unit": 62, "meaning": 100}, columns)
    _fill(book.add_worksheet("flags"), heading, {"flag": 26, "meaning": 110}, FLAGS.items())
    try:
        book.close()
    except FileCreateError as error:
        raise error.args[0] from None


def _about(book: Workbook, heading: Any, record: Record, settings: Settings, tables: Sequence[Table]) -> None:
    sheet = book.add_worksheet("about")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 20)
    sheet.set_column(1, 1, 100, book.add_format({"text_wrap": True}))
    top = book.add_format({"bold": True, "valign": "top"})
    _write(sheet, 0, 0, title(settings, record), book.add_format({"bold": True, "font_size": 15}))
    facts = {
        "Organisation": settings.programme.organisation,
        "Published": record.published[:10],
        "Licence": settings.publish.licence,
        "Contents": abstract(settings),
    }
    row = 1
    for name, fact in facts.items():
        if fact:
            row += 1
            _write(sheet, row, 0, name, top)
            _write(sheet, row, 1, fact)
    sheet.write_row(row + 2, 0, ["Sheet", "What it holds"], heading)
    sheets = {table.name: table.description for table in tables}
    sheets |= {"columns": "The meaning and unit of each column.", "flags": "The meaning of each flag."}
    for place, (name, description) in enumerate(sheets.items(), row + 3):
        sheet.write_url(place, 0, f"internal:'{name}'!A1", string=name)
        _write(sheet, place, 1, description)


def _width(column: pd.Series) -> int:
    longest = column.str.len().fillna(0).max() if column.dtype == "str" else 9
    return min(max(int(longest), len(str(column.name)) + 2) + 2, 50)


def _fill(sheet: Worksheet, heading: Any, widths: Mapping[str, int], rows: Iterable[Sequence[Any]]) -> None:
    for place, (name, width) in enumerate(widths.items()):
        sheet.set_column(place, place, width)
        sheet.write_string(0, place, name, heading)
    count = 0
    for count, cells in enumerate(rows, 1):
        for place, cell in enumerate(cells):
            _write(sheet, count, place, cell)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, count, len(widths) - 1)


def _write(sheet: Worksheet, row: int, column: int, cell: Any, *style: Any) -> None:
    if isinstance(cell, str):
        sheet.write_string(row, column, cell, *style)
    elif isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif cell is not pd.NA and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif cell is not pd.NA and math.isinf(cell):
        sheet.write_string(row, column, str(cell))
