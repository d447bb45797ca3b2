"""The jobs of one run and their keys, fixed before the first job starts and read by all of them.

The Snakefile and the short jobs import this, so it needs nothing but the standard library.
"""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from resurvey.files import replacing
from resurvey.pipeline.work import WORK

_FILE = f"{WORK}/recipe.json"


@dataclass(frozen=True)
class Recipe:
    config: str
    """The settings file, as `Programme.open` finds it."""
    software: str
    code: str
    settings: dict[str, str]
    """The settings file's name and checksum."""
    inputs: dict[str, str | None]
    """The checksum of each file that the tables depend on."""
    input_bytes: int

    # What the programme held when the recipe was made. A job that finds otherwise stores nothing.
    settings_key: str
    sources_key: str
    report_sources_key: str

    parts: dict[str, str]
    """The key of each delivery's validated form, by file, in order."""
    ingest: dict[str, list[str]]
    """The files of each batch, by its key."""
    store: str
    ledger: str
    estimate: dict[str, list[str]]
    """The indicators of each batch, by its key."""
    tables: str
    install: str
    report: str

    report_threads: int
    with_reports: bool

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(**json.loads((folder / _FILE).read_text(encoding="utf-8")))

    def save(self, folder: Path) -> None:
        with replacing(folder / _FILE) as scratch:
            scratch.write_text(json.dumps(asdict(self), indent=1), encoding="utf-8")

    def keys(self) -> dict[str, list[str]]:
        """Everything that the run keeps among its intermediate files, by kind."""
        several = {"parts": self.parts.values(), "ingest": self.ingest, "estimate": self.estimate}
        single = {kind: [getattr(self, kind)] for kind in ("store", "ledger", "tables", "install", "report")}
        return {kind: list(keys) for kind, keys in several.items()} | single
