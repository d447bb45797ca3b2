"""Data frames in the shape that `tables.py` gives them."""

import pandas as pd

from resurvey.tables import TABLES


def empty_table(name: str) -> pd.DataFrame:
    return pd.DataFrame({column: pd.array([], dtype=dtype) for column, dtype in TABLES[name].dtypes.items()})


def conform(table: pd.DataFrame | None, name: str) -> pd.DataFrame:
    """`table` with just its own columns, in their types; an empty one for None."""
    types = TABLES[name].dtypes
    return empty_table(name) if table is None else table.reindex(columns=list(types)).astype(types)
