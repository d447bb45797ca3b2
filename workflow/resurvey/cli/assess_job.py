"""`python -m resurvey.cli.assess_job KEY`: one batch of an assessment, in the programme's folder."""

import argparse
import pickle
import sys
import traceback
from pathlib import Path

from resurvey.cli.terminal import complain
from resurvey.cli.threads import use_one_blas_thread
from resurvey.files import replacing
from resurvey.pipeline.assess_work import BATCHES, SCORED
from resurvey.pipeline.failure import COULD_NOT_FINISH, Failure, system_trouble
from resurvey.pipeline.work import WORK, Work


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("key")
    parser.add_argument("--log", required=True, help="where standard output goes")
    arguments = parser.parse_args(argv)
    use_one_blas_thread()
    work = Work(Path.cwd() / WORK)
    try:
        # The command wrote this a moment ago, after clearing the folder: it is never a file from elsewhere.
        batch = pickle.loads(work.path(BATCHES, arguments.key).read_bytes())
        table = batch.run()
        with replacing(work.path(SCORED, arguments.key)) as scratch:
            table.to_parquet(scratch, index=False)
    except Exception as error:
        print(traceback.format_exc(), flush=True)
        unexpected = (
            f"A simulation failed unexpectedly ({type(error).__name__}). "
            f"This is a fault in resurvey: please report it with {Path.cwd() / arguments.log}"
        )
        failure = Failure(COULD_NOT_FINISH, system_trouble(error) or unexpected)
        failure.leave(work, f"assess-{arguments.key}")
        complain(failure.message)
        return failure.status
    return 0


if __name__ == "__main__":
    raise SystemExit(main(sys.argv[1:]))
