"""Site models: every one of a site's 1,000 possible transects, made up or interpolated from surveyed ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from resurvey.arrays import Floats, sum_by

TRANSECTS = 1000
ALONG = (np.arange(TRANSECTS) + 0.5) / TRANSECTS
# The classification error of a video transect's fraction in the eelgrass study.
VIDEO_NOISE = 0.0125


@dataclass(frozen=True, eq=False)
class SiteModel:
    name: str
    value: Floats
    length: Floats
    noise: float
    """The standard deviation of a measurement."""

    @property
    def mean(self) -> float:
        return float(np.average(self.value, weights=self.length))

    def with_period(self, waves: int, amplitude: float) -> Self:
        """With `waves` waves along the site, whose `amplitude` is a share of the site's mean."""
        return replace(self, value=self.value + amplitude * self.mean * np.sin(2 * np.pi * waves * ALONG))


def interpolated(name: str, position: Floats, value: Floats, length: Floats, noise: float) -> SiteModel:
    """Straight lines between the surveyed transects, the first and last of which are taken as the site's ends."""
    places, place = np.unique(position, return_inverse=True)
    along = places[0] + ALONG * (places[-1] - places[0])
    value, length = (np.interp(along, places, sum_by(place, of) / np.bincount(place)) for of in (value, length))
    return SiteModel(name, value, length, noise)


def _wander(rng: np.random.Generator, reach: float) -> Floats:
    """A random curve with standard deviation 1, whose rises and falls are about `reach` of the site long."""
    waves, phase = rng.normal(0, 1 / reach, (60, 1)), rng.uniform(0, 2 * np.pi, (60, 1))
    curve = np.cos(waves * ALONG + phase).sum(axis=0)
    return (curve - curve.mean()) / curve.std()


def _gradient(rng: np.random.Generator) -> Floats:
    return 0.05 + 0.85 * ALONG ** rng.uniform(1.0, 2.0) + 0.03 * _wander(rng, 0.01)


def _even(rng: np.random.Generator) -> Floats:
    return 0.6 + 0.08 * _wander(rng, 0.005)


def _hump(rng: np.random.Generator) -> Floats:
    peak = np.exp(-0.5 * ((ALONG - rng.uniform(0.4, 0.6)) / rng.uniform(0.14, 0.22)) ** 2)
    return 0.03 + peak * (0.8 + 0.02 * _wander(rng, 0.01))


def _step(rng: np.random.Generator) -> Floats:
    return np.where(rng.uniform(0.25, 0.75) > ALONG, 0.2, 0.7) + 0.03 * _wander(rng, 0.01)


def _patches(rng: np.random.Generator) -> Floats:
    return 0.5 + 0.16 * _wander(rng, rng.uniform(0.02, 0.06)) + 0.04 * _wander(rng, 0.005)


def _skewed(rng: np.random.Generator) -> Floats:
    return 0.15 * np.exp(0.6 * _wander(rng, 0.1) + 0.25 * _wander(rng, 0.01))


def _zeros(rng: np.random.Generator) -> Floats:
    return 0.3 * _wander(rng, 0.12) + 0.05 * _wander(rng, 0.01) + 0.05


def _flat(rng: np.random.Generator) -> Floats:
    """A bed that thins out from full cover to nothing, like the study's `flats26`."""
    return 0.9 / (1 + np.exp((rng.uniform(0.4, 0.6) - ALONG) / 0.12)) * (1 + 0.04 * _wander(rng, 0.01))


SHAPES: dict[str, Callable[[np.random.Generator], Floats]] = {
    "gradient": _gradient,
    "even": _even,
    "hump": _hump,
    "step": _step,
    "patches": _patches,
    "skewed": _skewed,
    "zeros": _zeros,
    "flat": _flat,
}


def made_up(shape: str, seed: int) -> SiteModel:
    """The fraction of each transect that is vegetated. Each seed gives another site of the same kind."""
    rng = np.random.default_rng([seed, list(SHAPES).index(shape)])
    value = SHAPES[shape](rng).clip(0, 1)
    return SiteModel(shape, value, 100 * np.exp(0.2 * _wander(rng, 0.2) + 0.08 * _wander(rng, 0.01)), VIDEO_NOISE)
