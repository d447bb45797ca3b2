"""Taking a programme's `results/` for one run at a time, and making it ready."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from resurvey.errors import SettingsError
from resurvey.pipeline.compose import compose_recipe
from resurvey.pipeline.freshness import Staleness, staleness
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.recipe import Recipe
from resurvey.pipeline.work import WORK


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the programme. The lock is the operating system's, so it goes with the process, however that ends."""
    (folder / WORK).mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / WORK / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise SettingsError(f'Another resurvey is already running in "{folder}". Wait until it has finished.') from None
    try:
        yield
    finally:
        lock.release()


def prepare(programme: Programme, *, with_reports: bool = True) -> tuple[Recipe, Staleness]:
    """Save the recipe for the jobs, and clear what a killed run left. The caller holds the lock."""
    work = programme.work
    for kind in ("scratch", "failed"):
        work.clear(kind)
    for leftover in (*programme.results.glob(".partial-*"), *work.root.glob(".partial-*")):
        work.discard(leftover)

    recipe = compose_recipe(programme, with_reports=with_reports)
    stale = staleness(programme, recipe)
    # Snakemake goes by these marks, so each must go once what it vouches for is no longer there.
    for kind, is_stale in {"install": stale.tables, "report": stale.reports}.items():
        if is_stale:
            work.clear(kind)
        # A missing mark alone does not make Snakemake look behind a result file that exists; a changed input does.
        if is_stale or not work.path("due", kind).exists():
            work.mark("due", kind)
            work.path("due", kind).write_text(uuid.uuid4().hex, encoding="ascii")
    for key, files in recipe.ingest.items():
        if not all(work.path("parts", recipe.parts[file]).exists() for file in files):
            work.discard(work.path("ingest", key))
    recipe.save(programme.folder)
    return recipe, stale
