"""Releases that can be traced and reproduced."""
