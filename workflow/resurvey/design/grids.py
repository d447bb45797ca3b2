"""Grids over polygons. The spacing is set for `n` sites on average; how many fall inside is left to chance."""

from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray

from resurvey.arrays import Codes, Floats
from resurvey.design.circle import arcs, marks
from resurvey.design.frame import Frame
from resurvey.design.grts import Quadtree
from resurvey.design.keyed import key_for, uniform
from resurvey.design.streams import GrtsStream, Picks, Stream
from resurvey.errors import SettingsError
from resurvey.settings.draw import Grid

_MOST_CELLS = 5_000_000


class GridStream(Stream):
    """The grid's points, in reverse hierarchical order so that each panel is spread out, and then a GRTS reserve."""

    def __init__(self, frame: Frame, n: int, grid: Grid = "aligned", starts: int = 1) -> None:
        super().__init__(frame, n)
        self.grid, self.starts = grid, starts
        shape = np.sqrt(3) / 2 if grid == "triangular" else 1.0
        self.spacing = np.sqrt(frame.measure.sum() * starts / n / shape) * np.array([1, shape])
        """Between columns and between rows, within one start."""
        self._cells = np.ceil((frame.bounds[2:] - frame.bounds[:2]) / self.spacing - 1e-9).astype(int)
        if self._cells.prod() > _MOST_CELLS:
            raise SettingsError("The polygons are too small and scattered for a grid. Use `selection: grts`.")
        self._index = shapely.STRtree(frame.geometry)
        self._reserve = GrtsStream(frame, n)
        self._sample = lru_cache(maxsize=1)(self._lay_grid)

    def count(self, key: int) -> int:
        return len(self._sample(key)[0])

    def picks(self, key: int, slots: NDArray[np.int64]) -> Picks:
        feature, xy, start = self._sample(key)
        on_grid, later = slots[slots < len(xy)], slots[slots >= len(xy)] - len(xy)
        spare = self._reserve.picks(key_for(key, "reserve"), later)
        xy = np.concatenate([xy[on_grid], spare.xy])
        start = np.concatenate([start[on_grid], later % self.starts])
        return Picks(np.concatenate([feature[on_grid], spare.feature]), xy, self._along_rows(xy), start + 1)

    def _lay_grid(self, key: int) -> tuple[Codes, Floats, NDArray[np.int64]]:
        lattices = [self._lattice(key_for(key, "grid", start)) for start in range(self.starts)]
        xy = np.concatenate(lattices)
        point, feature = self._index.query(shapely.points(xy), predicate="intersects")
        by_feature = np.lexsort((feature, point))
        # A point on a shared edge goes to the first polygon.
        point, first = np.unique(point[by_feature], return_index=True)
        feature = feature[by_feature][first]
        if count := len(point):
            tree = Quadtree(xy[point, 0], xy[point, 1], arcs(np.ones(count), count), self.frame.square)
            order = tree.units_at(key, marks(key, count, np.arange(count)))
            point, feature = point[order], feature[order]
        return feature, xy[point], point // len(lattices[0])

    def _lattice(self, key: int) -> Floats:
        low, high = self.frame.bounds[:2], self.frame.bounds[2:]
        # Two cells more on the low side, as the shifts below are upwards and sum to less than two.
        cells = np.indices(tuple(self._cells + 2)).reshape(2, -1).T - 2.0
        if self.grid == "centred":
            return (low + high) / 2 + (cells + 0.5 - self._cells / 2) * self.spacing
        if self.grid == "triangular":
            cells[:, 0] += cells[:, 1] % 2 / 2
        if self.grid == "unaligned":
            cells += uniform(key_for(key, "cells"), np.arange(cells.size)).reshape(-1, 2)
        return low + (cells + uniform(key, np.arange(2))) * self.spacing

    def _along_rows(self, xy: Floats) -> Floats:
        """The distance along a path that runs up one row and back down the next."""
        west, south, east, _ = self.frame.bounds
        row = (xy[:, 1] - south) // self.spacing[1]
        return row * (east - west) + np.where(row % 2, east - xy[:, 0], xy[:, 0] - west)
