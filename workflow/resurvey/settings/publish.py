"""Settings for releases."""

import re
from typing import Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from resurvey.settings.base import Section


class Publish(Section):
    coordinates: Literal["withheld", "coarse", "exact"] = "withheld"
    """What a release shows of the sites' positions. `coarse` moves each to the centre of its square of `grid`."""
    grid: PositiveFloat | None = None
    """The side of those squares, in the unit of `x` and `y`; in metres for sites given by `lon` and `lat`."""
    site_results: bool | None = None
    """Whether a release holds the sites' names, outcomes and values. Default: yes, unless `min_sites` is above 1."""
    min_sites: int = Field(1, ge=1)
    """A figure that rests on fewer sites is suppressed, with those from which it could be worked out."""
    licence: str | None = None
    """The licence that the release's metadata names, by its identifier, such as `CC-BY-4.0`."""

    @property
    def shows_sites(self) -> bool:
        return self.min_sites == 1 and self.site_results is not False

    @property
    def fewest_sites(self) -> int:
        """Behind a published figure. The figure for one site is that site's result."""
        return 1 if self.shows_sites else max(self.min_sites, 2)

    @field_validator("licence")
    @classmethod
    def _an_identifier(cls, licence: str | None) -> str | None:
        if licence is not None and not re.fullmatch(r"[A-Za-z0-9._-]+", licence):
            raise ValueError("give the licence's identifier, such as CC-BY-4.0 or OGL-UK-3.0")
        return licence

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.coordinates == "coarse") != (self.grid is not None):
            raise ValueError("`coordinates: coarse` and `grid` go together, as in {coordinates: coarse, grid: 10000}")
        if self.site_results and self.min_sites > 1:
            raise ValueError("`site_results: true` would give away what `min_sites` suppresses; take one of them out")
        return self


class PublishSettings(Section):
    """The top-level settings for releases."""

    publish: Publish = Field(default_factory=Publish)
    """What a release may show."""
