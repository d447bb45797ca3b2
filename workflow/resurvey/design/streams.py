"""Each method of selection as an endless stream of picks from one stratum: the sample first, and then its reserve."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from resurvey.arrays import Codes, Floats, Mask
from resurvey.design.circle import STEP, arcs, inclusion_probabilities, marks
from resurvey.design.frame import Frame
from resurvey.design.grts import Quadtree
from resurvey.design.keyed import below, key_for, shuffled
from resurvey.design.pieces import Patches, Segments, cut_lines, cut_polygons


class Picks(NamedTuple):
    feature: Codes
    """The place of each pick's feature among the stratum's."""
    xy: Floats
    position: Floats | None = None
    start: NDArray[np.int64] | None = None


class Stream(ABC):
    """Made once for a stratum and a sample size; each key then names one draw."""

    def __init__(self, frame: Frame, n: int, certain: Mask | None = None) -> None:
        """`certain` marks the points that must be in the sample whatever their chance."""
        self.frame, self.n = frame, n
        self.density = _density(frame, n, certain)
        """Each point's inclusion probability; for a line or polygon, the expected sites per unit of its size."""

    def count(self, key: int) -> int:
        """How many slots are the sample proper."""
        return self.n

    @abstractmethod
    def picks(self, key: int, slots: NDArray[np.int64]) -> Picks:
        """What falls in each slot. In a frame of points, a slot of the reserve may repeat an earlier point."""

    @cached_property
    def pieces(self) -> Segments | Patches | None:
        if self.frame.kind == "points":
            return None
        if self.frame.kind == "lines":
            return cut_lines(self.frame.geometry, self.density)
        return cut_polygons(self.frame.geometry, self.density, self.frame.square)

    @cached_property
    def arcs(self) -> NDArray[np.int64]:
        pieces = self.pieces
        return arcs(self.density if pieces is None else pieces.size * self.density[pieces.feature], self.n)

    def _picks_in(self, units: Codes, key: int, slots: NDArray[np.int64]) -> Picks:
        if self.pieces is None:
            return Picks(units, self.frame.xy[units])
        return Picks(self.pieces.feature[units], self.pieces.points_in(units, key, slots))


class GrtsStream(Stream):
    @cached_property
    def _tree(self) -> Quadtree:
        x, y = (self.frame.xy if self.pieces is None else self.pieces.centre).T
        return Quadtree(x, y, self.arcs, self.frame.square)

    def picks(self, key: int, slots: NDArray[np.int64]) -> Picks:
        return self._picks_in(self._tree.units_at(key, marks(key, self.n, slots)), key, slots)


class RandomStream(Stream):
    """Independent places on lines and polygons.

    Points are shuffled and then taken systematically. That is simple random sampling without replacement where the
    chances are equal, and keeps the stated probabilities where they are not.
    """

    def picks(self, key: int, slots: NDArray[np.int64]) -> Picks:
        if self.pieces is None:
            order, places = shuffled(key_for(key, "shuffle"), len(self.arcs)), marks(key, self.n, slots)
        else:
            order, places = np.arange(len(self.arcs)), below(key_for(key, "place"), slots, self.n * STEP)
        return self._picks_in(order[np.searchsorted(np.cumsum(self.arcs[order]), places, side="right")], key, slots)


class SystematicStream(Stream):
    """Evenly down the rows of a frame of points, or along its lines laid end to end. `starts` must divide `n`."""

    def __init__(self, frame: Frame, n: int, starts: int = 1) -> None:
        super().__init__(frame, n)
        self.starts = starts

    def picks(self, key: int, slots: NDArray[np.int64]) -> Picks:
        slot_in_start, start = np.divmod(slots, self.starts)
        places = marks(key, self.n // self.starts, slot_in_start) * self.starts + self._offsets(key)[start]
        places %= self.n * STEP
        ends = np.cumsum(self.arcs)
        units = np.searchsorted(ends, places, side="right")
        if not isinstance(self.pieces, Segments):
            return Picks(units, self.frame.xy[units], units.astype(np.float64) + 1, start + 1)
        left = (ends[units] - places) / self.arcs[units]
        position = np.cumsum(self.pieces.size)[units] - left * self.pieces.size[units]
        return Picks(self.pieces.feature[units], self.pieces.along(units, 1 - left), position, start + 1)

    def _offsets(self, key: int) -> NDArray[np.int64]:
        """How far round the circle each start is moved."""
        period, each = self.starts * STEP, np.arange(self.starts)
        # Whole periods leave a start's sites as they are, but keep a panel from being clumps of neighbours.
        turns = below(key_for(key, "turns"), each, self.n // self.starts) * period
        if self.pieces is not None:
            return turns + below(key_for(key, "offsets"), each, period)
        # Starts that are the longest arc apart cannot share a point.
        choices = int(period / self.arcs.max() + 1e-6)
        return turns + shuffled(key_for(key, "offsets"), choices)[: self.starts] * period // choices


def _density(frame: Frame, n: int, certain: Mask | None) -> Floats:
    if frame.kind != "points":
        return n * frame.chance / (frame.chance * frame.measure).sum()
    free = np.ones(len(frame.chance), dtype=bool) if certain is None else ~certain
    probability = np.ones(len(free))
    probability[free] = inclusion_probabilities(frame.chance[free], n - int((~free).sum()))
    return probability
