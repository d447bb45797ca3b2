"""Findings in the terminal, grouped so that ten thousand alike take three lines."""

import pandas as pd

from resurvey.cli.terminal import one_line, say
from resurvey.pipeline.grouping import Group, count_in_words, group_findings, place

MOST_GROUPS = 20
_STYLES = {"error": "red", "warning": "yellow"}


def show_findings(findings: pd.DataFrame) -> None:
    groups = group_findings(findings)
    for group in groups[:MOST_GROUPS]:
        _show(group)
    if rest := groups[MOST_GROUPS:]:
        say(f"… and {count_in_words(pd.concat([group.findings for group in rest]))} of other kinds.")


def _show(group: Group) -> None:
    say(f"{group.severity}: {group.rule}, {len(group.findings):,} found", _STYLES[group.severity])
    first, *others = group.findings.head(2).to_dict("records")
    say(_line(first))
    if len(group.findings) == 2:
        say(_line(others[0]))
    elif others:
        say(one_line(f"  and {len(group.findings) - 1:,} more{group.places_after_first()}"))


def _line(finding: dict) -> str:
    where = place(finding)
    return one_line(f"  {where}: {finding['message']}" if where else f"  {finding['message']}")
