"""Settings for drawing and planning a sample."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from resurvey.settings.base import Section

Count = Annotated[int, Field(ge=0, le=1_000_000)]
Positive = Annotated[float, Field(gt=0)]
Grid = Literal["aligned", "centred", "unaligned", "triangular"]

# Telling the two forms apart first gives one message for a fault, not one for each form.
_FORM = Discriminator(lambda given: "by name" if isinstance(given, dict) else "for all")
Counts = Annotated[Annotated[Count, Tag("for all")] | Annotated[dict[str, Count], Tag("by name")], _FORM]
NestedCounts = Annotated[Annotated[Count, Tag("for all")] | Annotated[dict[str, Counts], Tag("by name")], _FORM]


class Units(Section):
    """Transects or quadrats within each site, placed as `design.units` says."""

    count: int = Field(ge=1, le=1000)
    """How many in a site."""
    length: Positive
    """The length of the site's baseline, along which they are placed."""
    width: Positive | None = None
    """For quadrats: the width of the site, across which each also gets a random offset."""


class Draw(Section):
    frame: str = Field(min_length=1)
    """Points, lines or polygons: CSV (`x`, `y`; `lon`, `lat`; or `wkt`), GeoPackage, shapefile or GeoJSON."""
    layer: str | None = None
    """The frame's layer, in a GeoPackage that has several."""
    stratum: str | None = None
    """The frame's column of strata."""
    chance: str | None = None
    """The frame's column to which inclusion is proportional; for lines and polygons, per unit of length or area."""
    site: str | None = None
    """The column that names the points of the frame. Default: `site` if there is one, else sites are numbered."""
    per_panel: NestedCounts | None = None
    """Sites in each stratum and panel: one number, or by panel, or by stratum, or by stratum and then panel."""
    oversample: Counts = 0
    """Reserve sites in each stratum: one number, or by stratum. Raise it later and run `draw --extend` for more."""
    seed: int | None = Field(None, ge=0)
    """The same seed and frame give the same sample. Default: a new one, which the record of the draw keeps."""
    keep: str | None = Field(None, min_length=1)
    """A file of existing sites to keep in the sample: `site`, with coordinates unless the frame names its points."""
    keep_as: Literal["chosen", "random"] = "chosen"
    """`chosen`: picked by hand, so each stands for itself alone. `random`: an earlier random sample of this frame."""
    min_distance: Positive | None = None
    """The least distance between two sites, in metres. It makes the stated probabilities approximate."""
    grid: Grid | None = None
    """The grid for `selection: systematic` on polygons. Default: `aligned`."""
    starts: int = Field(1, ge=1, le=1000)
    """The number of random starts for `selection: systematic`."""
    units: Units | None = None
    """Also place transects or quadrats within each site."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.keep is None and self.keep_as != "chosen":
            raise ValueError("`keep_as` needs `keep`, the file of existing sites")
        if self.grid == "centred" and self.starts > 1:
            raise ValueError("a centred grid has no random start, so it cannot have several")
        return self


class PlannedStratum(Section):
    size: Positive | None = None
    """Its extent, or its count of sites. Default: from the programme's data."""
    sd: float | None = Field(None, ge=0)
    """The standard deviation between its sites."""
    mean: float | None = Field(None, ge=0)
    """For counts, in place of `sd`: the expected mean, whose square root the standard deviation goes with."""
    cost: Positive = 1
    """The cost of one site."""

    @model_validator(mode="after")
    def _one_spread(self) -> Self:
        if self.sd is not None and self.mean is not None:
            raise ValueError("give `sd` or `mean`, not both")
        return self


class Plan(Section):
    indicator: str | None = None
    """The indicator whose data gives the variances. Default: the first that is a number."""
    sd: Positive | None = None
    """The standard deviation between sites, in place of the programme's data."""
    se: Positive | None = None
    """The wanted standard error of the mean."""
    margin: Positive | None = None
    """The wanted half-width of the mean's interval, at `estimation.confidence`."""
    change: Positive | None = None
    """The change in the mean between two years that should be detected."""
    sites: int | None = Field(None, ge=2, le=10_000_000)
    """A number of sites to share among the strata, in place of a wanted precision."""
    budget: Positive | None = None
    """The money for sites, in the unit of their `cost`, in place of a wanted precision."""
    power: float = Field(0.8, ge=0.5, lt=1)
    """The wanted chance of detecting `change`."""
    correlation: float | None = Field(None, gt=-1, lt=1)
    """Between the two years' estimates, from revisits. Default: from the data, or else 0."""
    response: float | None = Field(None, gt=0, le=1)
    """The share of the sites tried that will be measured. Default: from the data, or else 1."""
    population: int | None = Field(None, ge=2)
    """The number of sites in the frame, for the finite population correction."""
    strata: dict[str, PlannedStratum] = {}
    """What is known of each stratum."""

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        aims = [name for name in AIMS if getattr(self, name) is not None]
        if len(aims) > 1:
            raise ValueError(f"give one aim, not both `{aims[0]}` and `{aims[1]}`")
        return self


AIMS = ("se", "margin", "change", "sites", "budget")


class DrawSettings(Section):
    """The top-level settings for drawing and planning a sample."""

    draw: Draw | None = None
    """What `resurvey draw` draws, by the method in `design.selection`."""
    plan: Plan = Field(default_factory=Plan)
    """What `resurvey plan` aims for. Its flags win over these."""
