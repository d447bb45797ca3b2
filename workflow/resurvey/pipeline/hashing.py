"""Checksums of files, and short keys of anything."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from resurvey.files import checksum


def key_of(*parts: Any) -> str:
    # Mappings are not sorted: the order of indicators and of classes shows in the results.
    return hashlib.sha256(json.dumps(parts).encode("ascii")).hexdigest()[:20]


def checksums(folder: Path, names: Iterable[str]) -> dict[str, str | None]:
    """The SHA-256 of each file; None for one that is absent or cannot be read."""
    found: dict[str, str | None] = {}
    for name in names:
        try:
            found[name] = checksum(folder / name)
        except OSError:
            found[name] = None
    return found
