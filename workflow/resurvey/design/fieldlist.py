"""The crews' list for one year, from the ledger as it stood at the end of the year before."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from resurvey.design.keyed import bits
from resurvey.findings import combine, finding
from resurvey.ledger.membership import place_reserve, sites_in, standing, vacancies
from resurvey.ledger.outcomes import EVALUATED, LOST
from resurvey.settings.design import Design

DUE, REPLACEMENT, SPARE, OUTSIDE = "due", "replacement", "spare", "due, outside the sample"
HORIZON = 5
"""The years ahead within which a reserve that runs out is worth a warning."""

_LEAST_SPARE = 5
_COLUMNS = ["site", "role", "stratum", "panel", "order", "x", "y", "lon", "lat"]


@dataclass(frozen=True)
class FieldList:
    sites: pd.DataFrame
    """By `role`: the sites due; the replacements that fill known vacancies; and spares, for this year's losses."""
    panels: pd.DataFrame
    """For each stratum and due panel: the sites `drawn`, those `live`, and the `vacancies`."""
    reserve: pd.DataFrame
    """For each stratum: the reserve `left`, and the year in which it `runs_out`, if that is within the horizon."""
    findings: pd.DataFrame


def field_list(
    sites: pd.DataFrame, ledger: pd.DataFrame, design: Design, year: int, spare: int | None = None
) -> FieldList:
    """`spare` is the number of spares in each stratum. Default: as many as it has sites due."""
    past, due = ledger[ledger["year"] < year], design.due(year)
    now = standing(sites, past, design, year).sort_values("order", kind="stable").reset_index()
    panels = vacancies(sites, past, design, year)
    short = Counter(panels.set_index(["stratum", "panel"])["vacancies"].to_dict())
    parts, reserve = [], []
    for stratum in panels["stratum"].unique():
        here, places = now[now["stratum"] == stratum], panels[panels["stratum"] == stratum]
        waiting = here[here["reserve"] & ~here["opened"] & here["live"]]
        needed = places["vacancies"].sum()
        spares = max(places["drawn"].sum(), _LEAST_SPARE) if spare is None else spare
        parts += [
            here[here["panel"].isin(due) & here["live"]].assign(role=DUE),
            waiting[:needed].assign(role=REPLACEMENT, panel=place_reserve(waiting[:needed], due, short)),
            waiting[needed : needed + spares].assign(role=SPARE, panel=None),
        ]
        runs_out = _runs_out(here, past[past["stratum"] == stratum], design, year, len(waiting))
        reserve.append((stratum, len(waiting), runs_out))
    listed = pd.concat([*parts, _outside(sites, past, design, year)], ignore_index=True)[_COLUMNS]
    left = pd.DataFrame(reserve, columns=["stratum", "left", "runs_out"]).astype({"runs_out": "Int64"})
    return FieldList(listed.astype({"panel": "str"}), panels, left, _warnings(left))


def visiting_order(listed: pd.DataFrame, key: int) -> pd.Series:
    """A random rank for each site but the spares, so that a season cut short still leaves a random sample.

    A stratum's replacements keep their draw order among themselves.
    """
    visited = listed[listed["role"] != SPARE]
    ranks = pd.Series(bits(key, np.arange(len(visited))), visited.index).rank(method="first")
    for _, replacements in visited[visited["role"] == REPLACEMENT].groupby("stratum"):
        ranks[replacements.index] = np.sort(ranks[replacements.index])
    return ranks.reindex(listed.index).astype("Int64")


def _outside(sites: pd.DataFrame, past: pd.DataFrame, design: Design, year: int) -> pd.DataFrame:
    """Sites of weight 0 count in nothing, but crews still visit them with their panel."""
    drawn = sites_in(sites, year).reset_index()
    last = past[past["outcome"].isin(EVALUATED)].sort_values("year").drop_duplicates("site", keep="last")
    lost = drawn["site"].isin(last.loc[last["outcome"].isin(LOST), "site"])
    return drawn[drawn["weight"].eq(0) & drawn["panel"].isin(design.due(year)) & ~lost].assign(role=OUTSIDE)


def _runs_out(sites: pd.DataFrame, past: pd.DataFrame, design: Design, year: int, left: int) -> int | None:
    """The first year by which a stratum's expected need passes its reserve.

    Most losses come at a site's first visit, so that rate is kept apart from the rate at revisits.
    """
    seen = past[past["outcome"].isin(EVALUATED)].sort_values("year")
    seen = seen.assign(lost=seen["outcome"].isin(LOST), first=~seen["site"].duplicated())
    # The ledger repeats a loss in every year that its panel is due.
    seen = seen[~seen.groupby("site")["lost"].shift(fill_value=False)]
    at_first, later = (
        float(np.mean(seen.loc[seen["first"] == first, "lost"].tolist() or 0)) for first in (True, False)
    )
    drawn = Counter(sites.loc[~sites["reserve"], "panel"])
    known = Counter(sites.loc[sites["live"] & sites["site"].isin(seen["site"]), "panel"])
    new = Counter(sites.loc[sites["live"] & ~sites["site"].isin(seen["site"]), "panel"])
    gaps = 0.0
    for ahead in range(year, year + HORIZON):
        for panel in design.due(ahead):
            gaps += max(drawn[panel] - known[panel] * (1 - later) - new[panel] * (1 - at_first), 0)
            known[panel], new[panel] = drawn[panel], 0
        # Replacements are lost as often as any other new site.
        if gaps > left * (1 - at_first) + 0.5:
            return ahead
    return None


def _warnings(reserve: pd.DataFrame) -> pd.DataFrame:
    return combine(
        finding(
            "warning",
            "reserve_running_out",
            f'The stratum "{stratum}" has {left} left in its reserve. At the present rate of loss it will run out in '
            f"{runs_out}. Raise draw.oversample and run `resurvey draw --extend`.",
            value=stratum,
        )
        for stratum, left, runs_out in reserve.dropna().itertuples(index=False)
    )
