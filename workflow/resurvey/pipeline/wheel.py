"""This very software packed as a wheel, for a programme's CI to install.

resurvey is in no package index, and CI can seldom reach the folder or repository that it was installed from.
"""

import base64
import hashlib
import zipfile
from importlib.metadata import distribution
from pathlib import Path

import resurvey
from resurvey import bundled
from resurvey.pipeline.work import files_in

WHEEL_NAME = f"resurvey-{resurvey.__version__}-py3-none-any.whl"
BUNDLED = ("workflow/Snakefile", "workflow/rules", "workflow/profiles", "environment.yml", "reports")
"""What a run needs beside the library. The example is left out."""

_INFO = f"resurvey-{resurvey.__version__}.dist-info"
_WHEEL = "Wheel-Version: 1.0\nGenerator: resurvey\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def write_wheel(path: Path) -> None:
    contents = {name: file.read_bytes() for name, file in _sources().items()}
    installed = distribution("resurvey")
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if (text := installed.read_text(name)) is not None:
            contents[f"{_INFO}/{name}"] = text.encode("utf-8")
    contents[f"{_INFO}/WHEEL"] = _WHEEL.encode("ascii")
    record = [f'"{name}",sha256={_digest(content)},{len(content)}\n' for name, content in contents.items()]
    contents[f"{_INFO}/RECORD"] = "".join([*record, f"{_INFO}/RECORD,,\n"]).encode("utf-8")
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in contents.items():
            # A bare ZipInfo has a fixed date, so the same software gives the same bytes.
            wheel.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)


def _sources() -> dict[str, Path]:
    package = Path(resurvey.__file__).parent
    own = [name for name in files_in(package) if not name.startswith("_bundled/") and "__pycache__" not in name]
    sources = {f"resurvey/{name}": package / name for name in own}
    for part in BUNDLED:
        inside = [f"{part}/{name}" for name in files_in(bundled.ROOT / part)]
        sources |= {f"resurvey/_bundled/{name}": bundled.ROOT / name for name in inside or [part]}
    return sources


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode("ascii")
