"""The batches of an assessment, as its jobs see them. The Snakefile imports this, so it imports little."""

import pickle
from pathlib import Path

from resurvey import bundled
from resurvey.files import replacing
from resurvey.pipeline.work import LOGS, WORK, Work

SNAKEFILE = bundled.SNAKEFILE.parent / "rules" / "assess.smk"
LOG = f"{LOGS}/assess.log"
BATCHES, SCORED = "assess-batches", "assess-scored"


def saved_batches() -> list[str]:
    """The keys of the batches of the programme in the current folder."""
    return sorted(path.name for path in Path(WORK, BATCHES).glob("[0-9a-f]*"))


def run_batch(work: Work, key: str) -> None:
    # The command has just written this, into a folder that it cleared first: it is never a file from elsewhere.
    table = pickle.loads(work.path(BATCHES, key).read_bytes()).run()
    with replacing(work.path(SCORED, key)) as scratch, scratch.open("wb") as file:
        table.to_parquet(file, index=False)
