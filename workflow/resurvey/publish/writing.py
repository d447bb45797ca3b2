"""Writing a release's folder: whole, or not at all."""

import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from resurvey.files import sync
from resurvey.publish.catalogue import RELEASE_TABLES
from resurvey.publish.checksums import write_checksums
from resurvey.publish.datapackage import write_data_package
from resurvey.publish.eml import write_eml
from resurvey.publish.names import check_new_name
from resurvey.publish.record import SETTINGS, WORKBOOK, Record
from resurvey.publish.workbook import write_workbook
from resurvey.settings import Settings
from resurvey.store.csv import write_csv

# The nearest such file wins, so this holds whatever the repository's own says.
_GIT_ATTRIBUTES = b"# The files here have checksums, so Git must leave their line endings alone.\n* -text\n"


@contextmanager
def new_release(releases: Path, name: str) -> Iterator[Path]:
    """An empty folder, which becomes `releases/name` only if the block finishes. The caller holds the lock."""
    for left_by_a_crash in releases.glob(".partial-*"):
        shutil.rmtree(left_by_a_crash, ignore_errors=True)
    folder = releases / f".partial-{uuid.uuid4().hex[:8]}"
    folder.mkdir(parents=True)
    try:
        yield folder
        for path in folder.rglob("*"):
            if path.is_file():
                sync(path)
        check_new_name(name, releases)
        folder.rename(releases / name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_contents(
    folder: Path, record: Record, settings: Settings, settings_text: str, tables: Mapping[str, pd.DataFrame]
) -> None:
    """Everything but the reports, which must be in `folder` already."""
    for table in RELEASE_TABLES:
        write_csv(tables[table.name], folder / str(table.path))
    record.write(folder)
    (folder / SETTINGS).write_text(settings_text, encoding="utf-8", newline="\n")
    (folder / ".gitattributes").write_bytes(_GIT_ATTRIBUTES)
    write_workbook(folder / WORKBOOK, record, settings, tables)
    write_eml(folder, record, settings, tables)
    write_data_package(folder, record, settings)
    write_checksums(folder)
