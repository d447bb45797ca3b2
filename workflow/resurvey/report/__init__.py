"""Figures, tables, wording and rendering."""
