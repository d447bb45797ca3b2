"""The typeface of pages and figures. It comes in a package, so that a report looks the same on every computer."""

from importlib.resources import files
from pathlib import Path

FAMILY = "Source Sans Pro"
FONT_FILES = [
    Path(str(files("font_source_sans_pro") / "files" / f"SourceSansPro-{face}.ttf"))
    for face in ("Regular", "Semibold", "It")
]
