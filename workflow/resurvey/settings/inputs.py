"""Settings that say how files are read."""

from typing import Literal

from resurvey.settings.base import Section, Several

TableName = Literal["strata", "sites", "evaluations", "measurements"]


class Input(Section):
    files: Several[str]
    """A glob, or a list of them, relative to the programme's folder."""
    tables: Several[TableName]
    """The tables that the files feed."""
    columns: dict[str, Several[str]] = {}
    """Our name: theirs. A list is joined with `/`."""
    constants: dict[str, str] = {}
    """Our name: the value for every row."""
    where: dict[str, Several[str | None]] = {}
    """Keep the rows with this value, or with one of a list (`null`: empty)."""
    where_not: dict[str, Several[str | None]] = {}
    """Leave out the rows with this value, or with one of a list."""
    missing: Several[str] = []
    """Marks for a missing value, beside empty, `NA`, `N/A`, `NULL` and `.`."""
    sheet: str | None = None
    """The workbook's sheet."""
    repeats: Literal["error", "sum", "mean", "first"] = "error"
    """Rows with one key: `error` unless the columns read agree."""


class IndicatorReading(Section):
    """The part of an indicator that says how it is read."""

    column: Several[str] | None = None
    """Their column, or their value of `indicator`, or a list of either. Default: the indicator's name."""
    range: tuple[float | None, float | None] | None = None
    """The lowest and highest possible values. Outside them is an error."""
    categories: Several[str] | None = None
    """The classes of an indicator that is recorded as text."""


class ReadingSettings(Section):
    """The top-level settings that bear on reading and checking."""

    inputs: Several[Input] | None = None
    """How to read the files. Default: `data/<table>.*` and `data/<table>/**`."""
