"""Numbers as a report prints them: no more digits than their error supports."""

import math
from typing import Any

MISSING = "–"


def known(value: Any) -> bool:
    """Whether a cell holds a finite number."""
    try:
        return math.isfinite(value)
    except TypeError:
        return False


def decimals(estimate: float, se: float | None = None) -> int:
    """The decimal places to keep; negative for tens, hundreds and so on.

    The last digit kept is the standard error's first, or its second where the error starts with 1 or 2. A figure
    without an error keeps three significant digits, and all of its whole part.

    >>> decimals(52.34, 1.3), decimals(52.34, 3.4), decimals(67400, 19641), decimals(5392)
    (1, 0, -3, 0)
    """
    size = abs(estimate) if known(estimate) else 0
    # Anything smaller is the noise of floating point, as in a census.
    if se is not None and known(se) and se > max(size * 1e-9, 1e-12):
        return -math.floor(math.log10(se / 3) + 1e-9)
    return max(0, 2 - math.floor(math.log10(size))) if size > 1e-12 else 0


def number(value: float, places: int | None = None, *, signed: bool = False) -> str:
    """The value with separators and a real minus sign; a dash where there is none."""
    if not known(value):
        return MISSING
    kept = decimals(value) if places is None else places
    rounded = round(float(value), kept)
    digits = f"{abs(rounded):,.{max(kept, 0)}f}"
    if places is None and "." in digits:
        digits = digits.rstrip("0").rstrip(".")
    return ("−" if rounded < 0 else "+" if signed and rounded > 0 else "") + digits


def exact(value: float) -> str:
    """A number that has no error, such as a target or a tick on an axis."""
    return f"{round(value, 12) + 0.0:,.12g}".replace("-", "−")


def interval(lower: float, upper: float, places: int, *, signed: bool = False) -> str:
    """`48 to 55`, or nothing where there is no interval.

    A limit that would be rounded to 0 keeps up to two more digits, since the side of 0 that it is on matters.
    """
    if not (known(lower) and known(upper)):
        return ""

    def limit(value: float) -> str:
        kept = next((more for more in range(places, places + 3) if round(value, more) != 0), places)
        return number(value, kept, signed=signed)

    return f"{limit(lower)} to {limit(upper)}"


def percent(share: float) -> str:
    """A share that was counted, never rounded to none or all when it is not."""
    if not known(share):
        return MISSING
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_value(value: float) -> str:
    return MISSING if not known(value) else "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"
