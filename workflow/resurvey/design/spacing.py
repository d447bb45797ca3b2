"""Keeping sites apart."""

import math
from collections import defaultdict
from itertools import product


class Occupied:
    """The places taken so far, in squares as wide as the least distance, so that a look-up sees only nine of them."""

    def __init__(self, distance: float | None) -> None:
        self._distance = distance
        self._squares: defaultdict[tuple[int, int], list[tuple[float, float]]] = defaultdict(list)

    def add(self, x: float, y: float) -> None:
        if self._distance:
            self._squares[int(x // self._distance), int(y // self._distance)].append((x, y))

    def crowds(self, x: float, y: float) -> bool:
        if not self._distance:
            return False
        column, row = int(x // self._distance), int(y // self._distance)
        return any(
            math.dist((x, y), other) < self._distance
            for square in product(range(column - 1, column + 2), range(row - 1, row + 2))
            for other in self._squares.get(square, ())
        )
