"""The steps from deliveries to finished tables. Snakemake's jobs, `check` and `direct` all call these same ones.

Each reads the folders of earlier steps and builds its own. It imports its part of the library itself, because a job
pays for every import.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from resurvey.errors import DataError
from resurvey.hashing import checksums
from resurvey.pipeline import keys
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import CHECKSUMS, DATABASE, Work, files_in
from resurvey.tables import ESTIMATE_TABLES, RESULT_TABLES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Steps:
    programme: Programme
    recipe: Recipe
    work: Work

    @property
    def inputs_database(self) -> Path:
        """The validated inputs, once `store` is done."""
        return self.work.path("store", self.recipe.store) / DATABASE

    def ingest(self, files: Iterable[str], tell: Callable[[str], None] = lambda line: None) -> None:
        """Validate those of `files` that have not been validated as they now are."""
        pending = {file for file in files if not self.work.path("parts", self.recipe.parts[file]).exists()}
        if not pending:
            return
        from resurvey.ingest.validate import validate_delivery

        folder, settings = self.programme.folder, self.programme.settings
        with ExitStack() as batch:
            for delivery in keys.confirm_sources(self.programme, self.recipe):
                if delivery.file in pending:
                    into = batch.enter_context(self.work.building("parts", self.recipe.parts[delivery.file]))
                    tell(f"Validating {delivery.file}")
                    validate_delivery(folder, settings, delivery, into)
            keys.confirm_sources(self.programme, self.recipe)

    def store(self) -> None:
        from resurvey.store.build import build_inputs

        parts = [self.work.path("parts", key) for key in self.recipe.parts.values()]
        with self.work.building("store", self.recipe.store) as into:
            findings = build_inputs(self.programme.folder, self.programme.settings, parts, into / DATABASE)
            keys.confirm_sources(self.programme, self.recipe)
            self.vetted(findings)
            _save(into, {"findings": findings})

    def ledger(self) -> None:
        from resurvey.findings import combine
        from resurvey.ledger.build import build_ledger
        from resurvey.store.database import read_table, read_visits

        database, design = self.inputs_database, self.programme.settings.design
        sites, strata, evaluations = (read_table(database, name) for name in ("sites", "strata", "evaluations"))
        found, voronoi = [_load(database.parent, "findings")], dict[str, Any]()
        if keys.weighs_by_area(design):
            from resurvey.pipeline.boundary import boundary_and_scale

            try:
                voronoi, warnings = boundary_and_scale(self.programme, sites, strata)
            except DataError as error:
                raise DataError(self._unaccepted(combine([*found, error.findings]))) from None
            found += warnings
        visits = read_visits(database)
        ledger = build_ledger(sites, design, strata=strata, evaluations=evaluations, visits=visits, **voronoi)
        findings = combine([*found, ledger.findings])
        keys.confirm_sources(self.programme, self.recipe)
        self.vetted(findings)
        with self.work.building("ledger", self.recipe.ledger) as into:
            _save(into, {"ledger": ledger.table, "findings": findings})

    def from_ledger(self, name: str) -> pd.DataFrame:
        """The `ledger`, or all the `findings` so far, once `ledger` is done."""
        return _load(self.work.path("ledger", self.recipe.ledger), name)

    def estimate(self, key: str) -> None:
        """One batch of indicators. Its errors wait for `tables`, so that every batch's are reported together."""
        from resurvey.estimate.run import estimate_tables, measured_for
        from resurvey.store.database import read_table

        database, settings = self.inputs_database, self.programme.settings
        keys.confirm(keys.settings_key(settings), self.recipe.settings_key)
        indicators = self.recipe.estimate[key]
        tables = estimate_tables(
            settings,
            ledger=self.from_ledger("ledger"),
            **{name: read_table(database, name) for name in ("sites", "strata", "evaluations", "attributes")},
            measurements=read_table(database, "measurements", measured_for(settings, indicators)),
            indicators=indicators,
            extent=key == next(iter(self.recipe.estimate)),
        )
        with self.work.building("estimate", key) as into:
            _save(into, tables)

    def tables(self) -> None:
        """Everything that goes into `results/`, laid out as it will be there."""
        from resurvey.findings import combine
        from resurvey.pipeline.findings_files import write_findings
        from resurvey.store.csv import write_csv
        from resurvey.store.database import add_tables

        findings = self.vetted(combine([self.from_ledger("findings"), self._from_batches("findings")]))
        tables = {"ledger": self.from_ledger("ledger")}
        tables |= {table.name: self._from_batches(table.name) for table in ESTIMATE_TABLES}
        with self.work.building("tables", self.recipe.tables) as into:
            write_findings(findings, self.programme.settings.programme.name, into)
            for table in RESULT_TABLES:
                if table.path and table.name in tables:
                    (into / table.path).parent.mkdir(exist_ok=True)
                    write_csv(tables[table.name], into / table.path)
            shutil.copyfile(self.inputs_database, into / DATABASE)
            add_tables(into / DATABASE, {"findings": findings} | tables)
            (into / CHECKSUMS).write_text(json.dumps(checksums(into, files_in(into))), encoding="utf-8")
            keys.confirm_sources(self.programme, self.recipe)

    def vetted(self, findings: pd.DataFrame) -> pd.DataFrame:
        """`findings` less the accepted warnings. Raises `DataError` if there is an error among them."""
        from resurvey.findings import has_errors

        findings = self._unaccepted(findings)
        if has_errors(findings):
            raise DataError(findings)
        return findings

    def _unaccepted(self, findings: pd.DataFrame) -> pd.DataFrame:
        from resurvey.ingest.accepted import without_accepted

        return without_accepted(findings, self.programme.folder)

    def _from_batches(self, name: str) -> pd.DataFrame:
        import pandas as pd

        batches = [_load(self.work.path("estimate", key), name) for key in self.recipe.estimate]
        return pd.concat(batches, ignore_index=True)


def _save(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        table.to_parquet(folder / f"{name}.parquet", index=False)


def _load(folder: Path, name: str) -> pd.DataFrame:
    import pandas as pd

    return pd.read_parquet(folder / f"{name}.parquet")
