"""Totals and ratios by level, with each site's linearised value. Every figure is a contrast of these."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from resurvey.estimate.forms import summing
from resurvey.estimate.sample import Weighted
from resurvey.ledger.weights import Codes, Floats, Mask, divide


@dataclass(frozen=True, eq=False)
class Linear:
    """For each level and column: Σ w·d·numerator, over Σ w·d·denominator where the column is a ratio.

    A mean is a ratio whose denominator is 1. A site is in one level at most, so `u` needs only the value for that one.
    """

    weighted: Weighted
    level: Codes
    """-1 for a site that is in no level or has no value."""
    levels: int
    numerator: Floats
    denominator: Floats
    is_ratio: Mask

    @cached_property
    def inside(self) -> Mask:
        return self.level >= 0

    @cached_property
    def n(self) -> Codes:
        return np.bincount(self.level[self.inside], minlength=self.levels)

    def sums(self, values: Floats, weight: Floats | None = None) -> Floats:
        weight = self.weighted.weight if weight is None else weight
        return summing(self.level + 1, weight, self.levels + 1)[1:] @ values

    @cached_property
    def base(self) -> Floats:
        """What each sum is divided by."""
        return np.where(self.is_ratio, self.sums(self.denominator), 1.0)

    @cached_property
    def estimate(self) -> Floats:
        return np.where(self.n[:, None] > 0, divide(self.sums(self.numerator), self.base, np.nan), np.nan)

    @property
    def slope(self) -> Floats:
        """∂u/∂numerator."""
        return divide(1.0, self.base)[self.level] * self.inside[:, None]

    @cached_property
    def u(self) -> Floats:
        centre = np.nan_to_num(self.estimate) * self.is_ratio
        return (self.numerator - centre[self.level] * self.denominator) * self.slope


def linearise(
    weighted: Weighted, level: Codes, levels: int, numerator: Floats, is_ratio: Mask, denominator: Floats | None = None
) -> Linear:
    """`numerator` has a row for each site of the sample, and anything where the site has no value."""
    level = np.where(weighted.valued, level, -1)
    denominator = np.ones((len(level), 1)) if denominator is None else np.nan_to_num(denominator)
    return Linear(weighted, level, levels, np.where(weighted.valued[:, None], numerator, 0.0), denominator, is_ratio)


@dataclass(frozen=True, eq=False)
class Term:
    """One term of Σ cₜ·estimateₜ."""

    linear: Linear
    coefficient: Floats
    """For each level and column."""
    site_coefficient: Floats | None = None
    """In place of `coefficient` in the first layer, for the composite estimator."""

    def scaled(self, values: Floats, columns: slice) -> Floats:
        return values[:, columns] * self.coefficient[:, columns][self.linear.level]
