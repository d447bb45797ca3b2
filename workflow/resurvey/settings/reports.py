"""Settings for the reports."""

from typing import Literal

from resurvey.settings.base import Section, Several, Year


class IndicatorDisplay(Section):
    """The part of an indicator that says how it is shown."""

    label: str | None = None
    """Its name in reports. Default: its name here."""
    unit: str = ""
    """The unit of its values."""


class Reports(Section):
    formats: Several[Literal["html", "pdf", "docx"]] = ["html"]
    """The formats to render."""
    years: Literal["latest", "all"] | Several[Year] = "latest"
    """The years that get a report."""
