"""Running Snakemake on a prepared programme, with its chatter going to a log."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from resurvey import bundled
from resurvey.pipeline.failure import (
    COULD_NOT_FINISH,
    DISK_FULL,
    WRONG_CALL,
    Failure,
    left_failures,
    tells_of_full_disk,
)
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.progress import Progress
from resurvey.pipeline.snakefile import PREPARED
from resurvey.pipeline.supervised import end_descendants
from resurvey.pipeline.work import LOGS

RUN_LOG = f"{LOGS}/run.log"
PROFILES = bundled.SNAKEFILE.parent / "profiles"

_STARTED = re.compile(r"Job \d+: (.+)")
_COUNTED = re.compile(r"(\d+) of (\d+) steps \(.*\) done")
_SECONDS_TO_STOP = 20
_NEARLY_FULL_BYTES = 1_000_000


@dataclass(frozen=True)
class Outcome:
    failures: list[Failure]
    printed: str
    """What Snakemake was asked for, such as a dry run or a graph."""


def run_snakemake(
    programme: Programme,
    arguments: list[str],
    progress: Progress,
    snakefile: Path = bundled.SNAKEFILE,
    log_name: str = RUN_LOG,
) -> Outcome:
    """The caller holds the lock and has saved what the jobs need."""
    log = programme.folder / log_name
    log.parent.mkdir(parents=True, exist_ok=True)
    command = [
        *(sys.executable, "-P", "-m", "resurvey.pipeline.supervised", str(os.getpid())),
        *("--snakefile", str(snakefile), "--directory", ".", "--profile", str(PROFILES / "local")),
        # Snakemake's own lock and its marks on unfinished files would outlive a kill, and stop the next run.
        *("--nolock", "--rerun-incomplete", "--nocolor", *arguments),
    ]
    said = []
    with (
        log.open("w", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(
            command,
            cwd=programme.folder,
            env=os.environ | {PREPARED: "1", "PYTHONIOENCODING": "utf-8:backslashreplace"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        ) as process,
        ThreadPoolExecutor(1) as reader,
    ):
        assert process.stdout and process.stderr
        printed = reader.submit(process.stdout.read)
        try:
            for line in process.stderr:
                said.append(line)
                file.write(line)
                _tell(progress, line.strip())
        except BaseException as error:
            _stop(process, patiently=isinstance(error, KeyboardInterrupt))
            raise
    failures = _failures(programme, process.returncode, said, log) if process.returncode else []
    return Outcome(failures, printed.result())


def profile_folder(name: str) -> str:
    """One of the bundled profiles, or a folder from where the command was called, or else Snakemake's to look for."""
    for folder in (Path(name), PROFILES / name):
        if any(folder.glob("*.yaml")):
            return str(folder.resolve())
    return name


def _tell(progress: Progress, line: str) -> None:
    if match := _STARTED.fullmatch(line):
        progress.started(match[1])
    elif match := _COUNTED.fullmatch(line):
        progress.counted(int(match[1]), int(match[2]))


def _stop(process: subprocess.Popen, *, patiently: bool) -> None:
    # A terminal's Ctrl-C reaches Snakemake too, which then cancels its jobs on a cluster.
    with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        process.wait(_SECONDS_TO_STOP if patiently else 0)
    if process.poll() is None:
        end_descendants(psutil.Process(process.pid))
        process.kill()


def _failures(programme: Programme, status: int, said: list[str], log: Path) -> list[Failure]:
    if failures := left_failures(programme.work):
        return failures
    if tells_of_full_disk("".join(said)) or shutil.disk_usage(programme.folder).free < _NEARLY_FULL_BYTES:
        return [Failure(COULD_NOT_FINISH, DISK_FULL)]
    if refusals := [line.partition(": error: ")[2].strip() for line in said if re.match(r"\S+: error: ", line)]:
        return [Failure(WRONG_CALL, f"Snakemake does not accept the call: {refusals[0]}")]
    how = "was killed" if status < 0 else "stopped"
    return [Failure(COULD_NOT_FINISH, f"Snakemake {how} before the end. See {log}.")]
