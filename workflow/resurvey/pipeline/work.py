"""Where a run keeps its intermediate files. Each is named by the key of its content, and is whole or absent."""

import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from resurvey.files import sync

RESULTS = "results"
DATABASE = "programme.duckdb"
WORK = f"{RESULTS}/.work"
LOGS = f"{RESULTS}/logs"
REPORTS_RECORD = f"{WORK}/reports.json"
CHECKSUMS = ".checksums.json"
"""Beside the finished tables, before they are moved into place."""


@dataclass(frozen=True)
class Work:
    root: Path

    def path(self, kind: str, key: str) -> Path:
        return self.root / kind / key

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder on the same disk as the results, which goes when the block ends."""
        folder = self.path("scratch", uuid.uuid4().hex[:12])
        folder.mkdir(parents=True)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    @contextmanager
    def building(self, kind: str, key: str) -> Iterator[Path]:
        """An empty folder, which becomes `path(kind, key)` only if the block finishes."""
        with self.scratch() as scratch:
            folder, witness = scratch / "new", scratch / "witness"
            folder.mkdir()
            witness.touch()
            yield folder
            flush(folder)
            # A cluster job can outlive its run. If a later run has cleared the folder under it, this raises.
            witness.unlink()
            final = self.path(kind, key)
            final.parent.mkdir(exist_ok=True)
            if not final.exists():
                folder.rename(final)

    def mark(self, kind: str, key: str) -> None:
        """Note that a step which leaves nothing here is done."""
        (self.root / kind).mkdir(parents=True, exist_ok=True)
        self.path(kind, key).touch()

    def clear(self, kind: str, keep: Collection[str] = ()) -> None:
        for path in sorted((self.root / kind).glob("*")):
            if path.name not in keep:
                self.discard(path)

    def discard(self, path: Path) -> None:
        """Remove `path`, renaming it first so that no half of it is ever left under its name."""
        gone = self.path("scratch", uuid.uuid4().hex[:12])
        # On Windows another program may hold it; the next run tries again.
        with suppress(OSError):
            if path.is_dir():
                gone.parent.mkdir(parents=True, exist_ok=True)
                shutil.rmtree(path.rename(gone))
            else:
                path.unlink()


def files_in(folder: Path) -> list[str]:
    """The relative POSIX path of every file under `folder`, but for hidden ones, in order."""
    found = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return sorted(path.as_posix() for path in found if not any(part.startswith(".") for part in path.parts))


def flush(folder: Path) -> None:
    for name in files_in(folder):
        sync(folder / name)
