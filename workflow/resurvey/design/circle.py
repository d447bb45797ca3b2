"""Systematic selection around a circle, which every method here shares.

Each unit gets an arc as long as its inclusion probability, so the circle is `n` steps round. The sample is `n` marks,
one step apart. The first mark falls anywhere on the circle, not just in its first step. So every single mark is
uniform, and any `m` of them (a panel, a year's panels) hold a unit with exactly `m/n` times its probability.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resurvey.arrays import Codes, Floats
from resurvey.design.keyed import below, key_for

STEP = 2**36
"""Arcs are whole numbers, so that a certainty unit holds exactly one mark, and on every machine the same one."""


def inclusion_probabilities(chance: ArrayLike, n: int) -> Floats:
    """Probabilities that sum to `n`, in proportion to `chance`. Units that would pass 1 become certain.

    >>> inclusion_probabilities([1, 1, 2, 16], 2).tolist()
    [0.25, 0.25, 0.5, 1.0]
    """
    sizes = np.asarray(chance, dtype=np.float64)
    if not 0 <= n <= len(sizes) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(f"cannot draw {n} of {len(sizes)} units, or a chance is not a positive number")
    probability = np.ones(len(sizes))
    free = np.ones(len(sizes), dtype=bool)
    while free.any():
        probability[free] = sizes[free] * ((n - (~free).sum()) / sizes[free].sum())
        capped = free & (probability >= 1 - 1e-12)
        if not capped.any():
            break
        probability[capped] = 1
        free &= ~capped
    return probability


def arcs(probability: Floats, n: int) -> NDArray[np.int64]:
    """Each unit's arc. They sum to exactly `n` steps."""
    lengths = np.full(len(probability), STEP, dtype=np.int64)
    free = probability != 1
    if free.any():
        ends = np.cumsum(probability[free])
        ends = np.rint(ends / ends[-1] * (n - (~free).sum()) * STEP)
        lengths[free] = np.diff(ends.astype(np.int64), prepend=0)
    return lengths


def reverse_hierarchical_order(n: int) -> Codes:
    """0 to `n − 1`, sorted by their digits read backwards, so that any run of them is spread over the whole range.

    The digits are binary: each level of quadrants is taken as two halvings, which spreads short runs more evenly.

    >>> reverse_hierarchical_order(6).tolist()
    [0, 4, 2, 1, 5, 3]
    """
    return np.argsort(_mirrored(np.arange(n)))


def marks(key: int, n: int, slots: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where on the circle each slot of the draw falls.

    The first `n` slots are the sample, in reverse hierarchical order. Each later `n` are a lap of reserve that halves
    the gaps left so far. No slot depends on how many are asked for, so the reserve can always be extended.
    """
    lap, place = np.divmod(slots, n)
    turn = below(key_for(key, "turn"), lap, n)
    within = below(key_for(key, "start"), 0, STEP) + _mirrored(lap)
    return ((reverse_hierarchical_order(n)[place] + turn) * STEP + within) % (n * STEP)


def _mirrored(numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    """The binary digits read backwards, as a share of a step: 0, ½, ¼, ¾, ⅛ and so on."""
    mirrored = np.zeros(len(numbers), dtype=np.int64)
    for digit in range(int(numbers.max(initial=0)).bit_length()):
        mirrored += ((numbers >> digit) & 1) * (STEP >> (digit + 1))
    return mirrored
