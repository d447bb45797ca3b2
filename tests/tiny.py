"""A programme small enough to run many times, and ways to run it."""

import os
import subprocess
import sys
from contextlib import chdir

from resurvey.cli import job
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.session import prepare
from resurvey.tables import RESULT_TABLES
from support import read_csv

COMMAND = [sys.executable, "-m", "resurvey"]
SETTINGS = """\
programme: {name: Ponds, extent_unit: ha}
indicators:
  depth: {label: Depth, unit: m, range: [0, 100]}
  frogs: {statistics: [total]}
estimation: {variance: srs, trend: []}
"""


def write(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8", newline="\n")


def deliver(folder, year, depths=(1, 2, 3, 4, 5, 9), name=None):
    rows = "".join(f"P{site},{year},{depth},{site}\n" for site, depth in enumerate(depths, 1))
    write(folder, f"data/measurements/{name or year}.csv", "site,year,depth,frogs\n" + rows)


def make_programme(folder):
    """Six ponds of equal weight, whose mean depth is 4 in 2021 and 5 in 2022."""
    write(folder, "config/config.yaml", SETTINGS)
    write(folder, "data/strata.csv", "stratum,size\nall,60\n")
    write(folder, "data/sites.csv", "site\n" + "".join(f"P{site}\n" for site in range(1, 7)))
    deliver(folder, 2021)
    deliver(folder, 2022, (2, 3, 4, 6, 6, 9))
    return folder


def mean_depths(results):
    status = read_csv(results / "estimates/status.csv")
    return status[status["indicator"] == "depth"].set_index("year")["estimate"].round(9).to_dict()


def tables_in(results):
    return {table.path: (results / table.path).read_bytes() for table in RESULT_TABLES}


def results_of(folder):
    """The bytes of everything in `results/` but the logs and the intermediate files."""
    files = (path for path in (folder / "results").rglob("*") if path.is_file())
    named = {path.relative_to(folder / "results").as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith((".work/", "logs/"))}


def run_jobs(folder, last="install"):
    """The workflow's jobs in this process, as Snakemake orders them. Returns the exit status."""
    programme = Programme.open(folder)
    keys = prepare(programme)[0].keys()
    steps = ["ingest", "store", "ledger", "estimate", "tables", "install", "report"]
    for step in steps[: steps.index(last) + 1]:
        for key in keys[step]:
            if not programme.work.path(step, key).exists():
                if status := run_job(folder, step, key):
                    return status
                if not programme.work.path(step, key).exists():
                    programme.work.mark(step, key)
    return 0


def run_job(folder, step, key):
    with chdir(folder):
        return job.main([step, key, "--log", f"results/logs/{step}.log"])


def call(command, folder, **environment):
    return subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, encoding="utf-8", timeout=600
    )


def snakemake(folder, *arguments):
    return call([sys.executable, "-m", "snakemake", "--cores", "2", "--scheduler", "greedy", *arguments], folder)
