"""Where the batches of an assessment wait for their jobs. The Snakefile imports this, so it imports little."""

import sys
from pathlib import Path

from resurvey import bundled
from resurvey.pipeline.work import WORK

SNAKEFILE = bundled.SNAKEFILE.parent / "rules" / "assess.smk"
BATCHES, SCORED = "assess-batches", "assess-scored"
BATCH_JOB = (sys.executable, "-P", "-m", "resurvey.cli.assess_job")


def saved_batches() -> list[str]:
    """The keys of the batches of the programme in the current folder."""
    return sorted(path.name for path in Path(WORK, BATCHES).glob("[0-9a-f]*"))
