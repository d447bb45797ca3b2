"""Maps that need no network: sites over the programme's own boundary, or over nothing.

Points are frames with `x` and `y`, and with `value` or `category`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RBFInterpolator

from resurvey.report import style
from resurvey.report.rounding import exact
from resurvey.report.style import ACCENT, GREY, INK, label, new_figure

_FEWEST_FOR_SURFACE = 10
_CELLS = 70
_MOST_SHAPES = 100
"""Beyond this many points, a layer is stored as a picture, to keep the report small."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What every map of a report shares, so that they can be compared."""

    places: pd.DataFrame
    """All the points that any map may show."""
    boundary: Any = None
    """A shapely geometry in the same coordinates."""
    metres: float | None = None
    """The length of one unit of `x` and `y`. Without it there is no scale bar."""

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """West, south, east and north, with a margin, and room below for the scale bar."""
        corners = self.places[["x", "y"]].to_numpy(dtype=float)
        if self.boundary is not None:
            corners = np.vstack([corners, np.reshape(self.boundary.bounds, (2, 2))])
        low, high = corners.min(axis=0), corners.max(axis=0)
        longest = (high - low).max() or 1.0
        margin = np.maximum(0.04 * longest, (0.3 * longest - (high - low)) / 2)
        return low[0] - margin[0], low[1] - margin[1] - 0.05 * longest, high[0] + margin[0], high[1] + margin[1]

    @property
    def shape(self) -> float:
        """Height over width."""
        west, south, east, north = self.box
        return (north - south) / (east - west)

    @cached_property
    def outline(self) -> Path | None:
        if self.boundary is None:
            return None
        return _as_path(self.boundary.simplify((self.box[2] - self.box[0]) / 900))

    def panels(self, count: int, columns: int, extra: float) -> tuple[Figure, list[Axes]]:
        """`count` empty maps, and `extra` inches for a key."""
        rows = -(-count // columns)
        height = min(style.WIDTH / columns * self.shape, 3.6 if rows == 1 else 2.1)
        figure, grid = new_figure(rows * (height + 0.25) + extra, rows, columns)
        west, south, east, north = self.box
        for axes in grid:
            axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", anchor="N", xticks=[], yticks=[])
            axes.set_axis_off()
        for axes in grid[:count]:
            if self.outline is None:
                axes.add_artist(Rectangle((west, south), east - west, north - south, color="#f3f6f8", lw=0, zorder=0))
            else:
                axes.add_artist(PathPatch(self.outline, facecolor="#eef1f3", edgecolor="#9aa5ad", lw=0.6, zorder=0))
        self._scale_bar(grid[(rows - 1) * columns])
        return figure, grid[:count]

    def _scale_bar(self, axes: Axes) -> None:
        if self.metres is None:
            return
        west, south, east, north = self.box
        length = _round_down((east - west) * self.metres / 4)
        start, level = west + (east - west) * 0.02, south + (north - south) * 0.025
        end = start + length / self.metres
        axes.plot([start, end], [level, level], color=GREY, linewidth=1.5, solid_capstyle="butt")
        words = f"{exact(length / 1000)} km" if length >= 1000 else f"{exact(length)} m"
        axes.annotate(words, (end, level), (4, 0), textcoords="offset points", va="center", size=8.5, color=GREY)


def _as_path(polygons: Any) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


def _round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)) * power)


def colour_scale(values: pd.Series) -> ScalarMappable:
    """Up to six bands with about as many sites in each, so that a few extreme values do not wash out the rest."""
    inner = np.unique([float(f"{value:.2g}") for value in values.quantile(np.linspace(0, 1, 7)[1:-1])])
    if values.nunique() > 1 and len(inner := inner[inner > values.min()]) < 3:
        even = MaxNLocator(5).tick_values(values.min(), values.max())
        inner = np.asarray(even[1:-1] if len(even) > 2 else even)
    reach = max(values.max() - values.min(), np.abs(inner).max(), 1e-9)
    edges = [min(values.min(), inner[0]) - reach, *inner, max(values.max(), inner[-1]) + reach]
    return ScalarMappable(BoundaryNorm(edges, len(edges) - 1), ListedColormap(style.class_colours(len(edges) - 1)))


def _edges(colours: ScalarMappable) -> np.ndarray:
    assert isinstance(colours.norm, BoundaryNorm)
    return colours.norm.boundaries


def _colour_key(figure: Figure, panels: Sequence[Axes], colours: ScalarMappable, title: str, shrink: float) -> None:
    key = figure.colorbar(colours, ax=panels, location="bottom", shrink=shrink, aspect=28, pad=0.03, panchor=False)
    inner = _edges(colours)[1:-1]
    key.set_ticks(list(inner), labels=[exact(value) for value in inner], size=8.5)
    key.set_label(label(title, 45, 1), size=9)
    key.ax.spines["outline"].set_visible(False)


def _scatter(axes: Axes, points: pd.DataFrame, **look: Any) -> Artist:
    return axes.scatter(points["x"], points["y"], rasterized=len(points) > _MOST_SHAPES, **look)


def draw_bubbles(axes: Axes, points: pd.DataFrame) -> None:
    """A circle's area is in proportion to the value. A cross is 0, and an open circle a negative value."""
    size = points["value"].abs()
    largest = float(size.max()) or 1.0
    area = float(np.clip(9000 / len(points), 90, 300)) / largest
    ordered = points.loc[size.sort_values(ascending=False, kind="stable").index]
    filled: dict[str, Any] = {"facecolor": to_rgba(ACCENT, 0.45), "edgecolor": ACCENT, "linewidth": 0.5}
    above, below, zero = (ordered[np.sign(ordered["value"]) == sign] for sign in (1, -1, 0))
    _scatter(axes, above, s=above["value"] * area, **filled)
    steps = [step for step in (_round_down(largest / part) for part in (10, 3, 1)) if len(above) or len(below)]
    entries: list[tuple[Artist, str]] = [(axes.scatter([], [], s=step * area, **filled), exact(step)) for step in steps]
    if len(zero):
        entries.insert(0, (_scatter(axes, zero, s=10, marker="x", color=GREY, linewidth=0.6), "0"))
    if len(below):
        _scatter(axes, below, s=-below["value"] * area, facecolor="none", edgecolor=style.CONTRAST, linewidth=0.8)
        entries.append((Line2D([], [], ls="", marker="o", mfc="none", mec=style.CONTRAST), "negative"))
    handles, names = zip(*entries, strict=True)
    place: dict[str, Any] = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "columnspacing": 0.9,
        "handletextpad": 0.3,
    }
    axes.legend(handles, names, ncols=len(names), fontsize=8.5, **place)


def interpolate(points: pd.DataFrame, ground: Ground) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """A grid's x, y and values, by a lightly smoothed linear radial basis. None where the sites span no area."""
    distinct = points.groupby(["x", "y"], as_index=False)["value"].mean()
    known = distinct[["x", "y"]].to_numpy(dtype=float)
    if len(known) < _FEWEST_FOR_SURFACE or np.linalg.matrix_rank(known - known[0]) < 2:
        return None
    west, south, east, north = ground.box
    x, y = np.meshgrid(np.linspace(west, east, _CELLS), np.linspace(south, north, _CELLS))
    origin, size = known.mean(axis=0), np.ptp(known, axis=0).max()
    surface = RBFInterpolator(
        (known - origin) / size,
        distinct["value"],
        kernel="linear",
        smoothing=0.5 / np.sqrt(len(known)),
        neighbors=40 if len(known) > 1500 else None,
    )
    values = surface((np.column_stack([x.ravel(), y.ravel()]) - origin) / size).reshape(x.shape)
    return x, y, values.clip(distinct["value"].min(), distinct["value"].max())


def _near_sites(points: pd.DataFrame) -> Path:
    """Without a boundary, a surface keeps close to the sites, and wide gaps between them stay empty."""
    places = points[["x", "y"]].to_numpy(dtype=float)
    reach = np.ptp(places, axis=0).max() * max(1.5 / np.sqrt(len(places)), 0.04)
    thinned = np.unique(np.round(places / reach * 8), axis=0) * reach / 8
    discs = shapely.buffer(shapely.points(thinned), reach, quad_segs=4)
    return _as_path(shapely.union_all(discs).buffer(-0.7 * reach, quad_segs=4))


def value_maps(points: pd.DataFrame, ground: Ground, title: str) -> tuple[Figure, bool]:
    """Bubbles and, beside them where there are sites enough, a surface with contours; and whether there is one."""
    grid = interpolate(points, ground) if points["value"].nunique() > 1 else None
    figure, panels = ground.panels(*((2, 2) if grid else (1, 1)), extra=0.65)
    draw_bubbles(panels[0], points)
    panels[0].set_title(label(title, 45, 1))
    if grid:
        colours, axes = colour_scale(points["value"]), panels[1]
        edge = ground.outline if ground.outline is not None else _near_sites(points)
        axes.contourf(*grid, _edges(colours), cmap=colours.cmap, norm=colours.norm).set_clip_path(edge, axes.transData)
        if crossed := [level for level in _edges(colours) if grid[2].min() < level < grid[2].max()]:
            lines = axes.contour(*grid, crossed, colors=INK, linewidths=0.3, linestyles="solid")
            lines.set_clip_path(edge, axes.transData)
        axes.set_title("Interpolated between the sites")
        _colour_key(figure, [axes], colours, "", 0.85)
    return figure, grid is not None


def dot_maps(
    panels: Sequence[tuple[object, pd.DataFrame]],
    ground: Ground,
    title: str = "",
    classes: Sequence[str] = (),
    colours: Sequence[str] = (),
) -> Figure:
    """A map for each title and points, on one scale: coloured by `value`, or by colour and shape among `classes`."""
    columns = min(len(panels), 2 if ground.shape < 0.7 or len(panels) == 4 else 3)
    figure, grid = ground.panels(len(panels), columns, extra=0.35 if classes else 0.6)
    size = float(np.clip(6000 / max(len(points) for _, points in panels) / columns, 5, 26))
    look = {"s": size, "edgecolor": INK, "linewidth": 0.3 if size > 15 else 0.12}
    scale = None if classes else colour_scale(pd.concat([points["value"] for _, points in panels]))
    entries: dict[str, Artist] = {}
    for axes, (heading, points) in zip(grid, panels, strict=True):
        axes.set_title(label(heading, 90 // columns, 1))
        if scale:
            _scatter(axes, points, c=points["value"], cmap=scale.cmap, norm=scale.norm, **look)
        for place, (name, colour) in enumerate(zip(classes, colours or style.class_colours(len(classes)), strict=True)):
            marker = style.MARKERS[place % len(style.MARKERS)]
            _scatter(axes, points[points["category"] == name], facecolor=colour, marker=marker, **look)
            entries[name] = Line2D([], [], ls="", marker=marker, mfc=colour, mec=INK, mew=0.3, ms=6.5)
    if scale:
        _colour_key(figure, figure.axes, scale, title, 0.45)
    else:
        style.legend(figure, [(handle, name) for name, handle in entries.items()])
    return figure
