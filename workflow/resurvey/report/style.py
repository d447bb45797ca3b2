"""How figures look. Draw them inside `figure_style`, which an open `Document` has entered already."""

import logging
import re
import textwrap
import warnings
from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, MaxNLocator
from PIL import Image

from resurvey.report.fonts import FAMILY, FONT_FILES
from resurvey.report.rounding import exact
from resurvey.report.text import one_line

WIDTH = 6.4
"""Of a figure, in inches: it fits the page, and its text can still be read on a phone."""
INK, GREY, PALE = "#1f2a30", "#5b6770", "#dde3e7"
ACCENT = "C0"
"""The programme's colour for charts."""
CONTRAST = "#c4560a"
DISTINCT = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#5b6770", "#f0e442")
"""Okabe and Ito's colours, which colour-blind readers can tell apart. Pair them with `MARKERS`."""
MARKERS = "os^DvPX*"
SEQUENTIAL = "YlGnBu"

_EMBEDDED_PNG = re.compile(rb'(?<=xlink:href="data:image/png;base64,)[^"]+')
_RC: dict[Any, Any] = {
    "text.parse_math": False,  # a level named "$5 to $9" is not a formula
    "font.family": [FAMILY, "DejaVu Sans"],
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titleweight": 600,
    "axes.titley": 1.0,
    "axes.labelcolor": GREY,
    "axes.edgecolor": "#9aa5ad",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.color": "#9aa5ad",
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "ytick.left": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "legend.columnspacing": 1.4,
    "legend.handletextpad": 0.5,
    "svg.hashsalt": "resurvey",  # the same figure gives the same bytes
}


@cache
def _register_fonts() -> None:
    for path in FONT_FILES:
        fontManager.addfont(path)
    # It would remark on every run that the fallback font has no semibold.
    logging.getLogger("matplotlib.font_manager").setLevel(logging.ERROR)


@contextmanager
def figure_style(accent: str) -> Iterator[None]:
    """Our style in place of the user's own matplotlibrc, with `accent` as the first colour."""
    _register_fonts()
    cycle = {"axes.prop_cycle": cycler(color=[accent, *DISTINCT[1:]])}
    with matplotlib.style.context(["default", _RC | cycle]), warnings.catch_warnings():
        # A script that the fonts lack shows as boxes in the chart, and properly in its table and alt text.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def new_figure(height: float = 2.7, rows: int = 1, columns: int = 1, **subplots: Any) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page, and its panels row by row."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)


def save(figure: Figure, path: Path, *, with_png: bool) -> None:
    """Write the SVG `path`, and for Word a PNG beside it."""
    if engine := figure.get_layout_engine():
        # Left to itself, `savefig` would draw twice for each format.
        engine.execute(figure)
        figure.set_layout_engine(None)
    drawing = BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None}, dpi=150, transparent=True)
    path.write_bytes(_EMBEDDED_PNG.sub(_with_palette, drawing.getvalue()))
    if with_png:
        figure.savefig(path.with_suffix(".png"), metadata={"Software": None}, dpi=170)


def _with_palette(embedded: re.Match[bytes]) -> bytes:
    """A layer of many points is a picture within the SVG, and takes a fraction of the room in a few colours."""
    smaller = BytesIO()
    Image.open(BytesIO(b64decode(embedded[0]))).quantize(128, Image.Quantize.FASTOCTREE).save(smaller, "png")
    return b64encode(smaller.getvalue())


def label(text: object, width: int = 34, lines: int = 2) -> str:
    """Users' text for a figure, shortened and wrapped so that it cannot squeeze the panels."""
    whole, room = one_line(text), width * lines
    if len(whole) > room:
        # Long names tend to differ at their ends, so it is the middle that goes.
        whole = f"{whole[: room // 2]}…{whole[-(room - room // 2 - 1) :]}"
    return textwrap.fill(whole, width)


def number_axis(axis: Axis, ticks: int = 6) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], min_n_ticks=min(ticks - 1, 3)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: exact(value)))


def year_axis(axes: Axes, years: Iterable[int], most: int = 13) -> None:
    """Ticks at whole years, counted back from the last, and no more than `most`."""
    shown = sorted({int(year) for year in years})
    step = -(-(shown[-1] - shown[0] + 1) // most)
    ticks = shown if len(shown) <= 3 and step == 1 else range(shown[-1], shown[0] - 1, -step)
    axes.set_xticks(list(ticks), [str(year) for year in ticks])
    margin = max(0.5, (shown[-1] - shown[0]) * 0.04)
    axes.set_xlim(shown[0] - margin, shown[-1] + margin)


def legend(figure: Figure, entries: Sequence[tuple[Artist, object]], columns: int = 4) -> None:
    """A key beneath the figure."""
    labels = [label(text, 44) for _, text in entries]
    longest = max(len(line) for text in labels for line in text.splitlines() or [""])
    columns = len(entries) if sum(len(text) + 8 for text in labels) <= 105 else min(columns, 105 // (longest + 8))
    figure.legend([handle for handle, _ in entries], labels, loc="outside lower center", ncols=columns)


def class_colours(count: int) -> list[str]:
    """Light to dark, so that the order of classes survives colour blindness and a grey printer."""
    return [to_hex(colour) for colour in mpl.colormaps[SEQUENTIAL](np.linspace(0.2, 0.88, count))]


def legible_on(colour: str) -> str:
    """The colour for text on that background."""
    return INK if np.dot(to_rgb(colour), (0.299, 0.587, 0.114)) > 0.5 else "white"
