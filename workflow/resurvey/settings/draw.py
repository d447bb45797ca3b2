"""Settings for drawing and planning a sample."""

from resurvey.settings.base import Section


class DrawSettings(Section):
    """The top-level settings for drawing and planning a sample."""
