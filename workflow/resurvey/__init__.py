"""Status, change and reports for long-term monitoring programmes."""

__version__ = "0.1.0"
