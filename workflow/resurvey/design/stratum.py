"""Drawing one stratum: which picks of its stream become sites."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from resurvey.arrays import Floats, Mask
from resurvey.design.circle import inclusion_probabilities
from resurvey.design.frame import Frame
from resurvey.design.grids import GridStream
from resurvey.design.spacing import Occupied
from resurvey.design.streams import GrtsStream, RandomStream, Stream, SystematicStream
from resurvey.errors import SettingsError
from resurvey.settings.draw import Draw

_TRIES_A_SITE = 200


@dataclass
class Cursor:
    """How far a draw has read its stream."""

    key: int
    slot: int = 0
    crowded: int = 0
    """The picks that were passed over for being too near a site."""


class StratumSampler:
    """`kept` holds the existing sites in this stratum: `site`, `x`, `y`, and `feature`, an index label of the frame."""

    def __init__(self, name: str, frame: Frame, n: int, selection: str, draw: Draw, kept: pd.DataFrame) -> None:
        self.name, self.frame, self.n = name, frame, n
        is_kept = frame.features.index.isin(kept["feature"])
        self._check_size(draw, len(kept))
        if draw.keep_as == "random" and len(kept):
            self.listed = kept
            """The existing sites that stand ahead of the new ones, and do not come out of the stream."""
            self.stream = _stream(self._not_yet_drawn(is_kept), n - len(kept), selection, draw)
            density = GrtsStream(frame, n).density
        else:
            # A chosen point is a certainty unit. A chosen spot on a line or polygon stands for no extent at all.
            self.listed = kept[:0] if frame.kind == "points" else kept
            self.stream = _stream(frame, n, selection, draw, is_kept)
            density = self.stream.density
        self._density = pd.Series(density, frame.features.index)

    def weights(self, features: pd.Series) -> Floats:
        return self.frame.extent_per_map_unit / self._density[features].to_numpy()

    @property
    def certain(self) -> Mask:
        """Which features of the stream are in every sample."""
        return (self.stream.density == 1) & (self.frame.kind == "points")

    def too_likely_for_reserve(self, reserve: int) -> int:
        """The points that can be hit twice by the laps that this reserve needs, and so get less than their share."""
        if self.frame.kind != "points" or not reserve or np.ptp(self.stream.density) == 0:
            return 0
        laps = 1 + math.ceil(reserve / self.stream.n)
        return int((self.stream.density * 2 ** math.ceil(math.log2(laps)) > 1).sum())

    def sample(self, cursor: Cursor, occupied: Occupied) -> pd.DataFrame:
        """The new sites of the sample proper. One that is too near another gives its place to the next pick."""
        cursor.slot = self.stream.count(cursor.key)
        if not cursor.slot:
            raise SettingsError(f'No point of the grid falls in the stratum "{self.name}". Ask for more sites.')
        slots = np.arange(cursor.slot)
        picks, certain = self.stream.picks(cursor.key, slots), self.certain
        gaps = []
        for slot, feature, (x, y) in zip(slots, picks.feature, picks.xy.tolist(), strict=True):
            if not certain[feature] and occupied.crowds(x, y):
                gaps.append(slot)
            else:
                occupied.add(x, y)
        cursor.crowded += len(gaps)
        fillers = self._next_slots(cursor, len(gaps), occupied)
        if len(fillers) < len(gaps):
            raise SettingsError(
                f'The stratum "{self.name}" has no room for {self.n} sites as far apart as draw.min_distance. '
                "Lower the distance, or ask for fewer sites."
            )
        slots[gaps] = fillers
        return self._sites(cursor.key, slots)

    def reserve(self, cursor: Cursor, wanted: int, occupied: Occupied) -> pd.DataFrame:
        """The next `wanted` sites, or fewer where the stratum has no more."""
        return self._sites(cursor.key, np.array(self._next_slots(cursor, wanted, occupied), dtype=np.int64))

    def fingerprint(self, cursor: Cursor) -> list[float]:
        """The centre of all the picks so far: it moves if the frame or the method does."""
        return self.stream.picks(cursor.key, np.arange(max(cursor.slot, 1))).xy.mean(axis=0).tolist()

    def _next_slots(self, cursor: Cursor, wanted: int, occupied: Occupied) -> list[int]:
        if not wanted:
            return []
        finite, units = self.frame.kind == "points", len(self.stream.density)
        seen = set(self.stream.picks(cursor.key, np.arange(cursor.slot)).feature.tolist()) if finite else set()
        last = cursor.slot + _TRIES_A_SITE * (self.n + wanted)
        taken: list[int] = []
        while cursor.slot < last and len(seen) < units:
            slots = np.arange(cursor.slot, min(2 * cursor.slot + wanted, last))
            picks = self.stream.picks(cursor.key, slots)
            for slot, feature, (x, y) in zip(slots.tolist(), picks.feature.tolist(), picks.xy.tolist(), strict=True):
                cursor.slot = slot + 1
                if feature in seen:
                    continue
                if finite:
                    seen.add(feature)
                if occupied.crowds(x, y):
                    cursor.crowded += 1
                    continue
                occupied.add(x, y)
                taken.append(slot)
                if len(taken) == wanted:
                    return taken
        return taken

    def _sites(self, key: int, slots: NDArray[np.int64]) -> pd.DataFrame:
        picks = self.stream.picks(key, slots)
        feature = self.stream.frame.features.index[picks.feature]
        sites = {"feature": feature, "x": picks.xy[:, 0], "y": picks.xy[:, 1]}
        along = {"position": picks.position, "start": picks.start} if picks.start is not None else {}
        return pd.DataFrame(sites | along)

    def _not_yet_drawn(self, is_kept: Mask) -> Frame:
        """The frame less an earlier random sample, with the chances that make the two together one sample of `n`."""
        if self.frame.kind != "points":
            return self.frame
        before, after = (inclusion_probabilities(self.frame.chance, n) for n in (int(is_kept.sum()), self.n))
        chance = np.divide(after - before, 1 - before, out=np.ones(len(before)), where=before < 1)
        return self.frame.only(self.frame.features.assign(chance=chance)[~is_kept])

    def _check_size(self, draw: Draw, kept: int) -> None:
        where, finite = f'the stratum "{self.name}"', self.frame.kind == "points"
        if finite and self.n > len(self.frame.features):
            raise SettingsError(
                f"draw.per_panel asks for {self.n} sites in {where}, over all panels, "
                f"but it has only {len(self.frame.features)}."
            )
        if self.n % draw.starts:
            raise SettingsError(f"The {self.n} sites of {where} cannot be shared evenly among {draw.starts} starts.")
        if kept >= self.n and (finite or draw.keep_as == "random"):
            raise SettingsError(
                f"draw.keep holds {kept} sites in {where}, which leaves none of its {self.n} to be drawn. "
                "Raise draw.per_panel, or keep fewer."
            )


def _stream(frame: Frame, n: int, selection: str, draw: Draw, certain: Mask | None = None) -> Stream:
    if selection != "systematic":
        return (GrtsStream if selection == "grts" else RandomStream)(frame, n, certain)
    if frame.kind == "polygons":
        return GridStream(frame, n, draw.grid or "aligned", draw.starts)
    return SystematicStream(frame, n, draw.starts)
