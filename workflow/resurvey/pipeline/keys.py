"""What each step depends on, reduced to a short key. Modification times play no part."""

from functools import cache
from pathlib import Path
from typing import Any

import resurvey
from resurvey import bundled
from resurvey.errors import SettingsError
from resurvey.hashing import checksums, content_key
from resurvey.ingest.deliveries import Delivery, companions, find_deliveries, side_files
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import files_in
from resurvey.settings.assess import AssessSettings
from resurvey.settings.design import Design
from resurvey.settings.draw import DrawSettings
from resurvey.settings.model import Settings
from resurvey.settings.publish import PublishSettings
from resurvey.settings.reports import IndicatorDisplay

_PACKAGE = Path(resurvey.__file__).parent
_NO_PART_IN_TABLES = ("_bundled", "assess", "cli", "design", "publish", "report")


@cache
def code_key(*, reports: bool = False) -> str:
    """The software that makes the tables, or the reports too. Two commits may share a version, so its code counts."""
    left_out = ("_bundled",) if reports else _NO_PART_IN_TABLES
    sources = [name for name in files_in(_PACKAGE) if name.split("/")[0] not in left_out and "__pycache__" not in name]
    return content_key(resurvey.__version__, checksums(_PACKAGE, sources))


def settings_key(settings: Settings) -> str:
    return content_key(settings.model_dump(mode="json"))


def estimate_settings(settings: Settings) -> dict[str, Any]:
    """The settings less those known to have no part in a figure, so that a new one counts until it is named here."""
    unread: dict[str, Any] = {
        "reports": True,
        "programme": {"name", "organisation"},
        "indicators": {"__all__": set(IndicatorDisplay.model_fields)},
    }
    for section in (AssessSettings, DrawSettings, PublishSettings):
        unread |= dict.fromkeys(section.model_fields, True)
    return settings.model_dump(mode="json", exclude=unread)


def weighs_by_area(design: Design) -> bool:
    return design.selection == "judgement" and design.weights == "design" and design.boundary is not None


def supporting_files(programme: Programme) -> dict[str, str | None]:
    """The checksums of the files, other than deliveries, that the tables depend on."""
    names = side_files(programme.folder)
    if weighs_by_area(programme.settings.design):
        names = [*names, *_boundary_files(programme)]
    return checksums(programme.folder, names)


def sources_key(programme: Programme, deliveries: list[Delivery], supporting: dict[str, str | None]) -> str:
    """Everything of the programme's own that the tables depend on."""
    return content_key(settings_key(programme.settings), [delivery.key for delivery in deliveries], supporting)


def confirm(found: str, expected: str) -> None:
    """Called between reading and storing, so that new content never goes under an old key."""
    if found != expected:
        raise SettingsError("The programme's files or settings changed during the run. Run it again.")


def confirm_sources(programme: Programme, recipe: Recipe) -> list[Delivery]:
    """The deliveries, provided that nothing the tables depend on has changed since the recipe was made."""
    deliveries = find_deliveries(programme.folder, programme.settings)
    confirm(sources_key(programme, deliveries, supporting_files(programme)), recipe.sources_key)
    return deliveries


def report_sources_key(programme: Programme) -> str:
    """Everything of the programme's own, beside the tables, that the reports depend on."""
    folder = programme.folder
    own_text = [f"reports/{name}" for name in files_in(folder / "reports")]
    # A release never changes, and its data package holds the checksums of the rest of it.
    releases = [f"releases/{name}" for name in files_in(folder / "releases") if name.endswith("/datapackage.json")]
    files = [*own_text, *releases, *_boundary_files(programme)]
    return content_key(settings_key(programme.settings), checksums(folder, files))


def templates_key() -> str:
    folder = bundled.TEMPLATES.parent
    return content_key(checksums(folder, files_in(folder)))


def _boundary_files(programme: Programme) -> list[str]:
    if programme.settings.design.boundary is None:
        return []
    path = Path(programme.settings.design.boundary)
    beside = [path.with_name(part.name) for part in companions(programme.folder / path)]
    return [file.as_posix() for file in (path, *beside)]
