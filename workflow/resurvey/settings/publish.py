"""Settings for releases."""

from resurvey.settings.base import Section


class PublishSettings(Section):
    """The top-level settings for releases."""
