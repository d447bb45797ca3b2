"""Sites (or units) matched across years, and grouped by stratum and by the years in which they count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from resurvey.arrays import Codes, Floats, sum_by
from resurvey.estimate.forms import Groups


@dataclass(frozen=True, eq=False)
class Members:
    """One year's members. `places` has `position`, and may have `x`, `y` and `start`."""

    key: Codes
    stratum: Codes
    weight: Floats
    places: Mapping[str, Floats]


class Pairing:
    """One row for each member of any year. A revisited site has one row, which credits it with its covariance."""

    def __init__(self, years: Sequence[Members]) -> None:
        keys, first, row = np.unique(
            np.concatenate([year.key for year in years]), return_index=True, return_inverse=True
        )
        bounds = np.cumsum([len(year.key) for year in years])[:-1]
        group = np.zeros(len(keys), dtype=np.intp)
        for year, rows in zip(years, np.split(row, bounds), strict=True):
            group *= year.stratum.max(initial=0) + 2
            group[rows] += year.stratum + 1
            group = np.unique(group, return_inverse=True)[1]

        def earliest(place: str) -> Floats:
            if place not in years[0].places:
                return np.full(len(keys), np.nan)
            return np.concatenate([year.places[place] for year in years])[first]

        places = {place: earliest(place) for place in ("position", "x", "y", "start")}
        order = np.lexsort((first, places["position"], group))
        self._row = np.argsort(order)[row]
        self.rows: list[Codes] = np.split(self._row, bounds)
        """For each year, the row of each of its members."""
        self.key: Codes = keys[order]
        code = group[order]
        sampled = self.mean([np.bincount(year.stratum)[year.stratum].astype(float) for year in years])
        self.groups = Groups(
            code,
            self.mean([year.weight for year in years]),
            part=np.bincount(code)[code] / sampled,
            **{name: at[order] for name, at in places.items()},
        )

    def __len__(self) -> int:
        return len(self.key)

    def mean(self, by_year: Sequence[Floats]) -> Floats:
        """Each row's mean over the years in which it is a member."""
        return sum_by(self._row, np.concatenate(by_year)) / np.bincount(self._row)
