"""Drawing a whole sample, as the `sites` and `strata` tables, and adding to its reserve later."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from resurvey.design.frame import Frame
from resurvey.design.keyed import key_for, uniform
from resurvey.design.panels import assign_panels, panel_sizes, reserve_sizes
from resurvey.design.spacing import Occupied
from resurvey.design.stratum import Cursor, StratumSampler
from resurvey.errors import SettingsError
from resurvey.settings.design import Design
from resurvey.settings.draw import Draw

_FRAME_COLUMNS = ["stratum", "chance", "site", "x", "y", "geometry", "file", "row"]
_SITE_COLUMNS = ["site", "stratum", "panel", "order", "weight", "x", "y", "position", "start"]


@dataclass(frozen=True)
class Progress:
    """Where a stratum's draw stopped: all that is needed to go on from there."""

    sites: int
    reserve: int
    slots: int
    crowded: int
    fingerprint: list[float]


@dataclass(frozen=True)
class Sample:
    sites: pd.DataFrame
    """With any other columns of the frame. After an extension, just the new sites."""
    progress: dict[str, Progress]


class Sampler:
    """Samples of one design from one frame. A stratum's sites depend on the seed and on that stratum alone, unless
    `min_distance` ties it to its neighbours.

    `kept` holds the existing sites: `site`, `x`, `y`, and `feature`, an index label of the frame's features.
    """

    def __init__(self, frame: Frame, design: Design, draw: Draw, kept: pd.DataFrame | None = None) -> None:
        _check_method(frame, design, draw)
        self.frame, self.settings = frame, draw
        self._kept = pd.DataFrame(columns=["site", "x", "y", "feature"]) if kept is None else kept
        self._reserve_label = design.oversample[0] if design.oversample else None
        self.panel_sizes = panel_sizes(draw, design, list(frame.strata))
        self.reserve_sizes = reserve_sizes(draw, list(frame.strata))
        self.samplers: dict[str, StratumSampler] = {}
        for name, part in frame.strata.items():
            if n := sum(self.panel_sizes[name].values()):
                kept_here = self._kept[self._kept["feature"].isin(part.features.index)]
                self.samplers[name] = StratumSampler(name, part, n, design.selection, draw, kept_here)
        if not self.samplers:
            raise SettingsError("design.out_of_reach names every stratum, so there is nothing to draw.")

    def strata(self) -> pd.DataFrame:
        return pd.DataFrame(
            [(name, part.extent) for name, part in self.frame.strata.items()], columns=["stratum", "size"]
        )

    def draw(self, seed: int) -> Sample:
        cursors = {name: Cursor(key_for(seed, name)) for name in self.samplers}
        certain = [
            sampler.stream.frame.xy[sampler.certain] for sampler in self.samplers.values() if sampler.certain.any()
        ]
        occupied = self._occupied(np.concatenate([self._kept[["x", "y"]].to_numpy(dtype=float), *certain]))
        # Every stratum's sample is placed before any reserve, so that the size of the reserve cannot move it.
        samples = {name: self._panels(name, cursor, occupied) for name, cursor in cursors.items()}
        parts, progress = [], {}
        for name, cursor in cursors.items():
            reserve, progress[name] = self._reserve(name, cursor, occupied, len(samples[name]), 0)
            parts += [samples[name], reserve]
        return Sample(self._table(parts), progress)

    def extend(self, seed: int, progress: dict[str, Progress], sites: pd.DataFrame) -> Sample:
        """The sites that bring each reserve up to `draw.oversample`. The drawn `sites` are only kept clear of."""
        occupied = self._occupied(sites[["x", "y"]].dropna().to_numpy(dtype=float))
        parts, reached = [], {}
        for name, sampler in self.samplers.items():
            before = progress[name]
            cursor = Cursor(key_for(seed, name), before.slots, before.crowded)
            if not np.allclose(sampler.fingerprint(cursor), before.fingerprint, rtol=0, atol=1e-3):
                raise SettingsError(
                    f'The draw of the stratum "{name}" can no longer be repeated, so its reserve cannot be extended. '
                    "Use the versions that the record of the draw names."
                )
            reserve, reached[name] = self._reserve(name, cursor, occupied, before.sites, before.reserve)
            parts.append(reserve)
        return Sample(self._table(parts), reached)

    def _occupied(self, xy: np.ndarray) -> Occupied:
        distance = self.settings.min_distance
        occupied = Occupied(distance and distance / self.frame.metres_per_map_unit)
        for x, y in xy.tolist():
            occupied.add(x, y)
        return occupied

    def _panels(self, name: str, cursor: Cursor, occupied: Occupied) -> pd.DataFrame:
        sampler, sizes = self.samplers[name], self.panel_sizes[name]
        sites = sampler.sample(cursor, occupied)
        if len(sampler.listed):
            sites = pd.concat([sampler.listed[["site", "x", "y", "feature"]], sites], ignore_index=True)
        weightless = len(sampler.listed) if self.settings.keep_as == "chosen" else 0
        rounding = uniform(key_for(cursor.key, "rounding"), 0)[0]
        panels = assign_panels(list(sizes.values()), len(sites) - weightless, rounding)
        return sites.assign(
            stratum=name,
            panel=np.array(list(sizes))[np.concatenate([panels[:1].repeat(weightless), panels])],
            order=np.arange(1, len(sites) + 1),
            weight=np.where(np.arange(len(sites)) < weightless, 0, sampler.weights(sites["feature"])),
        )

    def _reserve(
        self, name: str, cursor: Cursor, occupied: Occupied, drawn: int, in_reserve: int
    ) -> tuple[pd.DataFrame, Progress]:
        sampler = self.samplers[name]
        sites = sampler.reserve(cursor, max(self.reserve_sizes[name] - in_reserve, 0), occupied)
        sites = sites.assign(
            stratum=name,
            panel=self._reserve_label,
            order=drawn + 1 + np.arange(len(sites)),
            weight=sampler.weights(sites["feature"]),
        )
        count, fingerprint = len(sites), sampler.fingerprint(cursor)
        return sites, Progress(drawn + count, in_reserve + count, cursor.slot, cursor.crowded, fingerprint)

    def _table(self, parts: list[pd.DataFrame]) -> pd.DataFrame:
        sites = pd.concat(parts, ignore_index=True)
        features = self.frame.features.loc[sites["feature"]].reset_index(drop=True)
        names = sites["stratum"].replace("all", "site") + "-" + sites["order"].astype("str").str.zfill(3)
        if self.frame.kind == "points":
            kept_names = sites["feature"].map(self._kept.set_index("feature")["site"])
            names = features["site"] if "site" in features else kept_names.astype("str").fillna(names)
        elif "site" in sites:
            names = sites["site"].fillna(names)
        sites = sites.assign(site=names).filter(_SITE_COLUMNS)
        if self.settings.starts == 1:
            sites = sites.drop(columns="start", errors="ignore")
        return sites.join(features.drop(columns=_FRAME_COLUMNS, errors="ignore"))


def _check_method(frame: Frame, design: Design, draw: Draw) -> None:
    if design.selection not in ("grts", "random", "systematic"):
        raise SettingsError(
            f"A sample cannot be drawn with design.selection: {design.selection}. Use grts, random or systematic."
        )
    systematic, polygons = design.selection == "systematic", frame.kind == "polygons"
    clashes = {
        "draw.grid and draw.starts need design.selection: systematic.": (
            not systematic and (draw.grid or draw.starts > 1)
        ),
        "draw.keep and draw.min_distance would break the pattern of a systematic sample. Use selection: grts.": (
            systematic and (draw.keep or draw.min_distance)
        ),
        f"draw.grid needs a frame of polygons, and this one has {frame.kind}.": draw.grid and not polygons,
        "A grid cannot follow draw.chance. Use strata, or selection: grts.": systematic and polygons and draw.chance,
        f"design.finite needs a frame of points that can be counted, and this one has {frame.kind}.": (
            design.finite and frame.kind != "points"
        ),
        "design.oversample is empty, so the reserve would have no label. Name one.": (
            draw.oversample and not design.oversample and not design.panel_names
        ),
    }
    for message, clash in clashes.items():
        if clash:
            raise SettingsError(message)
