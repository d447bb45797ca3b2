"""Samples that are too skewed, for their size, for Student's interval: a flag, and an allowance on the tail's side.

A sample that misses a population's few large values has both too low an estimate and too small an error, so Student's
interval ends below the truth far more often than it starts above it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from resurvey.arrays import Floats, Mask, divide

# Cochran's (1977) rule of thumb asks for more than 25·g² values, where g is their skewness.
_COCHRAN = 25
# A handful of values from a symmetric population often breaks that rule, but seldom has so large a g.
_LEAST_SKEWNESS = 2.0

# These define the allowance, and come from simulation. Changing one changes published limits.
_HARMLESS_LEAN = 0.4
_PER_LEAN = 10.0
_MOST = 3.0
_FEW = 35.0
"""Fewer values than this show less of their skew than there is. With more, the skew matters less."""
_MOST_HIDDEN = 2.0


@dataclass(frozen=True, eq=False)
class Shape:
    """The values of each level. What it gives is by level and column."""

    centred: Floats
    """Each value's residual, less the plain mean in its level."""
    means: Callable[[Floats], Floats]
    """Takes the plain mean in each level."""
    count: np.ndarray
    weights: np.ndarray
    """Σw, on the scale at which Σw·residual is the estimate's error."""
    squared_weights: np.ndarray

    @property
    def _effective(self) -> Floats:
        return divide(self.weights**2, self.squared_weights)

    def too_skewed(self) -> Mask:
        squares = np.square(self.centred)
        skewness = np.abs(divide(self.means(squares * self.centred), self.means(squares) ** 1.5))
        return (skewness > _LEAST_SKEWNESS) & (self._effective < _COCHRAN * skewness**2)

    def tail(self, values: Floats) -> "Tail":
        """`values` are the measured ones, on the scale of the residuals."""
        squares = self.means(np.square(self.centred))
        deviation = np.sqrt(squares * divide(self.count, self.count - 1))
        # The share of the variance that lies above the mean, less that below. It is far steadier than the skewness.
        lean = divide(self.means(self.centred * np.abs(self.centred)), squares)
        # Values that cannot pass below 0, and vary by as much as their mean, are more skewed than a few of them show.
        variation = divide(deviation, self.means(values)) * (self.means((values < 0).astype(float)) == 0)
        fewness = divide(_FEW, self._effective)
        hidden = np.maximum(variation * np.minimum(fewness, _MOST_HIDDEN), 1.0)
        size = np.clip(_PER_LEAN * (np.abs(lean) * hidden - _HARMLESS_LEAN), 0.0, _MOST)
        return Tail(np.sign(lean) * size * np.sqrt(np.minimum(fewness, 1.0)), deviation * np.sqrt(self.squared_weights))


class Tail(NamedTuple):
    margins: Floats
    """The allowance, in normal margins of error: above 0 to raise the upper limit, and below 0 to drop the lower."""
    error: Floats
    """What the spread of the values alone gives. It leaves out the error of a domain's size, which has no such tail."""
