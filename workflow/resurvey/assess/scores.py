"""What many draws of one figure say about its estimator. Each score has its Monte Carlo error, as `<score>_mc`."""

from dataclasses import fields

import numpy as np
from scipy.special import ndtri

from resurvey.arrays import Floats, Mask
from resurvey.estimate.figures import Figures
from resurvey.estimate.flagging import flag

SCORES = (
    "bias",
    "true_error",
    "estimated_error",
    "width",
    "coverage",
    "false_alarms",
    "power",
    "possible_power",
    "flagged",
)
SCORE_COLUMNS = ("draws", "truth", *(name + suffix for name in SCORES for suffix in ("", "_mc")))

_WARNINGS = flag("skewed") | flag("zero_error") | flag("one_systematic_sample") | flag("one_site") | flag("one_unit")


def scores(figures: Figures, truth: float, confidence: float, *, tested: bool = False) -> dict[str, float]:
    """`figures` has one entry a draw. A `tested` figure is a change or trend, whose interval is compared with 0.

    A draw that gives no interval counts as one that misses the truth and detects nothing.
    """
    estimate, lower, upper = figures.estimate, figures.lower, figures.upper
    error = estimate[~np.isnan(estimate)] - truth
    variance, variance_mc = _mean(np.square(error - _mean(error)[0]))
    spread, rounding = np.sqrt(variance), 1e-12 * abs(truth)
    found = {
        "bias": _mean(error),
        "true_error": (spread, variance_mc / (2 * spread) if spread else 0.0),
        "estimated_error": _mean(figures.se),
        "width": _mean(upper - lower),
        "coverage": _share((lower <= truth + rounding) & (upper >= truth - rounding)),
        "flagged": _share(np.broadcast_to(figures.flags, estimate.shape) & _WARNINGS > 0),
    }
    if tested:
        found["power" if truth else "false_alarms"] = _share((lower > 0) | (upper < 0))
    if tested and truth:
        found["possible_power"] = _possible_power(error + truth, ndtri((1 + confidence) / 2))
    values = [value for name in SCORES for value in found.get(name, (np.nan, np.nan))]
    return dict(zip(SCORE_COLUMNS, (len(estimate), float(truth), *map(float, values)), strict=True))


def _possible_power(estimate: Floats, z: float) -> tuple[float, float]:
    """Its limit of z true errors comes from the same draws, so the Monte Carlo error allows for that as well."""
    centre, _ = _mean(estimate)
    spread = np.sqrt(_mean(np.square(estimate - centre))[0])
    detected = np.abs(estimate) > z * spread
    if not spread > 0:
        return _share(detected)
    density = np.exp(-0.5 * np.square(z + np.array([-centre, centre]) / spread)).sum() / np.sqrt(2 * np.pi)
    return detected.mean(), _mean(detected - z * density * np.square((estimate - centre) / spread) / 2)[1]


def joined(parts: list[Figures]) -> Figures:
    """Figures whose first axis is the draw, end to end."""
    return Figures(
        *(
            np.concatenate([np.broadcast_to(getattr(part, field.name), part.estimate.shape) for part in parts])
            for field in fields(Figures)
        )
    )


def column_of(figures: Figures, index: int) -> Figures:
    """One column of what `joined` gives."""
    return Figures(*(getattr(figures, field.name)[:, index] for field in fields(Figures)))


def commonest_estimator(figures: Figures) -> str | None:
    used = np.asarray(figures.variance, dtype=object)[~np.isnan(figures.se)].tolist()
    return max(sorted(set(used)), key=used.count, default=None)


def _mean(values: Floats) -> tuple[float, float]:
    values = values[~np.isnan(values)]
    return (values.mean(), values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else (np.nan, np.nan)


def _share(happened: Mask) -> tuple[float, float]:
    return _mean(happened.astype(float))
