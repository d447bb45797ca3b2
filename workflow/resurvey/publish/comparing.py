"""Two computations of the same tables, side by side, without the noise of floating point."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from resurvey.tables import TABLES, Table

Tables = Mapping[str, pd.DataFrame]

# Two machines add in different orders, and an optimiser then stops in a different place.
_SUMMED, _FITTED = 1e-9, 1e-6
# Of the size of the yearly estimates: all that is left of a change between two equal ones.
_CANCELLED = 1e-12

_BEFORE = "_before"


def paired(table: Table, before: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Each row of `before`, in its order and as `estimate_before` and so on, beside that of `now` if `found`."""
    keys = table.key_names
    if table.name == "detection":
        before, now = (it.rename(columns={"p": "estimate", "p_se": "se"}) for it in (before, now))
    if table.name == "cdf":
        # A site's value is itself computed, so it too can differ in its last digits.
        keys = [*keys[:-1], "rounded", "repeat"]
        before, now = (it.assign(rounded=it["value"].map("{:.11e}".format).astype("str")) for it in (before, now))
        before, now = (it.assign(repeat=it.groupby(keys[:-1]).cumcount()) for it in (before, now))
        now = now.drop(columns="value")
    pairs = before.merge(now, on=keys, how="left", suffixes=(_BEFORE, ""), indicator="found")
    return pairs.assign(found=pairs["found"].eq("both"))


class Tolerance:
    """How far two computations of a figure of `tables` may differ and still be one figure."""

    def __init__(self, tables: Tables) -> None:
        status = tables["status"]
        self._sizes = status["estimate"].abs().groupby([status["indicator"], status["statistic"]]).max()
        self._fitted = set(tables["detection"]["indicator"])

    def exceeded(self, pairs: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
        """For each row of `paired`: whether any of `columns`, which share a unit, differs or is empty on one side."""
        before, now = (pairs[[column + side for column in columns]].to_numpy(dtype=float) for side in (_BEFORE, ""))
        about = pairs.reindex(columns=["indicator", "statistic", "method"]).astype("str").fillna({"statistic": "mean"})
        sizes = self._sizes.reindex(pd.MultiIndex.from_frame(about[["indicator", "statistic"]])).fillna(1.0)
        relative = np.where(about["method"].eq("mixed") | about["indicator"].isin(self._fitted), _FITTED, _SUMMED)
        largest = np.nan_to_num(np.abs(np.hstack([before, now])), posinf=0).max(axis=1)
        noise = relative * largest + _CANCELLED * sizes.to_numpy()
        return ~np.isclose(before, now, rtol=0, atol=noise[:, None], equal_nan=True).all(axis=1)


def differences(published: Tables, recomputed: Tables) -> list[str]:
    """A sentence for each table with other rows, estimates, errors, limits or weights, and its first such row.

    A table that has no published row may be newer than the release, and is passed over.
    """
    tolerance = Tolerance(recomputed)
    sentences = []
    for name, rows in published.items():
        if rows.empty:
            continue
        table, pairs = TABLES[name], paired(TABLES[name], rows, recomputed[name])
        figures = [column for column in ("estimate", "se", "lower", "upper", "weight") if column in pairs]
        other = pairs[tolerance.exceeded(pairs, figures) | ~pairs["found"]]
        if len(other):
            first = other.iloc[0]
            keys = ", ".join(str(first[key]) for key in table.key_names if pd.notna(first[key]))
            sentences.append(f"{table.path}: {len(other):,} of {len(rows):,} rows differ. The first is for {keys}.")
        elif more := len(recomputed[name]) - len(rows):
            sentences.append(f"{table.path} lacks {more:,} of the rows that were recomputed.")
    return sentences
