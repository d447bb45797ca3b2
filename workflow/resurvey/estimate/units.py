"""The same algorithm one level down: units take the place of sites, and their lengths that of weights."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from resurvey.arrays import Codes, Floats
from resurvey.estimate.estimators import Estimator
from resurvey.estimate.pairing import Members, Pairing


@dataclass(frozen=True, eq=False)
class Units:
    """One year's transects or quadrats, for one indicator."""

    site: Codes
    key: Codes
    """The same in every year for a site's unit of the same name."""
    position: Floats
    length: Floats
    z: Floats
    """L·(y − the site's value) / ΣL, times the site's area for a per-site total."""

    def of(self, sites: Codes) -> Self:
        kept = np.isin(self.site, sites)
        return type(self)(**{field.name: getattr(self, field.name)[kept] for field in fields(self)})


class Within:
    """Units over some years, grouped by site and by the years in which they were measured."""

    def __init__(self, years: Mapping[int, Units], estimator: str, *, differences: bool) -> None:
        """`differences` is for a change or trend, in which a repeated unit's own level cancels."""
        self.pairing = Pairing(
            [Members(units.key, units.site, units.length, {"position": units.position}) for units in years.values()]
        )
        self.rows = dict(zip(years, self.pairing.rows, strict=True))
        site = np.empty(len(self.pairing), dtype=np.intp)
        for year, units in years.items():
            site[self.rows[year]] = units.site
        self.site: Codes = site[self.pairing.groups.first]
        """The site of each group."""
        visits = np.bincount(np.concatenate(self.pairing.rows))[self.pairing.groups.first]
        visits_to_site = sum(np.isin(self.site, units.site).astype(int) for units in years.values())
        # What is left is mostly noise, and none of it where the ground is bare. A curve would take that for a pattern.
        noise = differences & (visits == visits_to_site) & (estimator == "gaussian_process")
        self.estimator = Estimator(estimator, self.pairing.groups, ~noise)
