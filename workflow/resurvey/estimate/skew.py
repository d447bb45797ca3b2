"""Samples that are too skewed, for their size, for Student's interval."""

from collections.abc import Callable

import numpy as np

from resurvey.ledger.weights import Floats, Mask, divide

# Cochran's rule of thumb asks for n > 25·g², which is a limit on the estimate's own skewness, g/√n.
_OF_ESTIMATE = 0.2
# A handful of values from a symmetric population often breaks that rule, but seldom has so large a g.
_OF_VALUES = 2.0


def too_skewed(z: Floats, sums: Callable[[Floats], Floats], n: np.ndarray) -> Mask:
    """`z` is centred within each level, `sums` adds its rows by level, and `n` counts them."""
    squares = np.square(z)
    of_estimate = np.abs(divide(sums(squares * z), sums(squares) ** 1.5))
    return (of_estimate > _OF_ESTIMATE) & (of_estimate * np.sqrt(n) > _OF_VALUES)
