"""Whether a release is as it was published, and whether its inputs still give its figures."""

import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from resurvey.errors import DataError, SettingsError
from resurvey.hashing import checksum, checksums
from resurvey.ingest.deliveries import ACCEPTED, files_matching
from resurvey.pipeline.compose import compose_recipe
from resurvey.pipeline.direct import compute_tables
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.release_basis import input_checksums
from resurvey.pipeline.work import DATABASE
from resurvey.publish.checksums import CHECKSUMS, damage, how_changed
from resurvey.publish.comparing import differences
from resurvey.publish.disclosure import released_tables
from resurvey.publish.record import SETTINGS, Release, release_folders
from resurvey.publish.sources import OUTSIDE, WITHHELD, is_outside, restored_settings
from resurvey.settings import Settings


@dataclass(frozen=True)
class Verdict:
    """Each list holds sentences. The figures are recomputed only if the first two are empty."""

    damage: list[str] = field(default_factory=list)
    other_inputs: list[str] = field(default_factory=list)
    other_figures: list[str] = field(default_factory=list)
    figures: int = 0
    """How many rows of estimates were recomputed."""


def verify(programme: Programme, folder: Path) -> Verdict:
    """Of the release in `folder`. Nothing in the programme's folder is written to."""
    if faults := damage(folder):
        return Verdict(damage=faults)
    release = Release.open(folder)
    if faults := _disowned(programme, release):
        return Verdict(damage=faults)
    files, others = _find_inputs(programme, release)
    if others:
        return Verdict(other_inputs=others)
    try:
        recomputed = _recompute(programme, release, files)
    except (DataError, SettingsError) as error:
        return Verdict(other_figures=[f"Its inputs and settings are now refused: {error}"])
    published = release.estimates()
    found = differences(published | {"ledger": release.table("ledger")}, recomputed)
    return Verdict(other_figures=found, figures=sum(map(len, published.values())))


def _disowned(programme: Programme, release: Release) -> list[str]:
    """The next release vouches for this one's checksums, so writing those anew hides no edit."""
    faults = []
    for folder in release_folders(programme.folder):
        try:
            previous = Release.open(folder).record.previous
        except SettingsError:
            continue  # its own verdict says so
        if previous and previous.name == release.name and previous.sha256 != checksum(release.folder / CHECKSUMS):
            faults.append(f"{CHECKSUMS} is not the one that release {folder.name} was compared with.")
    return faults


def _find_inputs(programme: Programme, release: Release) -> tuple[list[str], list[str]]:
    """Today's names of the recorded inputs, and a sentence for each that is not there as it was."""
    recorded = [source for source in release.record.inputs if source.file != ACCEPTED]
    renamed = {source.file for source in recorded if source.file.startswith((WITHHELD, OUTSIDE))}
    today = input_checksums(programme.folder, compose_recipe(programme)) if renamed else {}
    files, others = [], []
    for source in recorded:
        if source.file in renamed:
            same = (file for file, digest in today.items() if digest == source.sha256 and file not in files)
            file = next(same, None)
            fault = None if file else "is not among today's inputs"
        else:
            file, found = source.file, checksums(programme.folder, [source.file])[source.file]
            fault = "is missing" if found is None else None
            if found and found != source.sha256:
                fault = how_changed(programme.folder / file, source.sha256)
        if file and not fault:
            files.append(file)
        else:
            others.append(f"{source.file} {fault}.")
    return files, others


def _recompute(programme: Programme, release: Release, files: list[str]) -> dict[str, pd.DataFrame]:
    """In a folder that has only `files`, so that later deliveries and corrections play no part."""
    settings = _pinned(restored_settings(release.settings, programme.settings), programme.folder, files)
    with tempfile.TemporaryDirectory(prefix="resurvey-") as scratch:
        home, results = Path(scratch) / "programme", Path(scratch) / "results"
        home.mkdir()
        for file in files:
            if not is_outside(file):
                (home / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(programme.folder / file, home / file)
        compute_tables(Programme(home, release.folder / SETTINGS, settings), results)
        return released_tables(results / DATABASE, settings)


def _pinned(settings: Settings, folder: Path, files: list[str]) -> Settings:
    """With each pattern narrowed to those of `files` that it matches, and without the entries for later deliveries."""

    def matches(pattern: str) -> list[str]:
        found = (file for file in files_matching(folder, pattern) if file in files)
        return [(folder / file).resolve().as_posix() if is_outside(file) else file for file in found]

    entries = [
        entry.model_copy(update={"files": found})
        for entry in settings.inputs or []
        if (found := [file for pattern in entry.files for file in matches(pattern)])
    ]
    boundary = matches(settings.design.boundary) if settings.design.boundary else []
    design = settings.design.model_copy(update={"boundary": next(iter(boundary), None)})
    return settings.model_copy(update={"inputs": entries or None, "design": design})
