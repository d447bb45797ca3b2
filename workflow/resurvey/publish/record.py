"""`release.json`, and reading the releases that a programme has. Every format ever written must stay readable."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ValidationError

from resurvey.errors import SettingsError
from resurvey.hashing import checksum
from resurvey.publish.checksums import CHECKSUMS, read_checksums
from resurvey.settings import Settings, load_settings
from resurvey.tables import ESTIMATE_TABLES, TABLES

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RELEASES = "releases"
RECORD = "release.json"
SETTINGS = "settings.yaml"
WORKBOOK = "tables.xlsx"
_RESTORE = "Restore the release from Git or a backup."


class Source(BaseModel):
    file: str
    sha256: str


class Predecessor(BaseModel):
    name: str
    sha256: str
    """Of its list of checksums, and so of all of it."""


class Software(BaseModel):
    resurvey: str
    code: str
    """A fingerprint of the code that makes the tables."""
    python: str
    libraries: dict[str, str]


class Record(BaseModel):
    format: int = FORMAT_VERSION
    name: str
    sequence: int
    """1 for a programme's first release. It alone decides which release came before which."""
    published: str
    """In UTC, as ISO 8601."""
    previous: Predecessor | None
    software: Software
    settings: Source
    """The programme's own file. The release's copy leaves out comments and whatever is withheld."""
    inputs: list[Source]

    def write(self, folder: Path) -> None:
        (folder / RECORD).write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8", newline="\n")


@dataclass(frozen=True, eq=False)
class Release:
    """Whatever is read from it is first checked against its checksum. Raises `SettingsError`."""

    folder: Path
    record: Record

    @classmethod
    def open(cls, folder: Path) -> Self:
        called = f"{RELEASES}/{folder.name}/{RECORD}"
        try:
            content = json.loads((folder / RECORD).read_bytes())
            newer = content["format"] > FORMAT_VERSION
            record = None if newer else Record.model_validate(content)
        except (OSError, ValueError, ValidationError, KeyError, TypeError):
            raise SettingsError(f"{called} is missing or damaged. {_RESTORE}") from None
        if record is None:
            raise SettingsError(
                f"{called} has format {content['format']}, and this resurvey reads up to {FORMAT_VERSION}. "
                "Install a newer one."
            )
        return cls(folder, record)

    @property
    def name(self) -> str:
        return self.record.name

    @cached_property
    def files(self) -> dict[str, str]:
        files = read_checksums(self.folder)
        if files is None:
            raise SettingsError(f"{self._called(CHECKSUMS)} is missing or damaged. {_RESTORE}")
        return files

    @cached_property
    def settings(self) -> Settings:
        return load_settings(self.intact(SETTINGS), self._called(SETTINGS))

    def intact(self, file: str) -> Path:
        path = self.folder / file
        if not path.is_file() or checksum(path) != self.files.get(file):
            raise SettingsError(f"{self._called(file)} is not as it was published. {_RESTORE}")
        return path

    def table(self, name: str) -> pd.DataFrame:
        """With today's columns. A table or a column that is newer than the release is empty."""
        from resurvey.dataframes import conform
        from resurvey.store.csv import read_csv

        path = TABLES[name].path
        return conform(read_csv(self.intact(path), name) if path in self.files else None, name)

    def estimates(self) -> dict[str, pd.DataFrame]:
        return {table.name: self.table(table.name) for table in ESTIMATE_TABLES}

    def _called(self, file: str) -> str:
        return f"{RELEASES}/{self.folder.name}/{file}"


def release_folders(programme: Path) -> list[Path]:
    """By name. A folder with none of a release's own files is someone's other business."""
    folders = sorted(path for path in (programme / RELEASES).glob("[!.]*") if path.is_dir())
    return [path for path in folders if any((path / it).exists() for it in (RECORD, CHECKSUMS, "datapackage.json"))]


def list_releases(programme: Path) -> list[Release]:
    """The earliest first. Two with one number, as from two branches in Git, go by their recorded time."""
    releases = [Release.open(folder) for folder in release_folders(programme)]
    for release in releases:
        release.intact(RECORD)
    return sorted(releases, key=lambda release: (release.record.sequence, release.record.published))
