"""Moving finished files into `results/`: the only time that the last good results are touched."""

import json
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from resurvey.errors import SettingsError
from resurvey.hashing import checksums
from resurvey.pipeline.provenance import FORMAT_VERSION, RECORD, Provenance
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import CHECKSUMS, DATABASE, LOGS, RESULTS, WORK, Work, flush


def install_tables(folder: Path, recipe: Recipe) -> None:
    """Put the recipe's finished tables in place. A file that is already right is left alone."""
    work, results = Work(folder / WORK), folder / RESULTS
    finished = work.path("tables", recipe.tables)
    outputs = json.loads((finished / CHECKSUMS).read_bytes())
    changed = [name for name, found in checksums(results, outputs).items() if found != outputs[name]]
    record = Provenance(
        FORMAT_VERSION, recipe.software, recipe.code, recipe.tables, recipe.settings, recipe.inputs, outputs
    )
    with work.scratch() as ready:
        for name in changed:
            (ready / name).parent.mkdir(exist_ok=True)
            shutil.copyfile(finished / name, ready / name)
        record.write(ready)
        # Someone who wrote to the old database may have left a journal, which DuckDB would replay into the new one.
        journal = [f"{DATABASE}.wal"] if DATABASE in changed else []
        # The record goes last: until then it does not match, and the next run installs again.
        move_into(results, ready, [*changed, RECORD], remove=journal)
    _clear_unused(folder, recipe)


def move_into(results: Path, ready: Path, names: list[str], remove: Iterable[str] = ()) -> None:
    """Rename each of `names` from `ready` to `results`, having first done everything that is slow or can fail."""
    remove = list(remove)
    flush(ready)
    refuse_if_open(results, [*names, *remove])
    for name in names:
        (results / name).parent.mkdir(parents=True, exist_ok=True)
    with _uninterrupted():
        for name in remove:
            (results / name).unlink(missing_ok=True)
        for name in names:
            (ready / name).replace(results / name)


def refuse_if_open(results: Path, names: Iterable[str]) -> None:
    """Windows cannot replace a file that Excel or a PDF reader has open. Renaming it to itself fails the same way."""
    held = []
    for name in names:
        if (results / name).is_dir():
            raise SettingsError(f"{RESULTS}/{name} is a folder, where a file must go. Move it, and run again.")
        try:
            (results / name).replace(results / name)
        except FileNotFoundError:
            continue
        except PermissionError:
            held.append(f"{RESULTS}/{name}")
    if held:
        raise SettingsError(
            f"Another program, such as Excel, has {', '.join(held)} open, so nothing was replaced. "
            "Close it, and run again."
        )


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and requests to stop. Only the main thread receives them."""
    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)


def _clear_unused(folder: Path, recipe: Recipe) -> None:
    work = Work(folder / WORK)
    for kind, keys in recipe.keys().items():
        work.clear(kind, keep=keys)
        for log in (folder / LOGS).glob(f"{kind}-*.log"):
            if log.stem.removeprefix(f"{kind}-") not in keys:
                work.discard(log)
