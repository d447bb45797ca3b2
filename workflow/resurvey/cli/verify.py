"""`resurvey verify`."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from resurvey.cli.terminal import say
from resurvey.errors import SettingsError
from resurvey.pipeline.failure import DATA_ERRORS

if TYPE_CHECKING:
    from resurvey.pipeline.verify import Verdict

HELP = "check that releases are unchanged, and that their inputs still give their figures"

_MOST_LINES = 20


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the release to check (default: all)")
    parser.epilog = "Exit status 1 means that a release has been altered, or that recomputing it gave other figures."


def execute(arguments: argparse.Namespace) -> int:
    from resurvey.pipeline.programme import Programme
    from resurvey.pipeline.verify import verify
    from resurvey.publish.names import same_name
    from resurvey.publish.record import release_folders

    programme = Programme.open(arguments.folder, arguments.config)
    folders = release_folders(programme.folder)
    if not folders:
        raise SettingsError("The programme has no release to verify. `resurvey publish --name NAME` makes one.")
    chosen = [folder for folder in folders if arguments.name is None or same_name(folder.name, arguments.name)]
    if not chosen:
        names = ", ".join(folder.name for folder in folders)
        raise SettingsError(f'There is no release "{arguments.name}". The releases are: {names}.')
    failed = False
    for folder in chosen:
        say(f"Release {folder.name}", "bold")
        verdict = verify(programme, folder)
        _show(verdict)
        failed |= bool(verdict.damage or verdict.other_figures)
    return DATA_ERRORS if failed else 0


def _show(verdict: Verdict) -> None:
    if verdict.damage:
        _list("It is not as it was published. Restore it from Git or a backup.", verdict.damage, "red")
        return
    say("  Every file is as it was published.")
    if verdict.other_inputs:
        _list("It was not recomputed, because these inputs differ from its own:", verdict.other_inputs, "yellow")
    elif verdict.other_figures:
        _list("Recomputing it from its inputs does not give its figures.", verdict.other_figures, "red")
        say("  Its release.json names the software that made it.")
    else:
        say(f"  Recomputed from its inputs and settings: all {verdict.figures:,} figures agree.")


def _list(heading: str, lines: list[str], style: str) -> None:
    say(f"  {heading}", style)
    for line in lines[:_MOST_LINES]:
        say(f"    {line}")
    if len(lines) > _MOST_LINES:
        say(f"    ... and {len(lines) - _MOST_LINES:,} more.")
