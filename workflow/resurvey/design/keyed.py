"""Random numbers that depend on a key and a counter alone.

NumPy does not promise the same stream from one release to the next, and a reserve may be extended decades after the
draw. These come from SplitMix64 (Steele, Lea and Flood 2014), which is integer arithmetic and so cannot drift.
"""

import hashlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from resurvey.arrays import Codes, Floats

_GAMMA, _FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def key_for(*names: object) -> int:
    """The key of one purpose, such as a seed and a stratum's name. Different names give independent numbers."""
    return int.from_bytes(hashlib.sha256("\n".join(map(str, names)).encode("utf-8")).digest()[:8], "big")


def key_from(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


def bits(key: int, counter: ArrayLike) -> NDArray[np.uint64]:
    """64 random bits for each counter."""
    state = (np.atleast_1d(counter).astype(np.uint64) + np.uint64(1)) * _GAMMA + np.uint64(key)
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


def uniform(key: int, counter: ArrayLike) -> Floats:
    """A number in [0, 1) for each counter."""
    return (bits(key, counter) >> np.uint64(11)) * 2.0**-53


def below(key: int, counter: ArrayLike, limit: int) -> NDArray[np.int64]:
    """A whole number in [0, limit) for each counter."""
    return (uniform(key, counter) * limit).astype(np.int64)


def shuffled(key: int, count: int) -> Codes:
    """A random permutation of `count` things."""
    return np.argsort(bits(key, np.arange(count)), kind="stable")
