"""A release's name, which is a folder's name on every system."""

import re
import unicodedata
from pathlib import Path

from resurvey.errors import SettingsError

_LONGEST = 60
_DEVICES = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.IGNORECASE)


def same_name(first: str, second: str) -> bool:
    """Whether some file system takes the two for one."""
    return _folded(first) == _folded(second)


def check_new_name(name: str, releases: Path) -> None:
    """Raises `SettingsError` unless `releases/name` is free, and would be so on Windows and macOS too."""
    if fault := _fault(name):
        raise SettingsError(f'"{name}" cannot name a release: {fault}. Try a name like 2026 or 2026-corrected.')
    for taken in releases.iterdir() if releases.is_dir() else ():
        if same_name(taken.name, name):
            raise SettingsError(
                f"releases/{taken.name} exists already, and a release is never overwritten. Choose another name."
            )


def _folded(name: str) -> str:
    return unicodedata.normalize("NFD", name).upper().casefold()


def _fault(name: str) -> str | None:
    if not 0 < len(name) <= _LONGEST:
        return f"a name has 1 to {_LONGEST} characters"
    if not name.isprintable() or re.search(r'[<>:"/\\|?*]', name):
        return 'a folder on Windows cannot have any of < > : " / \\ | ? * or a control character in its name'
    if name != name.strip(". "):
        return "a name cannot start or end with a full stop or a space"
    if _DEVICES.fullmatch(name):
        return "Windows keeps that name for a device"
    return None
