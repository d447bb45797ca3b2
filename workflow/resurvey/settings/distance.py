"""Settings for distance sampling."""

from typing import Literal

from pydantic import PositiveFloat

from resurvey.settings.base import Section


class Distance(Section):
    column: str = "distance"
    """The column of distances. A row is a detection; an empty distance marks a site with none."""
    survey: Literal["line", "point"] = "line"
    """Line or point transects."""
    key: Literal["best", "half_normal", "hazard_rate"] = "best"
    """The detection curve. `best` is the one with the lower AIC."""
    truncation: PositiveFloat | None = None
    """Detections beyond this distance are left out. Default: the greatest distance seen."""
    conversion: PositiveFloat = 1.0
    """The length of one unit of distance, in the unit whose square is the unit of area."""
    group_size: str | None = None
    """The column with the number of individuals in a detection. Default: one each."""
    curve: Literal["yearly", "pooled"] = "yearly"
    """One curve for each year, or one for all years."""
