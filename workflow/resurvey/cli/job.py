"""`python -m resurvey.cli.job STEP KEY`: one job of the workflow, in the programme's folder.

Standard output is the job's log. What a person must read goes to standard error, and into a note for the command.
"""

import argparse
import gc
import sys
import traceback
from contextlib import redirect_stdout, suppress
from pathlib import Path

from resurvey.cli.grouped import show_findings
from resurvey.cli.terminal import complain, one_line, say, tolerate_any_text
from resurvey.cli.threads import use_one_blas_thread
from resurvey.errors import DataError, SettingsError
from resurvey.pipeline.failure import COULD_NOT_FINISH, DATA_ERRORS, WRONG_CALL, Failure, system_trouble
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import WORK, Work


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "step", choices=["ingest", "store", "ledger", "estimate", "tables", "install", "report", "assess"]
    )
    parser.add_argument("key")
    parser.add_argument("--log", required=True, help="where standard output goes")
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args(argv)
    use_one_blas_thread()
    tolerate_any_text()
    folder = Path.cwd()
    try:
        _do(folder, arguments.step, arguments.key, arguments.threads)
    except DataError:
        failure = Failure(DATA_ERRORS, "The data has errors. All are in results/findings.csv and findings.html.")
    except SettingsError as error:
        failure = Failure(WRONG_CALL, str(error))
    except Exception as error:
        with suppress(OSError):
            print(traceback.format_exc(), flush=True)
        unexpected = (
            f"The {arguments.step} step failed unexpectedly ({type(error).__name__}). "
            f"This is a fault in resurvey: please report it with {folder / arguments.log}"
        )
        failure = Failure(COULD_NOT_FINISH, system_trouble(error) or unexpected)
    else:
        return 0
    failure.leave(Work(folder / WORK), f"{arguments.step}-{arguments.key}")
    complain(failure.message)
    return failure.status


def _do(folder: Path, step: str, key: str, threads: int) -> None:
    if step == "assess":
        from resurvey.pipeline.assess_work import run_batch

        run_batch(Work(folder / WORK), key)
        return
    recipe = Recipe.load(folder)
    if key not in recipe.keys()[step]:
        raise SettingsError("This job belongs to an earlier run, and a later one has taken over.")
    if step == "install":
        from resurvey.pipeline.install import install_tables

        install_tables(folder, recipe)
    else:
        _compute(folder, recipe, step, key, threads)


def _compute(folder: Path, recipe: Recipe, step: str, key: str, threads: int) -> None:
    from resurvey.pipeline.programme import Programme
    from resurvey.pipeline.reports import make_reports
    from resurvey.pipeline.steps import Steps

    programme = Programme.open(folder, recipe.config)
    steps = Steps(programme, recipe, programme.work)
    actions = {
        "ingest": lambda: steps.ingest(recipe.ingest[key], _tell),
        "store": steps.store,
        "ledger": steps.ledger,
        "estimate": lambda: steps.estimate(key),
        "tables": steps.tables,
        "report": lambda: make_reports(programme, recipe, threads),
    }
    try:
        actions[step]()
    except DataError as error:
        from resurvey.pipeline.findings_files import install_findings

        with redirect_stdout(sys.stderr):
            show_findings(error.findings)
        install_findings(programme, error.findings)
        raise


def _tell(line: str) -> None:
    """To the job's log, and to the run's."""
    say(one_line(line))
    with redirect_stdout(sys.stderr):
        say(one_line(line))


if __name__ == "__main__":
    # A job is short. Collecting garbage during its imports, and taking them down again, would be a fifth of it.
    gc.set_threshold(100_000)
    status = main(sys.argv[1:])
    gc.freeze()
    raise SystemExit(status)
