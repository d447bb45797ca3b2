"""Scenarios of loss between two years."""

import numpy as np

from resurvey.arrays import Floats, divide

PATTERNS = ("even", "patchy")
# How much each unit's own loss varies about the general one, as in the eelgrass study.
_VARIATION = 0.2


def loss_shares(held: Floats, pattern: str, rng: np.random.Generator) -> Floats:
    """What each unit loses of its own value, as a multiple of the share that the whole loses.

    `held` is each unit's part of the whole, with neighbours side by side. A patchy loss falls on one run of units that
    holds half of the whole, so that the largest loss is still far from emptying it.
    """
    held = np.abs(held)
    intensity = rng.normal(1, _VARIATION, len(held)).clip(0)
    if pattern == "patchy":
        through, start = np.cumsum(held), rng.uniform(0, 0.5) * held.sum()
        intensity *= (through >= start) & (through - held <= start + held.sum() / 2)
    return intensity * divide(held.sum(), intensity @ held)
