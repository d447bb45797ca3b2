"""Checking a programme: everything that a run does short of estimating, in this process and with the same cache."""

import shutil
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from resurvey.errors import DataError, SettingsError
from resurvey.findings import combine
from resurvey.pipeline.findings_files import install_findings
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.progress import Progress
from resurvey.pipeline.session import prepare
from resurvey.pipeline.steps import Steps
from resurvey.pipeline.work import DATABASE
from resurvey.store.compare import compare_inputs
from resurvey.store.database import connect


@dataclass(frozen=True)
class Checked:
    deliveries: list[str]
    findings: pd.DataFrame
    changes: pd.DataFrame | None
    """Rows `added`, `changed` and `removed` since the last run, by `table` and `year`, and whether that `revises` what
    the run had. None if the data has errors, or there is no run to compare with."""
    results_are_current: bool


def check_programme(programme: Programme, progress: Progress) -> Checked:
    """The caller holds the lock."""
    recipe, stale = prepare(programme)
    work, deliveries = programme.work, list(recipe.parts)
    steps = Steps(programme, recipe, work)
    try:
        if not work.path("store", recipe.store).exists():
            steps.ingest(deliveries, progress.started)
            progress.started("Checking across tables")
            steps.store()
        if not work.path("ledger", recipe.ledger).exists():
            steps.ledger()
        findings = steps.vetted(combine([steps.from_ledger("findings"), *_boundary_faults(steps)]))
    except DataError as error:
        return Checked(deliveries, error.findings, None, results_are_current=False)
    for kind in ("parts", "store", "ledger"):
        work.clear(kind, keep=recipe.keys()[kind])
    return Checked(deliveries, findings, _changes(programme, steps.inputs_database), not stale.tables)


def save_findings(programme: Programme, checked: Checked) -> None:
    # A run's findings about this same data are these and those of the estimates, so they stay.
    if not checked.results_are_current:
        install_findings(programme, checked.findings)


def _boundary_faults(steps: Steps) -> list[pd.DataFrame]:
    """A run that needs the boundary only for its maps would not find them until the report."""
    if steps.programme.settings.design.boundary is None:
        return []
    from resurvey.ingest.geodata import read_boundary
    from resurvey.store.database import read_table

    try:
        read_boundary(steps.programme.folder, steps.programme.settings, read_table(steps.inputs_database, "sites"))
    except DataError as error:
        return [error.findings]
    return []


def _changes(programme: Programme, inputs: Path) -> pd.DataFrame | None:
    with programme.work.scratch() as scratch:
        # A copy, because a program that has the database open for writing keeps every other reader out.
        last = scratch / DATABASE
        try:
            shutil.copyfile(programme.database, last)
            changes = compare_inputs(last, inputs)
            with connect(last) as connection:
                latest = connection.execute("SELECT coalesce(max(year), 0) FROM ledger WHERE used").fetchall()[0][0]
        except (FileNotFoundError, PermissionError, SettingsError, duckdb.Error):
            return None
    # Rows added to the latest year are a season still coming in. Anything else alters what was there.
    late = (changes["added"] > 0) & (changes["year"] < latest).fillna(False)
    return changes.assign(revises=(late | (changes["changed"] + changes["removed"] > 0)).astype(bool))
