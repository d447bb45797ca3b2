"""Small frames and programmes for the tests of the design."""

import numpy as np
import pandas as pd
import shapely
import yaml

from resurvey.design.frame import Frame
from resurvey.design.sample import Sampler
from resurvey.settings.design import Design
from resurvey.settings.draw import Draw

ROTATING = {"selection": "grts", "revisit": "[1-0,1-1]", "panels": ["annual", "A", "B"], "first_year": 2020}


def points(count=40, chance=1.0, stratum="all"):
    """Clumped, so that quadrants hold very different shares, and with the last three at one spot."""
    xy = 1000 * np.random.default_rng(1).random((count, 2)) ** 2
    xy[-3:] = xy[-1]
    return Frame("points", pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "stratum": stratum, "chance": chance}))


def lines(chance=1.0):
    shapes = [
        "LINESTRING (0 0, 300 400, 300 900)",
        "MULTILINESTRING ((500 0, 500 100, 500 100), (600 0, 1000 0))",
        "LINESTRING (900 900, 930 940)",
    ]
    return Frame("lines", pd.DataFrame({"geometry": shapely.from_wkt(shapes), "stratum": "all", "chance": chance}))


def polygons(chance=1.0):
    """One with a hole, one in two parts, and a sliver."""
    shapes = [
        "POLYGON ((0 0, 600 0, 600 500, 0 700, 0 0), (100 100, 300 100, 300 300, 100 300, 100 100))",
        "MULTIPOLYGON (((600 0, 900 0, 600 500, 600 0)), ((800 600, 1000 600, 1000 900, 800 600)))",
        "POLYGON ((0 750, 700 1000, 0 790, 0 750))",
    ]
    return Frame("polygons", pd.DataFrame({"geometry": shapely.from_wkt(shapes), "stratum": "all", "chance": chance}))


def sampler(frame, design=ROTATING, kept=None, **draw):
    return Sampler(frame, Design(**design), Draw(frame="frame.csv", **draw), kept)


def programme(folder, files, design=ROTATING, about=None, **draw):
    """A folder with these settings, and with `files`, a mapping of name to text, under data/."""
    for part in ("config", "data"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / "data" / name).write_text(text, encoding="utf-8")
    draw = {"frame": "data/frame.csv", "per_panel": 2, "oversample": 3, "seed": 1} | draw
    settings = {"programme": about or {}, "design": design, "draw": draw}
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(settings), encoding="utf-8")
    return folder


def assert_rates(counts, expected):
    """`counts` has a row for each draw. Each column's mean is within 4.5 standard errors of what is expected."""
    counts = np.asarray(counts, dtype=float)
    error = counts.std(axis=0) / np.sqrt(len(counts))
    np.testing.assert_array_less(np.abs(counts.mean(axis=0) - expected), 4.5 * error + 1e-9)
