"""Checksums of files, and short keys of anything."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def short_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def content_key(*parts: Any) -> str:
    # Mappings are not sorted: the order of indicators and of classes shows in the results.
    return short_digest(json.dumps(parts).encode("ascii"))


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(folder: Path, names: Iterable[str]) -> dict[str, str | None]:
    """The SHA-256 of each file; None for one that is absent or cannot be read."""
    found: dict[str, str | None] = {}
    for name in names:
        try:
            found[name] = checksum(folder / name)
        except OSError:
            found[name] = None
    return found
