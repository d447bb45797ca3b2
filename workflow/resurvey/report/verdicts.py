"""What a figure and its interval allow one to say."""

import math
from collections.abc import Sequence
from typing import Literal

from scipy.special import stdtrit

from resurvey.report.measures import Row
from resurvey.report.rounding import known
from resurvey.report.text import Markdown, span

POWER = 0.8

Better = Literal["higher", "lower"] | None


def _has_interval(row: Row) -> bool:
    """A sample without variation has an interval of no width, which shows nothing; a census's does."""
    census = isinstance(row.flag, str) and "census" in row.flag.split(";")
    return known(row.lower) and known(row.upper) and (row.lower < row.upper or census)


def direction(row: Row) -> int | None:
    """Of a change: 1 for a rise, −1 for a fall, 0 where the interval holds 0, and None where there is no telling."""
    if not (known(row.estimate) and _has_interval(row)):
        return None
    return 1 if row.lower > 0 else -1 if row.upper < 0 else 0


def detectable(row: Row, confidence: float, se: float | None = None) -> float:
    """The true change that a two-sided t test with this error finds four times in five: (t₁₋α/₂ + t₀.₈)·se.

    `se` stands in for the row's own where the change is printed on another scale.
    """
    df = row.df if known(row.df) and row.df > 0 else math.inf
    return float((stdtrit(df, (1 + confidence) / 2) + stdtrit(df, POWER)) * (row.se if se is None else se))


def holm(p_values: Sequence[float], alpha: float) -> list[bool]:
    """Which tests stand after Holm's (1979) allowance for their number. An empty p-value is no test.

    >>> holm([0.01, 0.04, 0.03, 0.005], 0.05)
    [True, False, False, True]
    """
    tests = sorted((value, place) for place, value in enumerate(p_values) if known(value))
    stands = [False] * len(p_values)
    for rank, (value, place) in enumerate(tests):
        if value > alpha / (len(tests) - rank):
            break
        stands[place] = True
    return stands


def meets_target(row: Row, target: float, better: Better) -> bool | None:
    """True or false only where the whole interval is on one side of the target."""
    if not _has_interval(row):
        return None
    worst, best = (row.lower, row.upper) if better == "higher" else (-row.upper, -row.lower)
    goal = target if better == "higher" else -target
    return True if worst >= goal else False if best < goal else None


def change_badge(row: Row | None, better: Better = None, *, firm: bool = False) -> Markdown:
    """The verdict on a change in words and a symbol, so that colour is never the only signal."""
    if row is None:
        return Markdown()
    way = direction(row)
    if not way:
        return span("None detected" if way == 0 else "Cannot tell", "quiet")
    arrow, mark = "▲" if way > 0 else "▼", "†" if firm else ""
    if better is None:
        return span(f"{arrow} {'Rise' if way > 0 else 'Fall'}{mark}", "neutral")
    improved = (way > 0) == (better == "higher")
    return span(f"{arrow} {'Better' if improved else 'Worse'}{mark}", "good" if improved else "bad")


def target_badge(row: Row, target: float, better: Better) -> Markdown:
    met = meets_target(row, target, better)
    return span("Cannot tell", "neutral") if met is None else span("Met", "good") if met else span("Not met", "bad")
