"""Flags as bits, so that a whole array of figures is flagged at once."""

import numpy as np
import numpy.typing as npt

from resurvey.flags import FLAGS

Flags = npt.NDArray[np.int64]

_BITS = {name: 1 << index for index, name in enumerate(FLAGS)}


def flag(name: str, where: npt.ArrayLike = True) -> Flags:
    return np.where(where, np.int64(_BITS[name]), np.int64(0))


def flag_text(flags: Flags) -> npt.NDArray[np.object_]:
    distinct, which = np.unique(flags, return_inverse=True)
    texts = [";".join(name for name, bit in _BITS.items() if bits & bit) or None for bits in distinct]
    return np.array(texts, dtype=object)[which]
