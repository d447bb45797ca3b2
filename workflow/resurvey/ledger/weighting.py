"""From design weights to each year's frame weights and weights."""

from typing import Any

import numpy as np
import pandas as pd

from resurvey.arrays import codes_of
from resurvey.ledger.outcomes import EVALUATED, TARGET
from resurvey.ledger.weights import cell_columns, hand_over, scale_to
from resurvey.settings.design import Design


def evaluated_members(table: pd.DataFrame) -> pd.DataFrame:
    """The sites that share the frame. In a year when nobody went out, the lost sites alone must not stand for it."""
    members = table[table["member"] & table["outcome"].isin(EVALUATED)]
    return members if members["seen"].any() else members.iloc[:0]


def design_weights(sites: pd.DataFrame, design: Design, boundary: Any, map_area: float) -> pd.Series:
    """The weights of one year's evaluated sites, before scaling."""
    given = sites["weight"].fillna(1.0)
    if design.weights == "final":
        return given
    if design.selection == "judgement" and boundary is not None:
        from resurvey.ledger.voronoi import voronoi_areas

        stations = sites[(sites["outcome"] == "sampled") & sites["x"].notna() & sites["y"].notna()]
        areas = voronoi_areas(stations["x"].to_numpy(), stations["y"].to_numpy(), boundary) if len(stations) else 0.0
        return pd.Series(areas, stations.index, dtype=float).reindex(sites.index, fill_value=0.0) * map_area
    if design.selection == "ranked_set":
        # Each rank stands for an equal share of its stratum, however often it was measured.
        shares = given / given.groupby([sites["stratum"], sites["rank"]], dropna=False).transform("sum")
        return pd.Series(scale_to(shares.to_numpy(), given.to_numpy(), codes_of(sites, ["stratum"])), sites.index)
    return given


def pooled_sums(years: list[pd.DataFrame], design: Design) -> pd.Series:
    """The sum of each class's design weights over all the sites ever evaluated, each taken once."""
    sites = pd.concat([evaluated_members(table) for table in years])
    sites = sites[~sites.index.duplicated(keep="last")]
    return sites["weight"].fillna(1.0).groupby(sites[design.scale_within]).sum()


def scale_to_frame(weight: pd.Series, classes: pd.Series, sizes: pd.Series, pooled: pd.Series | None) -> pd.Series:
    sums = weight.groupby(classes).sum() if pooled is None else pooled
    scaled = (weight * (sizes / sums).reindex(classes).to_numpy()).fillna(0.0)
    if pooled is None or not scaled.any():
        return scaled
    # One factor for the whole year keeps the pooled proportions, and makes totals describe the frame.
    return scaled * sizes.reindex(classes.unique()).sum() / scaled.sum()


def adjust_for_nonresponse(sites: pd.DataFrame, frame_weight: pd.Series, design: Design) -> pd.Series:
    sampled = sites["outcome"].eq("sampled").to_numpy()
    if design.weights == "final" or design.nonresponse == "none":
        return frame_weight.where(sampled, 0.0)
    adjusted = hand_over(
        frame_weight.to_numpy(dtype=np.float64),
        sites["outcome"].isin(TARGET).to_numpy(),
        sampled,
        codes_of(sites, cell_columns(design)),
        codes_of(sites, [design.scale_within]),
    )
    return pd.Series(adjusted, sites.index)
