"""One typed model of `config.yaml`: its defaults, its validation and its reference page."""

from resurvey.settings.load import load_settings
from resurvey.settings.model import Settings

__all__ = ["Settings", "load_settings"]
