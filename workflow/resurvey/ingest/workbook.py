"""Excel and OpenDocument workbooks."""

import datetime
import io
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from resurvey.ingest.grid import HEADER_SEARCH_ROWS, NUMBER_LIKE, Grid, find_header
from resurvey.ingest.limits import Unreadable
from resurvey.ingest.xlsx import Place, inspect, within_limits
from resurvey.names import fold, listed


def read_workbook(raw: bytes, expected: Collection[str], sheet: str | None, preferred: Collection[str]) -> Grid:
    """The sheet that is named; else the only one with the expected columns, or the one with a `preferred` name."""
    try:
        notes = inspect(raw) if raw.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        name = named_part(sheet, book.sheet_names, "sheet") if sheet else _choose(book, expected, preferred)
        cells = _cells(book.get_sheet_by_name(name), notes[name].failed if name in notes else {})
    except (Unreadable, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader's Rust code is not an Exception
        raise Unreadable(
            f"The workbook cannot be opened ({str(error)[:100]}). It may be damaged or have a password: save it again."
        ) from None
    return replace(_grid(cells, expected), percentages=notes[name].percentages if name in notes else None)


def named_part(wanted: str, names: list[str], kind: str) -> str:
    for name in sorted(names, key=lambda name: name != wanted):
        if fold(name) == fold(wanted):
            return name
    raise Unreadable(f'There is no {kind} "{wanted}". The file has: {listed(names)}.', rule="which_sheet")


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(cell)
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        return cell.date().isoformat()
    return str(cell)


def _choose(book: CalamineWorkbook, expected: Collection[str], preferred: Collection[str]) -> str:
    scores = {}
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            if fold(about.name) in preferred:
                return about.name
            top = book.get_sheet_by_name(about.name).to_python(nrows=HEADER_SEARCH_ROWS)
            if top:
                scores[about.name] = find_header([list(map(text_of, row)) for row in top], expected)[1]
    if not scores:
        raise Unreadable("The workbook is empty.", rule="empty_file")
    fitting = [name for name, score in scores.items() if score >= min(2, max(scores.values()))]
    if len(fitting) > 1:
        message = (
            f"Several sheets could hold the table: {listed(fitting)}. "
            "Give each that does an entry in `inputs`, with `sheet: NAME`."
        )
        raise Unreadable(message, rule="which_sheet")
    return fitting[0]


def _cells(sheet: CalamineSheet, overlay: dict[Place, str]) -> list[list[Any]]:
    last_row, last_column = sheet.end or (0, 0)
    within_limits(last_row + 1, last_column + 1)
    cells = sheet.to_python(skip_empty_area=False)
    for (row, column), text in overlay.items():
        cells.extend([] for _ in range(row + 1 - len(cells)))
        cells[row].extend([""] * (column + 1 - len(cells[row])))
        cells[row][column] = text
    # A cell merged down several rows stands in each of them.
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or []:
        for below in cells[top + 1 : bottom + 1]:
            if column < min(len(below), len(cells[top])):
                below[column] = cells[top][column]
    return cells


def _grid(cells: list[list[Any]], expected: Collection[str]) -> Grid:
    width = max(map(len, cells), default=0)
    numbered = [
        (number, [*map(text_of, row), *[""] * (width - len(row))])
        for number, row in enumerate(cells, 1)
        if row.count("") < len(row)
    ]
    numbered = [(number, row) for number, row in numbered if "".join(row).strip()]
    if not numbered:
        raise Unreadable("The sheet is empty.", rule="empty_file")
    place, _ = find_header([row for _, row in numbered[:HEADER_SEARCH_ROWS]], expected)
    header_row, headings = numbered[place]
    body = [(number, row) for number, row in numbered[place + 1 :] if row != headings]
    columns = [pd.Series([row[column] for _, row in body], dtype="str") for column in range(width)]
    texts = {cell for row in cells for cell in row if isinstance(cell, str)}
    as_text = frozenset(text.strip() for text in texts if NUMBER_LIKE.fullmatch(text))
    rows = np.array([number for number, _ in body], dtype="int64")
    return Grid(headings, columns, rows, header_row, text_cells=as_text)
