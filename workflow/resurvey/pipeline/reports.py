"""Rendering the reports that the settings ask for, and putting them in place."""

import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from resurvey.errors import DataError, SettingsError
from resurvey.files import replacing
from resurvey.hashing import checksums
from resurvey.pipeline import keys
from resurvey.pipeline.install import move_into
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import DATABASE, REPORTS_RECORD, files_in

if TYPE_CHECKING:
    from resurvey.report.release import Revisions


def make_reports(programme: Programme, recipe: Recipe, processes: int) -> None:
    from resurvey.pipeline.release_basis import since_last_release

    # The same bytes as the installed database, but no reader can have this one locked.
    database = programme.work.path("tables", recipe.tables) / DATABASE
    years = report_years(programme, database)
    with programme.work.scratch() as ready:
        render = partial(_render, programme, database, since_last_release(programme, recipe, database), ready)
        if min(processes, len(years)) > 1:
            with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
                list(pool.map(render, years))
        else:
            for year in years:
                render(year)
        keys.confirm(keys.report_sources_key(programme), recipe.report_sources_key)
        keys.confirm_sources(programme, recipe)
        outputs = checksums(ready, files_in(ready))
        unwanted = [file for file in installed_reports(programme) if file not in outputs]
        move_into(programme.results, ready, list(outputs), remove=unwanted)
    for folder in _year_folders(programme):
        if int(folder.name) not in years:
            programme.work.discard(folder)
    with replacing(programme.folder / REPORTS_RECORD) as record:
        content = {"tables": recipe.tables, "key": recipe.report, "outputs": outputs}
        record.write_text(json.dumps(content, indent=1), encoding="utf-8")


def installed_reports(programme: Programme) -> list[str]:
    """The files of the annual reports, relative to `results/`, the earliest year first."""
    return [f"reports/{folder.name}/{name}" for folder in _year_folders(programme) for name in files_in(folder)]


def _year_folders(programme: Programme) -> list[Path]:
    # Other commands keep their reports beside these, under names that are not years.
    return sorted(path for path in (programme.results / "reports").glob("[0-9]" * 4) if path.is_dir())


def report_years(programme: Programme, database: Path) -> list[int]:
    from resurvey.store.database import connect

    wanted = programme.settings.reports.years
    if isinstance(wanted, list):
        return sorted(set(wanted))
    with connect(database) as connection:
        sampled = connection.execute("SELECT DISTINCT year FROM ledger WHERE used ORDER BY year").fetchall()
        estimated = connection.execute("SELECT DISTINCT year FROM status WHERE n > 0 ORDER BY year").fetchall()
    years = [year for (year,) in estimated or sampled]
    return years[-1:] if wanted == "latest" else years


def _render(programme: Programme, database: Path, revisions: "Revisions | None", ready: Path, year: int) -> None:
    from resurvey.report.annual import write_report

    into = ready / "reports" / str(year)
    into.mkdir(parents=True)
    try:
        write_report(programme.folder, programme.settings, database, year, into, revisions=revisions)
    except DataError as error:
        # The tables stand, and so do their findings.
        raise SettingsError(f"{programme.settings.design.boundary} cannot be mapped: {error}") from None
