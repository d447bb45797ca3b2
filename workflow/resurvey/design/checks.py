"""What can be wrong with a frame, with the sites to be kept, and with a drawn sample."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from resurvey.design.allocation import LEAST
from resurvey.design.frame import Frame
from resurvey.design.sample import Sample, Sampler
from resurvey.design.sizing import MANY_STRATA
from resurvey.findings import combine, finding, findings_at

_OVERLAP = 1e-3
"""The share of the smaller feature that two may have in common, as slivers from digitising."""
_NEAR_METRES = {"points": 1.0, "lines": 50.0, "polygons": 1.0}


def frame_findings(frame: Frame) -> Iterator[pd.DataFrame]:
    """Whatever is in the frame twice would have twice its chance, and count twice in the stratum's size."""
    features = frame.features
    if frame.kind == "points":
        message = "An earlier point is at the same place. If they are one site, delete this one."
        yield findings_at(features[features.duplicated(["x", "y"])], "warning", "same_place", message)
        return
    later, earlier = shapely.STRtree(frame.geometry).query(frame.geometry, predicate="intersects")
    later, earlier = later[later > earlier], earlier[later > earlier]
    size = shapely.length if frame.kind == "lines" else shapely.area
    shared = size(shapely.intersection(frame.geometry[later], frame.geometry[earlier]))
    overlap = shared > _OVERLAP * np.minimum(frame.measure[later], frame.measure[earlier])
    messages = [
        f"The feature overlaps the one in row {row}, so that part would count twice. Cut it from one of them."
        for row in features["row"].to_numpy()[earlier[overlap]]
    ]
    yield findings_at(features.iloc[later[overlap]], "error", "overlap", messages)


def place_kept(frame: Frame, kept: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`kept` with the `feature` that each site is on, and an error for each that is on none."""
    reach = _NEAR_METRES[frame.kind] / frame.metres_per_map_unit
    if "site" in frame.features:
        place, how = pd.Index(frame.features["site"]).get_indexer(kept["site"]), "No point of the frame has this name"
    else:
        how = f"The site is more than {_NEAR_METRES[frame.kind]:g} m from the frame's {frame.kind}"
        if frame.kind == "points":
            distance, place = KDTree(frame.xy).query(kept[["x", "y"]])
        else:
            points = shapely.points(kept[["x", "y"]].to_numpy())
            place = shapely.STRtree(frame.geometry).nearest(points)
            distance = shapely.distance(points, frame.geometry[place])
        place = np.where(distance <= reach, place, -1)
    kept = kept.assign(feature=frame.features.index[place])
    found = [findings_at(kept[place < 0], "error", "kept_outside", f"{how}. Correct it, or leave it out.")]
    if frame.kind == "points":
        kept[["x", "y"]] = frame.xy[place]
        twice = kept[(place >= 0) & pd.Series(place).duplicated().to_numpy()]
        found.append(findings_at(twice, "error", "duplicate_key", "An earlier row is the same point of the frame."))
    return kept, combine(found)


def strata_caution(count: int) -> str | None:
    if count <= MANY_STRATA:
        return None
    return (
        f"{count} strata make a long-term design brittle. Their boundaries can never be changed, each costs a degree "
        f"of freedom, and a small one soon thins out. Prefer {MANY_STRATA} or fewer, and report the rest as domains."
    )


def sample_findings(sampler: Sampler, sample: Sample) -> pd.DataFrame:
    """Where the sample falls short of what was asked, or its stated probabilities are not exact."""
    said = [*_stratum_warnings(sampler, sample), ("many_strata", strata_caution(len(sampler.samplers)))]
    if sampler.settings.grid == "centred":
        message = "A centred grid has no random start, so it is not a probability sample. `grid: aligned` is one."
        said.append(("not_random", message))
    if sample.sites["weight"].eq(0).any():
        message = (
            "The kept sites stand for no extent, so they have weight 0 and count in no estimate. "
            "If they were drawn at random from this frame, set `keep_as: random`."
        )
        said.append(("kept_unused", message))
    return combine(finding("warning", rule, message) for rule, message in said if message)


def _stratum_warnings(sampler: Sampler, sample: Sample) -> Iterator[tuple[str, str]]:
    for name, progress in sample.progress.items():
        stratum, where = sampler.samplers[name], f'The stratum "{name}"'
        if progress.reserve < (wanted := sampler.reserve_sizes[name]):
            yield "short_reserve", f"{where} could fill only {progress.reserve} of the {wanted} places in its reserve."
        if progress.sites - progress.reserve < LEAST and not stratum.certain.all():
            message = f"{where} has fewer than {LEAST} sites, so its figures will have no error of their own."
            yield "thin_stratum", message
        if progress.crowded:
            message = (
                f"{where} passed over {progress.crowded} picks for draw.min_distance, to get {progress.sites} sites. "
                "Edges and lone sites now have a better chance than their weights say."
            )
            yield "approximate_chances", message
        if large := stratum.too_likely_for_reserve(progress.reserve):
            message = (
                f"{where} has {large} points too likely to be given their share of the reserve as well, so "
                "replacements will lean to the smaller ones. Give the largest a stratum of their own."
            )
            yield "reserve_leans_small", message
