"""McDonald's (2003) notation for revisit plans: years in, years out, for each set of panels."""

import re
from dataclasses import dataclass

_PART = re.compile(r"\d{1,3}(-\d{1,3}-\d{1,3})*-(\d{1,3}|n)")


@dataclass(frozen=True)
class Rotation:
    """One panel's plan. Years count from the plan's first."""

    start: int
    pattern: tuple[bool, ...]
    repeats: bool

    def is_due(self, year: int) -> bool:
        since = year - self.start
        if since < 0 or (not self.repeats and since >= len(self.pattern)):
            return False
        return self.pattern[since % len(self.pattern)]


def parse_revisit(notation: str, panels: int) -> list[Rotation]:
    """The rotation of each of `panels` panels. Within a set, each panel starts a year after the one before.

    `1-0` is one panel, visited every year. `2-3` is five panels, each two years in and three out. `1-n` never
    returns, so it takes all the panels that the other sets leave.
    """
    parts = re.sub(r"[\s\[\]()]", "", notation.lower().replace("–", "-").replace("−", "-")).split(",")
    if not all(_PART.fullmatch(part) and int(part.split("-")[0]) > 0 for part in parts):
        raise ValueError(f'"{notation}" is not a revisit plan; write it like "[1-0]", "[1-0,1-4]" or "[2-n]"')
    patterns = [_pattern(part) for part in parts]
    counts = [None if part.endswith("n") else 1 if all(p) else len(p) for part, p in zip(parts, patterns, strict=True)]
    needed = sum(count or 1 for count in counts)
    if counts.count(None) > 1:
        raise ValueError(f'"{notation}" has two sets that never return; give the years with `schedule` instead')
    if panels < needed or (panels > needed and None not in counts):
        at_least = "at least " if None in counts else ""
        raise ValueError(f'"{notation}" has {at_least}{needed} panels, but `panels` names {panels}')
    return [
        Rotation(start, pattern, repeats=count is not None)
        for pattern, count in zip(patterns, counts, strict=True)
        for start in range(count or panels - needed + 1)
    ]


def _pattern(part: str) -> tuple[bool, ...]:
    runs = [int(run) for run in part.split("-") if run != "n"]
    return tuple(index % 2 == 0 for index, run in enumerate(runs) for _ in range(run))
