"""How evenly a sample covers its frame."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from resurvey.arrays import Floats
from resurvey.design.frame import Frame
from resurvey.design.keyed import key_for, uniform
from resurvey.design.streams import GrtsStream
from resurvey.ledger.membership import in_sample, is_reserve
from resurvey.settings.design import Design

_LEAST_SUPPORT, _SUPPORT_A_SITE = 3000, 30
_RANDOM_SAMPLES = 60
_COLUMNS = ["stratum", "panel", "sites", "imbalance", "random"]


def imbalance(sites: Floats, places: Floats, mass: Floats | None = None) -> float:
    """The Voronoi imbalance of Stevens and Olsen (2004): the mean of `(v − 1)²`, which is 0 at best.

    `v` is the inclusion probability of all the `places` that are nearest to a site. `mass` is in proportion to that
    probability, and equal by default. Both `sites` and `places` are rows of x and y.

    >>> imbalance(np.array([[0.0, 0], [1, 0]]), np.array([[0.0, 0], [1, 0], [2, 0], [3, 0]]))
    0.25
    """
    distinct, which, copies = np.unique(sites, axis=0, return_inverse=True, return_counts=True)
    held = np.bincount(KDTree(distinct).query(places)[1], mass, len(distinct))
    return float(np.mean(((held / copies)[which] * len(sites) / held.sum() - 1) ** 2))


def balance_table(frame: Frame, sites: pd.DataFrame, design: Design) -> pd.DataFrame:
    """For each stratum, whole (`panel` is missing) and by panel: the `imbalance`, and its mean in `random` samples.

    `sites` has `stratum`, `panel`, `weight`, `x` and `y`. The reserve and sites of weight 0 are left out.
    """
    rows = []
    for name, here in sites[in_sample(sites, design) & ~is_reserve(sites, design)].groupby("stratum", sort=False):
        places, mass = _support(frame.strata[name], len(here))
        groups = [(None, here), *(here.groupby("panel", sort=False) if here["panel"].nunique() > 1 else [])]
        random = {n: _random_imbalance(n, places, mass) for n in {len(group) for _, group in groups}}
        rows += [
            (name, panel, len(group), imbalance(group[["x", "y"]].to_numpy(), places, mass), random[len(group)])
            for panel, group in groups
            if len(group) > 1
        ]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _support(frame: Frame, n: int) -> tuple[Floats, Floats]:
    """Places and masses that stand for the frame: itself if it is a few points, or else a dense, even sample of it."""
    count, points = max(_LEAST_SUPPORT, _SUPPORT_A_SITE * n), frame.kind == "points"
    stream = GrtsStream(frame, min(n, len(frame.features)) if points else n)
    if points and len(frame.features) <= count:
        return frame.xy, stream.density
    return stream.picks(key_for("support"), np.arange(count)).xy, np.ones(count)


def _random_imbalance(n: int, places: Floats, mass: Floats) -> float:
    def random_sample(number: int) -> Floats:
        # Ohlsson's sequential Poisson sampling, which is simple random sampling where the masses are equal.
        return places[np.argsort(uniform(key_for("random", number), np.arange(len(mass))) / mass)[:n]]

    # Large samples vary less, so fewer of them give as good a mean.
    repeats = int(np.clip(3000 // n, 5, _RANDOM_SAMPLES))
    return float(np.mean([imbalance(random_sample(number), places, mass) for number in range(repeats)]))
