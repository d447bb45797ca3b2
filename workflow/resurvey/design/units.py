"""Transects and quadrats within a site."""

from typing import Literal

import numpy as np
import pandas as pd

from resurvey.arrays import Floats
from resurvey.design.keyed import key_for, uniform
from resurvey.settings.draw import Units

Placement = Literal["random", "stratified", "systematic"]


def place_units(rng: np.random.Generator, count: int, method: Placement, sites: int = 1) -> Floats:
    """Positions from 0 to 1 along a baseline, in rising order: a row of `count` for each of `sites`.

    `stratified` puts one at random in each of `count` equal segments; `systematic` puts all at one random offset.
    """
    return _positions(rng.random((sites, count)), method)


def unit_table(sites: pd.Series, units: Units, method: Placement, seed: int) -> pd.DataFrame:
    """`site`, `unit`, `position`, and for quadrats `offset`. A site's units depend on the seed and its name alone."""
    numbers = np.array([uniform(key_for(seed, "units", site), np.arange(2 * units.count)) for site in sites])
    along, across = numbers.reshape(len(sites), 2, units.count).transpose(1, 0, 2)
    table = pd.DataFrame(
        {
            "site": sites.to_numpy().repeat(units.count),
            "unit": np.tile(np.arange(1, units.count + 1), len(sites)),
            "position": units.length * _positions(along, method).ravel(),
        }
    )
    return table.assign(offset=units.width * across.ravel()) if units.width else table


def _positions(numbers: Floats, method: Placement) -> Floats:
    if method == "random":
        return np.sort(numbers, axis=1)
    count = numbers.shape[1]
    return (np.arange(count) + (numbers if method == "stratified" else numbers[:, :1])) / count
