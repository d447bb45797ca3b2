"""Lines and polygons, cut into pieces so small that each can be ordered like a point."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from resurvey.arrays import Codes, Floats
from resurvey.design.grts import Square
from resurvey.design.keyed import key_for, uniform

_LARGEST_PIECE = 1 / 8
"""The most sites that a piece is expected to hold."""

_CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


@dataclass(frozen=True)
class Segments:
    """Straight pieces of lines, in the order of the frame and along each line."""

    feature: Codes
    start: Floats
    end: Floats

    @property
    def size(self) -> Floats:
        return np.hypot(*(self.end - self.start).T)

    @property
    def centre(self) -> Floats:
        return (self.start + self.end) / 2

    def along(self, pieces: Codes, share: Floats) -> Floats:
        return self.start[pieces] + share[:, None] * (self.end[pieces] - self.start[pieces])

    def points_in(self, pieces: Codes, key: int, slots: NDArray[np.int64]) -> Floats:
        """A uniform point in each piece."""
        return self.along(pieces, uniform(key_for(key, "along"), slots))


@dataclass(frozen=True)
class Patches:
    """Pieces of polygons."""

    feature: Codes
    shapes: NDArray[np.object_]
    bounds: Floats

    @property
    def size(self) -> Floats:
        return shapely.area(self.shapes)

    @property
    def centre(self) -> Floats:
        return (self.bounds[:, :2] + self.bounds[:, 2:]) / 2

    def points_in(self, pieces: Codes, key: int, slots: NDArray[np.int64]) -> Floats:
        """A uniform point in each piece: the first of the slot's own tries in the bounding box that falls inside."""
        points = np.empty((len(pieces), 2))
        waiting, tried = np.arange(len(pieces)), 0
        while len(waiting):
            # A sliver needs many tries, so each round makes more, within a bound on memory.
            count = max(1, min(tried + 2, 2**20 // len(waiting)))
            counter = (slots[waiting, None] << 32) + np.arange(tried, tried + count)
            shares = np.stack([uniform(key_for(key, axis), counter) for axis in "xy"], axis=-1)
            box = self.bounds[pieces[waiting], None]
            tries = box[..., :2] + shares * (box[..., 2:] - box[..., :2])
            inside = shapely.contains_xy(self.shapes[pieces[waiting], None], tries[..., 0], tries[..., 1])
            points[waiting] = tries[np.arange(len(waiting)), inside.argmax(axis=1)]
            waiting, tried = waiting[~inside.any(axis=1)], tried + count
        return points


def cut_lines(lines: NDArray[np.object_], density: Floats) -> Segments:
    """`density` is each line's expected sites per unit of length."""
    parts, feature = shapely.get_parts(lines, return_index=True)
    vertices, part = shapely.get_coordinates(parts, return_index=True)
    joined = part[1:] == part[:-1]
    whole = Segments(feature[part[1:][joined]], vertices[:-1][joined], vertices[1:][joined])
    cuts = np.ceil(whole.size * density[whole.feature] / _LARGEST_PIECE - 1e-9).astype(np.intp)
    source = np.repeat(np.arange(len(cuts)), cuts)
    rank = np.arange(len(source)) - (np.cumsum(cuts) - cuts)[source]
    start, end = whole.along(source, rank / cuts[source]), whole.along(source, (rank + 1) / cuts[source])
    return Segments(whole.feature[source], start, end)


def cut_polygons(polygons: NDArray[np.object_], density: Floats, square: Square) -> Patches:
    """`density` is each polygon's expected sites per unit of area. The cuts follow the quadrants of `square`."""
    shapes, feature = shapely.get_parts(polygons, return_index=True)
    corner, side = np.tile(square[:2], (len(shapes), 1)), square[2]
    small_shapes, small_features = [], []
    while len(shapes):
        expected = shapely.area(shapes) * density[feature]
        large = expected > _LARGEST_PIECE * (1 + 1e-9)
        small = ~large & (expected > 0)
        small_shapes.append(shapes[small])
        small_features.append(feature[small])
        side /= 2
        corner = (corner[large, None] + side * _CORNERS).reshape(-1, 2)
        quadrants = shapely.intersection(shapes[large].repeat(4), shapely.box(*corner.T, *(corner + side).T))
        shapes, source = shapely.get_parts(quadrants, return_index=True)
        feature, corner = feature[large].repeat(4)[source], corner[source]
    shapes, feature = np.concatenate(small_shapes), np.concatenate(small_features)
    bounds = shapely.bounds(shapes)
    # The order in which a cut returns its parts is not promised, so fix one.
    order = np.lexsort((*bounds.round(6).T, feature))
    shapely.prepare(shapes)
    return Patches(feature[order], shapes[order], bounds[order])
