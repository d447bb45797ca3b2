"""The published figures that have moved."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from resurvey.publish.catalogue import REVISIONS
from resurvey.publish.comparing import Tables, Tolerance, paired
from resurvey.publish.disclosure import OF_SINGLE_SITES
from resurvey.publish.suppression import is_suppressed
from resurvey.tables import ESTIMATE_TABLES, Table

_AS_PUBLISHED = {"estimate_before": "previous", "se_before": "previous_se"}


def revised_figures(before: Tables, now: Tables, *, fewest_sites: int = 1, changed: Sequence[str] = ()) -> pd.DataFrame:
    """The rows of `revisions.csv`. A figure that `before` did not publish is new, not revised, and has no row.

    With `fewest_sites` above 1, no earlier value is repeated that would be withheld now.
    """
    tolerance = Tolerance(now)
    parts = [no_revisions()]
    for table in ESTIMATE_TABLES:
        published = before[table.name][~is_suppressed(before[table.name])]
        if len(published) and not (fewest_sites > 1 and table.name in OF_SINGLE_SITES):
            pairs = _without_extended(table, paired(table, published, now[table.name]), now[table.name])
            moved = pairs[tolerance.exceeded(pairs, ["estimate", "se"])].rename(columns=_AS_PUBLISHED)
            parts.append(_described(moved, fewest_sites).assign(table=table.name, changed=";".join(changed) or None))
    rows = [part.reindex(columns=list(REVISIONS.dtypes)).astype(REVISIONS.dtypes) for part in parts]
    return pd.concat(rows, ignore_index=True)


def no_revisions() -> pd.DataFrame:
    return pd.DataFrame(columns=list(REVISIONS.dtypes)).astype(REVISIONS.dtypes)


def _without_extended(table: Table, pairs: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """With each new year a longer trend takes the place of the last, which is not thereby withdrawn."""
    if not table.name.endswith("trend"):
        return pairs
    others = [key for key in table.key_names if key != "to_year"]
    latest = now.groupby(others, dropna=False, as_index=False)["to_year"].max()
    extended = pairs[others].merge(latest, on=others, how="left")["to_year"] > pairs["to_year"]
    return pairs[pairs["found"] | ~extended.fillna(False)]


def _described(moved: pd.DataFrame, fewest_sites: int) -> pd.DataFrame:
    withdrawn, filled = moved["estimate"].isna(), moved["previous"].isna()
    moved = moved.assign(revision=np.select([withdrawn, filled], ["withdrawn", "filled"], "moved"))
    if fewest_sites > 1:
        moved.loc[withdrawn | moved["n_before"].lt(fewest_sites).fillna(False), ["previous", "previous_se"]] = np.nan
    return moved
