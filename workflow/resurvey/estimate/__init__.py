"""Status, change and trend, with their errors."""
