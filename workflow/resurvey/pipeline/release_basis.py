"""What a release made now would rest on, and how that and its figures differ from the release before."""

import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import pandas as pd

from resurvey.hashing import checksums, content_key
from resurvey.ingest.deliveries import ACCEPTED, companions
from resurvey.pipeline.keys import estimate_settings
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe
from resurvey.publish.record import Release, Software, Source, list_releases
from resurvey.publish.revisions import revised_figures
from resurvey.publish.sources import SiteNames, released_settings, renamed_inputs
from resurvey.report.release import Revisions
from resurvey.settings import Settings
from resurvey.store.database import read_table
from resurvey.tables import ESTIMATE_TABLES

# Those that read the files or make the figures.
_LIBRARIES = (
    "duckdb",
    "numpy",
    "pandas",
    "pandera",
    "pyarrow",
    "pyogrio",
    "pyproj",
    "python-calamine",
    "scipy",
    "shapely",
)


@dataclass(frozen=True)
class Basis:
    settings: Settings
    software: Software
    inputs: list[Source]
    renamed: dict[str, str]
    """The name in the release of each input that cannot go under its own."""
    hidden: SiteNames

    @classmethod
    def of(cls, programme: Programme, recipe: Recipe, database: Path) -> Self:
        sites = read_table(database, "sites")
        shown = programme.settings.publish.shows_sites
        hidden = SiteNames([] if shown else [*sites["site"], *sites["alias"].dropna()])
        inputs = input_checksums(programme.folder, recipe)
        renamed = renamed_inputs(inputs, hidden)
        sources = [Source(file=renamed.get(file, file), sha256=digest) for file, digest in inputs.items()]
        return cls(programme.settings, software_of(recipe), sources, renamed, hidden)

    def revisions(self, before: Release, tables: Mapping[str, pd.DataFrame], fewest_sites: int = 1) -> Revisions:
        as_released = Settings.model_validate(released_settings(self.settings, self.hidden))
        differs = {
            "data": _data(self.inputs) != _data(before.record.inputs),
            "settings": content_key(_bearing_on_figures(as_released))
            != content_key(_bearing_on_figures(before.settings)),
            "software": self.software != before.record.software,
        }
        changed = [name for name, different in differs.items() if different]
        figures = revised_figures(before.estimates(), tables, fewest_sites=fewest_sites, changed=changed)
        return Revisions(before.name, figures, differs["data"], differs["settings"], differs["software"])


def since_last_release(programme: Programme, recipe: Recipe, database: Path) -> Revisions | None:
    """For the working report: the published figures that `database` has moved. None before the first release."""
    releases = list_releases(programme.folder)
    if not releases:
        return None
    tables = {table.name: read_table(database, table.name) for table in ESTIMATE_TABLES}
    return Basis.of(programme, recipe, database).revisions(releases[-1], tables)


def input_checksums(folder: Path, recipe: Recipe) -> dict[str, str]:
    """The recipe's, and those of the other parts of each shapefile."""
    parts = [Path(file).with_name(part.name).as_posix() for file in recipe.inputs for part in companions(folder / file)]
    return {file: digest for file, digest in (recipe.inputs | checksums(folder, parts)).items() if digest}


def software_of(recipe: Recipe) -> Software:
    libraries = {name: version(name) for name in _LIBRARIES}
    return Software(resurvey=recipe.software, code=recipe.code, python=platform.python_version(), libraries=libraries)


def _data(inputs: list[Source]) -> list[str]:
    """Renaming a file changes no data, and nor does accepting a warning."""
    return sorted(source.sha256 for source in inputs if source.file != ACCEPTED)


def _bearing_on_figures(settings: Settings) -> list[Any]:
    return [estimate_settings(settings), settings.publish.fewest_sites]
