"""What one set of inputs changes against another."""

from pathlib import Path

import pandas as pd

from resurvey.store.database import connect, quoted
from resurvey.tables import INPUT_TABLES, Table

_TYPES = {"table": "str", "year": "Int64", "added": "int64", "changed": "int64", "removed": "int64"}

# Detections share a key, so a key has a count of rows; rows beyond the other side's count are added or removed.
_DIFFERENCES = """
    WITH sides AS (
        SELECT key, sum(side) AS more
        FROM (SELECT *, 1 AS side FROM ({after}) UNION ALL SELECT *, -1 FROM "before")
        GROUP BY key, content
    ), keys AS (
        SELECT sum(greatest(more, 0)) AS gained, sum(greatest(-more, 0)) AS lost FROM sides GROUP BY key
    )
    SELECT sum(greatest(gained - lost, 0)), sum(least(gained, lost)), sum(greatest(lost - gained, 0)) FROM keys
"""


def compare_inputs(old_database: Path, new_database: Path) -> pd.DataFrame:
    """The rows `added`, `changed` and `removed` in each `table` and `year` that differs; no year for undated rows.

    A row that has only moved, to another file or place in its file, has not changed.
    """
    rows = []
    for table in INPUT_TABLES:
        before, after = _years(old_database, table), _years(new_database, table)
        for year in sorted(before.keys() | after.keys(), key=lambda year: year or 0):
            if before.get(year) != after.get(year):
                rows.append((table.name, year, *_differences(old_database, new_database, table, year)))
    return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)


def _digests(table: Table) -> str:
    """A query for each row's year, and hashes of its key and of all that it holds."""
    keys = ", ".join(map(quoted, table.key_names))
    held = ", ".join(quoted(column.name) for column in table.columns if column.name not in ("file", "row"))
    return f"SELECT year, hash({keys}) AS key, hash(hash({held})) AS content FROM {quoted(table.name)}"


def _years(database: Path, table: Table) -> dict[int | None, int]:
    """A checksum of each year, so that only the years which differ are compared row by row."""
    with connect(database) as connection:
        return dict(connection.sql(f"SELECT year, sum(content) FROM ({_digests(table)}) GROUP BY year").fetchall())


def _differences(old_database: Path, new_database: Path, table: Table, year: int | None) -> tuple[int, ...]:
    query = f"{_digests(table)} WHERE year IS NOT DISTINCT FROM ?"
    with connect(old_database) as connection:
        before = connection.sql(query, params=[year]).to_arrow_table()
    with connect(new_database) as connection:
        connection.register("before", before)
        return connection.sql(_DIFFERENCES.format(after=query), params=[year]).fetchall()[0]
