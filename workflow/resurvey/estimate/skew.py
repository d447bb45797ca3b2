"""Samples that are too skewed, for their size, for Student's interval: a flag, and an allowance on the tail's side.

A sample that misses a population's few large values has both too low an estimate and too small an error, so Student's
interval ends below the truth far more often than it starts above it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from resurvey.arrays import Codes, Floats, Mask, divide
from resurvey.estimate.forms import distinct, summing
from resurvey.estimate.linear import Linear

# Cochran's (1977) rule of thumb asks for more than 25·g² values, where g is their skewness.
_COCHRAN = 25
# A handful of values from a symmetric population often breaks that rule, but seldom has so large a g.
_LEAST_SKEWNESS = 2.0

# These define the allowance, and come from simulation. Changing one changes published limits.
_HARMLESS_LEAN = 0.4
_HARMLESS_LEANS_WITHIN_STRATA = (0.25, 0.5)
"""Where the strata's means make all of the spread, and where they make none, so that the whole shows the tail."""
_PER_LEAN = 10.0
_MOST = 3.0
_FEW = 35.0
"""Fewer values than this show less of their skew than there is. With more, the skew matters less."""
_MOST_HIDDEN = 2.0

Averaging = Callable[[Floats], Floats]


class Tail(NamedTuple):
    """By level and column."""

    margins: Floats
    """The allowance, in normal margins of error: above 0 to raise the upper limit, and below 0 to drop the lower."""
    error: Floats
    """What the spread of the values alone gives. It leaves out the error of a domain's size, which has no such tail."""


@dataclass(frozen=True, eq=False)
class Shape:
    """The values of each level, as their residuals from some centre."""

    residuals: Floats
    means: Averaging
    """Takes a mean in each level."""
    count: np.ndarray
    weights: np.ndarray
    """Σw, on the scale at which Σw·residual is the estimate's error."""
    squared_weights: np.ndarray

    @property
    def _effective(self) -> Floats:
        return divide(self.weights**2, self.squared_weights)

    @cached_property
    def squares(self) -> Floats:
        return self.means(np.square(self.residuals))

    def too_skewed(self) -> Mask:
        powers = np.square(self.residuals)
        squares = self.means(powers)
        powers *= self.residuals
        skewness = np.abs(divide(self.means(powers), squares**1.5))
        return (skewness > _LEAST_SKEWNESS) & (self._effective < _COCHRAN * skewness**2)

    @cached_property
    def lean(self) -> Floats:
        """The share of the variance that lies above the centre, less that below. It is steadier than the skewness."""
        return divide(self.means(self.residuals * np.abs(self.residuals)), self.squares)

    def _deviation(self, mean_square: Floats) -> Floats:
        return np.sqrt(mean_square * divide(self.count, self.count - 1))

    def tail(self, values: Floats, centres: Floats, harmless_lean: Floats | float = _HARMLESS_LEAN) -> Tail:
        """`values` are the measured ones, and `centres` the mean of those around each, on the residuals' scale."""
        lean, deviation = self.lean, self._deviation(self.squares)
        # Values that cannot pass below 0, and vary by as much as their mean, are more skewed than a few of them show.
        variation = self._deviation(self.means(np.square(divide(self.residuals, centres))))
        variation *= self.means((values < 0).astype(float)) == 0
        fewness = divide(_FEW, self._effective)
        hidden = np.maximum(variation * np.minimum(fewness, _MOST_HIDDEN), 1.0)
        size = np.clip(_PER_LEAN * (np.abs(lean) * hidden - harmless_lean), 0.0, _MOST)
        return Tail(np.sign(lean) * size * np.sqrt(np.minimum(fewness, 1.0)), deviation * np.sqrt(self.squared_weights))


def too_skewed(linear: Linear) -> Mask:
    u = linear.u
    skewed = _across_strata(linear, u)[0].too_skewed()
    # Where each level lies in one stratum, the two shapes are the same.
    if len(distinct(_cells(linear)[linear.inside])) > np.count_nonzero(linear.n):
        skewed |= _within_strata(linear, u)[0].too_skewed()
    return skewed


def tail_of(linear: Linear) -> Tail:
    """All strata together show a tail best. But strata with unlike means can hide one, or feign one."""
    u, values = linear.u, linear.numerator * linear.slope
    (across, of_level), (within, of_stratum) = _across_strata(linear, u), _within_strata(linear, u)
    together = across.tail(values, of_level(values))
    harmless = np.interp(divide(within.squares, across.squares, 1.0), (0, 1), _HARMLESS_LEANS_WITHIN_STRATA)
    apart = within.tail(values, of_stratum(values), harmless).margins
    confirmed = np.where(together.margins * within.lean < 0, 0.0, together.margins)
    return Tail(np.where(np.abs(apart) > np.abs(confirmed), apart, confirmed), together.error)


def _across_strata(linear: Linear, u: Floats) -> tuple[Shape, Averaging]:
    means = partial(linear.sums, weight=divide(1.0, linear.n)[linear.level])

    def centres(values: Floats) -> Floats:
        return means(values)[linear.level]

    return Shape(u - centres(u), means, linear.n[:, None], *linear.weight_sums), centres


def _within_strata(linear: Linear, u: Floats) -> tuple[Shape, Averaging]:
    """A stratum counts by its squared weights, as it does in the error. Its own sites count alike."""
    _, first, cell, sizes = np.unique(_cells(linear), return_index=True, return_inverse=True, return_counts=True)
    averaging = summing(cell, 1 / sizes[cell], len(sizes))

    def centres(values: Floats) -> Floats:
        return (averaging @ values)[cell]

    weight = centres(np.square(linear.weighted.weight))
    means = partial(linear.sums, weight=divide(weight, linear.weight_sums[1, linear.level, 0]))
    # Equal values must leave exactly 0, since rounding error has a shape of its own.
    residuals = u - u[first[cell]]
    residuals -= centres(residuals)
    return Shape(residuals, means, linear.n[:, None], *linear.weight_sums), centres


def _cells(linear: Linear) -> Codes:
    return linear.weighted.sample.stratum * (linear.levels + 1) + linear.level
