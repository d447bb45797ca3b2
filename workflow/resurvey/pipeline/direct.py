"""A programme's tables, computed in this process with no Snakemake and without touching its `results/`."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from resurvey.pipeline.compose import compose_recipe
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.steps import Steps
from resurvey.pipeline.work import CHECKSUMS, Work


def compute_tables(programme: Programme, into: Path) -> None:
    """Write into `into` the tables and the database that a run would put in `results/`.

    Raises `DataError` or `SettingsError`, and then writes nothing.
    """
    with validated(programme) as steps:
        for batch in steps.recipe.estimate:
            steps.estimate(batch)
        steps.tables()
        finished = steps.work.path("tables", steps.recipe.tables)
        shutil.copytree(finished, into, dirs_exist_ok=True, ignore=shutil.ignore_patterns(CHECKSUMS))


@contextmanager
def validated(programme: Programme) -> Iterator[Steps]:
    """The programme taken as far as its ledger, in a folder that lasts as long as the block.

    `.inputs_database` holds the input tables, and `.from_ledger("ledger")` gives the ledger. Raises `DataError`.
    """
    with tempfile.TemporaryDirectory(prefix="resurvey-") as folder:
        steps = Steps(programme, compose_recipe(programme), Work(Path(folder)))
        steps.ingest(steps.recipe.parts)
        steps.store()
        steps.ledger()
        yield steps
