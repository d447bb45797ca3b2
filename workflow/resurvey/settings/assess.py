"""Settings for simulation."""

from resurvey.settings.base import Section


class AssessSettings(Section):
    """The top-level settings for simulation."""
