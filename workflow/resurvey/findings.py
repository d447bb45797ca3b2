"""Findings: a table of what is wrong, where, and what to do. Every step makes them the same way."""

from collections.abc import Iterable
from typing import Any, Literal

import pandas as pd

from resurvey.dataframes import empty_table
from resurvey.tables import TABLES

Severity = Literal["error", "warning"]

_TYPES = TABLES["findings"].dtypes


def finding(
    severity: Severity,
    rule: str,
    message: str,
    *,
    file: str | None = None,
    row: int | None = None,
    column: str | None = None,
    value: Any = None,
) -> pd.DataFrame:
    """One finding. The message is a sentence or two, and does not repeat the file, row and column."""
    return findings_at(
        pd.DataFrame({"file": [file], "row": [row]}), severity, rule, message, column=column, value=value
    )


def findings_at(
    rows: pd.DataFrame, severity: Severity, rule: str, message: Any, *, column: Any = None, value: Any = None
) -> pd.DataFrame:
    """A finding for each of `rows`, placed by their `file` and `row` where they have them.

    `message`, `column` and `value` are each one text for all, or a sequence with an item for each row.
    """
    found = rows.reindex(columns=["file", "row"]).reset_index(drop=True)
    for name, given in {
        "severity": severity,
        "rule": rule,
        "column": column,
        "value": value,
        "message": message,
    }.items():
        found[name] = given.to_numpy() if isinstance(given, pd.Series) else given
    return found[list(_TYPES)].astype(_TYPES)


def combine(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """All the findings once each: errors first, then by place."""
    filled = [part.astype(_TYPES) for part in parts if len(part)]
    if not filled:
        return empty_table("findings")
    order = ["severity", "file", "row", "column", "rule", "value", "message"]
    return pd.concat(filled).drop_duplicates().sort_values(order, ignore_index=True)


def has_errors(findings: pd.DataFrame) -> bool:
    return bool((findings["severity"] == "error").any())
