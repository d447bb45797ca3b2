"""`resurvey run`."""

from __future__ import annotations

import argparse
import importlib
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

from resurvey.cli.launching import add_launch_flags, snakemake_arguments
from resurvey.cli.progress import showing_progress
from resurvey.cli.summary import show_installed_findings, show_results
from resurvey.cli.terminal import complain, emit, say
from resurvey.pipeline.failure import DATA_ERRORS, Failure

if TYPE_CHECKING:
    from resurvey.pipeline.programme import Programme

HELP = "validate the data, keep the ledger, estimate, and write the report"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-reports", action="store_true", help="stop after the tables")
    add_launch_flags(parser)
    parser.epilog = "Anything after -- goes to Snakemake, as in: resurvey run . -- --dry-run"


def execute(arguments: argparse.Namespace) -> int:
    from resurvey.pipeline.engine import run_snakemake
    from resurvey.pipeline.freshness import staleness
    from resurvey.pipeline.programme import Programme
    from resurvey.pipeline.session import locked, prepare

    programme = Programme.open(arguments.folder, arguments.config)
    with locked(programme.folder):
        recipe, stale = prepare(programme, with_reports=not arguments.no_reports)
        if stale.tables or (stale.reports and recipe.with_reports) or arguments.snakemake:
            with showing_progress() as progress, ThreadPoolExecutor(1) as meanwhile:
                # The closing lines need pandas, which can load while this process only waits.
                meanwhile.submit(importlib.import_module, "resurvey.report.headlines")
                outcome = run_snakemake(programme, snakemake_arguments(arguments), progress)
            if outcome.failures:
                return _explain(programme, outcome.failures, tables_done=not staleness(programme, recipe).tables)
            if outcome.printed:
                emit(outcome.printed)
                return 0
            stale = staleness(Programme.open(arguments.folder, arguments.config))
        else:
            say("Nothing to do: the results are up to date.")
        show_results(programme, stale)
    return 0


def _explain(programme: Programme, failures: list[Failure], *, tables_done: bool) -> int:
    status = max(failure.status for failure in failures)
    if status == DATA_ERRORS:
        show_installed_findings(programme)
        complain("The run stopped, and made no new figures.")
        return status
    for message in dict.fromkeys(failure.message for failure in failures):
        complain(message)
    if tables_done:
        say("The tables are up to date.")
    return status
