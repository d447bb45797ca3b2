"""How many sites each stratum and panel gets, and which."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from resurvey.arrays import Codes
from resurvey.errors import SettingsError
from resurvey.names import did_you_mean, fold
from resurvey.settings.design import Design
from resurvey.settings.draw import Draw

ONLY_PANEL = "base"
"""The label of the sample proper in a design that has no panels."""


def assign_panels(sizes: ArrayLike, count: int | None = None, rounding: float = 0.5) -> Codes:
    """The panel, from 0, of each site in draw order. A panel is a run of that order, and so is itself spread out.

    A grid's `count` is not the sum of `sizes`. The runs are then stretched, without bias if `rounding` is uniform.

    >>> assign_panels([3, 1, 1]).tolist()
    [0, 0, 0, 1, 2]
    """
    ends = np.cumsum(sizes)
    if count is not None:
        ends = np.floor(ends * count / ends[-1] + rounding).astype(int)
    return np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))


def panel_sizes(draw: Draw, design: Design, strata: list[str]) -> dict[str, dict[str, int]]:
    """`draw.per_panel` spelt out, by stratum and panel."""
    panels = design.panel_names or [ONLY_PANEL]
    given: Any = draw.per_panel
    if given is None:
        raise SettingsError(
            "draw.per_panel is needed: the sites in each stratum and panel. `resurvey plan` can advise."
        )
    if isinstance(given, dict) and not _by_panel(given, panels, strata):
        by_stratum = _for_each(given, strata, "draw.per_panel", "stratum of the frame")
    else:
        by_stratum = dict.fromkeys(strata, given)
    sizes = {
        name: _for_each(each, panels, "draw.per_panel", "panel of the design") for name, each in by_stratum.items()
    }
    unsampled = {fold(name) for name in design.out_of_reach}
    for name in strata:
        if fold(name) in unsampled:
            sizes[name] = dict.fromkeys(panels, 0)
        elif not any(sizes[name].values()):
            raise SettingsError(
                f'draw.per_panel gives the stratum "{name}" no sites. '
                "Give it some, or name it in design.out_of_reach if it cannot be sampled."
            )
    return sizes


def reserve_sizes(draw: Draw, strata: list[str]) -> dict[str, int]:
    """`draw.oversample` spelt out, by stratum."""
    return _for_each(draw.oversample, strata, "draw.oversample", "stratum of the frame")


def _by_panel(given: Mapping[str, Any], panels: list[str], strata: list[str]) -> bool:
    def matches(names: Iterable[str]) -> int:
        return len({fold(key) for key in given} & {fold(name) for name in names})

    return all(isinstance(value, int) for value in given.values()) and matches(panels) >= matches(strata)


def _for_each(given: Any, names: list[str], setting: str, what: str) -> dict[str, Any]:
    if not isinstance(given, dict):
        return dict.fromkeys(names, given)
    known = {fold(name): name for name in names}
    for key in given:
        if fold(key) not in known:
            hint = did_you_mean(key, names) or f" There are: {', '.join(names[:12])}."
            raise SettingsError(f'{setting} names "{key}", which is not a {what}.{hint}')
    values = {known[fold(key)]: value for key, value in given.items()}
    if lacking := [name for name in names if name not in values]:
        raise SettingsError(f'{setting} has no number for "{lacking[0]}", a {what}. Add one, even if it is 0.')
    return {name: values[name] for name in names}
