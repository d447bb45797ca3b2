"""What the Snakefile asks of the library."""

import atexit
import os
import sys
from contextlib import ExitStack
from functools import cache
from pathlib import Path

from resurvey.errors import SettingsError
from resurvey.pipeline.failure import WRONG_CALL
from resurvey.pipeline.recipe import Recipe

PREPARED = "RESURVEY_PREPARED"
"""Set in Snakemake's environment by `resurvey run`, which holds the lock and has saved the recipe."""

# -P keeps a programme's own Python files from shadowing a library.
JOB = (sys.executable, "-P", "-m", "resurvey.cli.job")


@cache  # Snakemake reads a module's Snakefile again for each `use rule`.
def current_recipe(config: str | None, *, main_process: bool) -> Recipe:
    """The recipe for the programme in the current folder. A job on a cluster gets that of the run that sent it."""
    folder = Path.cwd()
    if not main_process or os.environ.get(PREPARED):
        return Recipe.load(folder)

    from resurvey.pipeline.programme import Programme
    from resurvey.pipeline.session import locked, prepare

    until_exit = ExitStack()
    atexit.register(until_exit.close)
    try:
        programme = Programme.open(folder, config)
        until_exit.enter_context(locked(folder))
        return prepare(programme)[0]
    except SettingsError as error:
        print(error, file=sys.stderr)
        raise SystemExit(WRONG_CALL) from None
