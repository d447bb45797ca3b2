"""`python -m resurvey.pipeline.supervised PID ARGUMENTS`: Snakemake, for only as long as process PID lives.

The command holds the programme's lock. If it alone were killed, its jobs would go on beside the next run's.
"""

import atexit
import gc
import os
import sys
import threading
import time
from contextlib import suppress

import psutil

_POLL_SECONDS = 0.1


def end_descendants(process: psutil.Process) -> None:
    with suppress(psutil.Error):
        for descendant in process.children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()


def _end_with(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(pid)
        while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_POLL_SECONDS)
    end_descendants(psutil.Process())
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=(int(sys.argv.pop(1)),), daemon=True).start()
    gc.set_threshold(100_000)  # Snakemake's imports make many objects and no garbage
    atexit.register(gc.freeze)
    from snakemake.cli import main

    try:
        main()
    finally:
        # The scheduler leaves a timer to wake itself, and Python would wait a second for it before it exits.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
