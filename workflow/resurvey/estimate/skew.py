"""Samples that are too skewed, for their size, for Student's interval."""

from collections.abc import Callable

import numpy as np

from resurvey.arrays import Floats, Mask, divide

# Cochran's (1977) rule of thumb asks for more than 25·g² values, where g is their skewness.
_COCHRAN = 25
# A handful of values from a symmetric population often breaks that rule, but seldom has so large a g.
_LEAST_SKEWNESS = 2.0


def too_skewed(centred: Floats, means: Callable[[Floats], Floats], effective: np.ndarray) -> Mask:
    """`centred` is less its plain mean in each level, which `means` takes. `effective` is each level's sample size."""
    squares = np.square(centred)
    skewness = np.abs(divide(means(squares * centred), means(squares) ** 1.5))
    return (skewness > _LEAST_SKEWNESS) & (effective < _COCHRAN * skewness**2)
