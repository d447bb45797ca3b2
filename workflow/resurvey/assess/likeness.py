"""A fully known population that resembles a programme's: in its places, spatial structure, values and persistence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from resurvey.arrays import Codes, Floats
from resurvey.assess.own_data import OwnData
from resurvey.assess.populations import Population, patchy_domain, smooth_field, span_of, with_same_mean
from resurvey.design.keyed import key_for

NAME = "like the programme's"
_REACHES = (0.02, 0.04, 0.08, 0.16, 0.32)
_SHARES = np.linspace(0, 0.9, 10)
_MOST_SITES = 400
# Where no site was revisited, the data cannot tell how alike two years are.
_ASSUMED_PERSISTENCE = 0.7


def likeness(data: OwnData, indicators: Sequence[str], units: Codes, seed: int) -> Population:
    """With `units` units in each stratum.

    An indicator is a random surface with the fitted structure, given the values that were seen in each stratum in
    the same rank order. So it keeps their skew and zeros, but never exceeds the largest.
    """
    rng = np.random.default_rng(key_for(seed, NAME))
    stratum = np.repeat(np.arange(len(units)), units)
    places = np.column_stack([data.survey.numbers("x"), data.survey.numbers("y")])
    x, y = np.vstack([_around(places[data.stratum == code], count, rng) for code, count in enumerate(units)]).T
    area = (data.strata.groupby("code")["size"].sum().to_numpy() / units)[stratum]
    before, after = np.stack([_two_years(data, name, x, y, stratum, seed) for name in indicators], axis=2)
    after, target = with_same_mean(after, before, area), np.ones(len(x), bool)
    domain = patchy_domain(x, y, rng)
    return Population(NAME, x, y, stratum, area, list(indicators), before, after, target, domain, data.mapped)


def _around(sites: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Places scattered about the sites, as far as these are from each other; anywhere, if the sites have no places."""
    sites = np.unique(sites[~np.isnan(sites).any(axis=1)], axis=0)
    if len(sites) < 2:
        return rng.random((count, 2)) + (sites if len(sites) else 0.0)
    spacing = np.median(KDTree(sites).query(sites, 2)[0][:, 1])
    return sites[np.arange(count) % len(sites)] + rng.normal(0, spacing, (count, 2))


def _two_years(data: OwnData, name: str, x: Floats, y: Floats, stratum: Codes, seed: int) -> Floats:
    rng, seen = np.random.default_rng(key_for(seed, NAME, name)), data.site_values(name)
    reach, share = spatial_structure(seen)
    lasting = np.sqrt(share) * smooth_field(x, y, reach, rng) + rng.normal(0, np.sqrt(1 - share), len(x))
    components = data.components(name)
    persistence = _ASSUMED_PERSISTENCE
    if components.site + components.residual > 0:
        persistence = components.site**2 / (components.site**2 + components.residual**2)
    years = np.sqrt(persistence) * lasting + rng.normal(0, np.sqrt(1 - persistence), (2, len(x)))
    for code in range(stratum.max() + 1):
        values, here = seen.loc[seen["stratum"] == code, "value"], stratum == code
        values = np.sort(values if len(values) else seen["value"])
        rank = ndtr((years[:, here] - years[:, here].mean()) / years[:, here].std())
        years[:, here] = values[(rank * len(values)).astype(int).clip(max=len(values) - 1)]
    return years


def spatial_structure(seen: pd.DataFrame) -> tuple[float, float]:
    """The reach of the smooth part of the sites' normal scores, and its share of their variance, by likelihood."""
    sites = seen.groupby("site").agg({"stratum": "first", "x": "first", "y": "first", "value": "mean"}).dropna()
    sites = sites.iloc[:: len(sites) // _MOST_SITES + 1]
    strata = sites.groupby("stratum")["value"]
    score = ndtri(((strata.rank() - 0.5) / strata.transform("size")).to_numpy(dtype=float))
    if not score.any():
        return 1.0, 0.0
    x, y = sites["x"].to_numpy(), sites["y"].to_numpy()
    distance, fits = np.hypot(x - x[:, None], y - y[:, None]), []
    for reach in np.multiply(_REACHES, span_of(x, y)):
        spectrum, axes = np.linalg.eigh(np.exp(-0.5 * (distance / reach) ** 2))
        spread = _SHARES[:, None] * spectrum + 1 - _SHARES[:, None]
        deviance = np.log(spread).sum(axis=1) + len(x) * np.log(((score @ axes) ** 2 / spread).sum(axis=1))
        fits.append((deviance.min(), float(reach), float(_SHARES[deviance.argmin()])))
    return min(fits)[1:]
