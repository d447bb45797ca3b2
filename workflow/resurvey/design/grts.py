"""Generalised random-tessellation stratified sampling (Stevens and Olsen 2004)."""

from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resurvey.arrays import Codes, Floats
from resurvey.design.circle import arcs, inclusion_probabilities, marks
from resurvey.design.keyed import below, key_for, key_from

Square = tuple[float, float, float]
"""The west and south edges of a square, and its side."""

_LEVELS = 20
_MOST_DOUBLINGS = 10
_ORDERS = np.array(list(permutations(range(4))))


def square_around(west: float, south: float, east: float, north: float) -> Square:
    return west, south, max(east - west, north - south) or 1.0


class Quadtree:
    """Units laid round the circle quadrant by quadrant, with the quadrants of every cell in a random order.

    The units are sorted once. A draw then follows only its own marks down the tree, so its cost hardly depends on the
    size of the frame.
    """

    def __init__(self, x: Floats, y: Floats, lengths: NDArray[np.int64], square: Square | None = None) -> None:
        west, south, side = square or square_around(x.min(), y.min(), x.max(), y.max())
        codes = _spread_digits((x - west) / side) | (_spread_digits((y - south) / side) << 1)
        self._units = np.argsort(codes, kind="stable")
        self._codes = codes[self._units]
        self._edges = np.concatenate([[0], np.cumsum(lengths[self._units])])

    def units_at(self, key: int, places: NDArray[np.int64]) -> Codes:
        """The unit at each place on the circle, under the randomisation that `key` names."""
        # In order round the circle, successive look-ups fall near each other in memory.
        order = np.argsort(places)
        units = np.empty(len(places), dtype=np.intp)
        units[order] = self._descend(key, places[order])
        return units

    def _descend(self, key: int, places: NDArray[np.int64]) -> Codes:
        rows = np.arange(len(places))
        cell = np.zeros(len(places), dtype=np.int64)
        key = key_for(key, "quadrants")
        for level in range(_LEVELS):
            first_codes = (4 * cell[:, None] + np.arange(5)) << 2 * (_LEVELS - 1 - level)
            bounds = np.searchsorted(self._codes, first_codes)
            order = _ORDERS[below(key, 4**level + cell, len(_ORDERS))]
            edges = self._edges[bounds]
            lengths = (edges[:, 1:] - edges[:, :-1])[rows[:, None], order]
            ends = lengths.cumsum(axis=1)
            turn = (ends <= places[:, None]).sum(axis=1)
            places = places - (ends - lengths)[rows, turn]
            quadrant = order[rows, turn]
            cell = 4 * cell + quadrant
            first = bounds[rows, quadrant]
            if (self._codes[first] == self._codes[bounds[rows, quadrant + 1] - 1]).all():
                break
        # Units at one spot share the last cell, in the frame's order.
        return self._units[np.searchsorted(self._edges, self._edges[first] + places, side="right") - 1]


class Grts:
    """GRTS samples of `n` from one set of points. Make it once, and draw as often as you like.

    >>> design = Grts(np.arange(100) % 10, np.arange(100) // 10, n=8)
    >>> len(set(design.draw(np.random.default_rng(1), reserve=4))), float(design.probability[0])
    (12, 0.08)
    """

    def __init__(self, x: ArrayLike, y: ArrayLike, n: int, chance: ArrayLike | None = None) -> None:
        east, north = np.asarray(x, dtype=np.float64), np.asarray(y, dtype=np.float64)
        self.n = n
        self.probability = inclusion_probabilities(np.ones(len(east)) if chance is None else chance, n)
        """Each point's chance of being among the first `n`."""
        self._tree = Quadtree(east, north, arcs(self.probability, n))

    def units(self, key: int, slots: NDArray[np.int64]) -> Codes:
        """The point in each slot. The first `n` differ; a later slot may repeat an earlier point."""
        return self._tree.units_at(key, marks(key, self.n, slots))

    def draw(self, rng: np.random.Generator, reserve: int = 0) -> Codes:
        """The indices of `n + reserve` different points, in draw order."""
        key, wanted = key_from(rng), self.n + reserve
        for doubling in range(_MOST_DOUBLINGS if wanted <= len(self.probability) else 0):
            units = self.units(key, np.arange(wanted << doubling))
            first_seen = np.sort(np.unique(units, return_index=True)[1])
            if len(first_seen) >= wanted:
                return units[first_seen[:wanted]]
        raise ValueError(f"{len(self.probability)} points with these chances cannot fill a reserve of {reserve}")


def _spread_digits(share: Floats) -> NDArray[np.int64]:
    """The first binary digits of each share, with a zero between each two, so that x and y can be interleaved."""
    digits = np.clip(share * 2**_LEVELS, 0, 2**_LEVELS - 1).astype(np.int64)
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF),
        (8, 0x00FF00FF00FF00FF),
        (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        digits = (digits | (digits << shift)) & mask
    return digits
