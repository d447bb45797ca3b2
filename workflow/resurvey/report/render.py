"""From a `.qmd` to HTML, PDF and DOCX: by Quarto where it is on the PATH, or else by the bundled Pandoc.

Both engines run the same filter and page templates, from `reports/templates/style/`, so that they give the same report.
The head of `report.lua` there lists the markup that a source may use. With either, the bundled Typst makes the PDF.
"""

import logging
import re
import shutil
import subprocess
import zipfile
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path

import pypandoc
import typst
import yaml

from resurvey.bundled import TEMPLATES
from resurvey.errors import SettingsError
from resurvey.report.fonts import FONT_FILES
from resurvey.settings.reports import Colours

_WRITERS = {"html": "html", "pdf": "typst", "docx": "docx"}
_COMMON_OPTIONS = ["--from=markdown", "--wrap=none", "--syntax-highlighting=none"]
_PANDOC_OPTIONS = {
    "html": ["--template=style/page.html", "--embed-resources", "--mathml"],
    "pdf": ["--template=style/page.typ"],
    "docx": ["--reference-doc=style/reference.docx"],
}
_INCLUDE = re.compile(r"^\{\{< *include +(.+?) *>\}\} *$", re.MULTILINE)
_CODE_CELL = re.compile(r"^[\t >]*```+\s*(\{[A-Za-z][^}\n]*\})", re.MULTILINE)
_FAULT = re.compile(r"(?:report fault: |Unable to resolve crossref )(.+)")


class RenderError(SettingsError):
    """The document could not be rendered. Nearly always, the cause is in a programme's own text."""


def render(source: Path, formats: Iterable[str]) -> list[Path]:
    """Render `source`, which stands in a folder of its own, to a file beside it for each of `html`, `pdf` and `docx`.

    Its front matter may give `title`, `subtitle`, `organisation`, `colour` (six hexadecimal digits) and `logo-file`.
    Raises `RenderError`, for instance where a cross-reference is unresolved or a picture has no alt text.
    """
    formats = list(dict.fromkeys(formats))
    content = _with_includes(source)
    if cell := _CODE_CELL.search(content):
        # Quarto would run it, and Pandoc would print it.
        raise RenderError(f"A report runs no code, but its text has a {cell[1]} cell. Take the cell out.")
    _lay_out_style(source, with_word="docx" in formats)
    quarto = shutil.which("quarto")
    for kind in formats:
        output = source.with_suffix(".typ" if kind == "pdf" else f".{kind}")
        if not (quarto and _by_quarto(quarto, source, kind, output)):
            _by_pandoc(content, kind, output)
        if kind == "pdf":
            _typeset(output)
    return [source.with_suffix(f".{kind}") for kind in formats]


def _with_includes(source: Path) -> str:
    def included(match: re.Match[str]) -> str:
        path = source.parent / match[1].strip("\"'")
        if not path.is_file():
            raise RenderError(f"{source.name} includes {match[1]}, but there is no such file.")
        return path.read_text(encoding="utf-8")

    return _INCLUDE.sub(included, source.read_text(encoding="utf-8"))


def _lay_out_style(source: Path, *, with_word: bool) -> None:
    style = source.parent / "style"
    (style / "fonts").mkdir(parents=True, exist_ok=True)
    for path in (TEMPLATES / "style").iterdir():
        shutil.copyfile(path, (source.parent if path.name == "_quarto.yml" else style) / path.name)
    for path in FONT_FILES:
        shutil.copyfile(path, style / "fonts" / path.name)
    if with_word:
        front = re.match(r"---\n(.*?)\n---\n", source.read_text(encoding="utf-8"), re.DOTALL)
        colour = (yaml.safe_load(front[1]) if front else {}).get("colour", Colours().main[1:])
        _write_word_reference(style, str(colour))


def _write_word_reference(style: Path, colour: str) -> None:
    """Pandoc's own reference document, with our styles, an A4 page and page numbers."""
    command = [pypandoc.get_pandoc_path(), "--print-default-data-file", "reference.docx"]
    with zipfile.ZipFile(BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)) as default:
        parts = {name: default.read(name) for name in default.namelist()}
    for name in ("styles", "document", "footer1"):
        parts[f"word/{name}.xml"] = (style / f"word-{name}.xml").read_bytes().replace(b"$colour$", colour.encode())
    for name, end, entry in (
        (
            "[Content_Types].xml",
            b"</Types>",
            b'<Override PartName="/word/footer1.xml" '
            b'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.footer+xml"/>',
        ),
        (
            "word/_rels/document.xml.rels",
            b"</Relationships>",
            b'<Relationship Id="rId99" Target="footer1.xml" '
            b'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/footer"/>',
        ),
    ):
        parts[name] = parts[name].replace(end, entry + end)
    with zipfile.ZipFile(style / "reference.docx", "w") as reference:
        for name, content in parts.items():
            reference.writestr(name, content)


def _by_quarto(quarto: str, source: Path, kind: str, output: Path) -> bool:
    """False where Quarto itself fails, as an old one does. That need not cost a report which Pandoc can make too."""
    output.unlink(missing_ok=True)
    failure = _run([quarto, "render", source.name, "--to", _WRITERS[kind]], source.parent)
    if failure is None and output.is_file():
        return True
    logging.getLogger(__name__).warning("Quarto made no %s, so the bundled Pandoc stands in. %s", kind, failure or "")
    return False


def _by_pandoc(content: str, kind: str, output: Path) -> None:
    filters = ["--lua-filter=style/report.lua", "--lua-filter=style/unguard.lua"]
    options = [*_COMMON_OPTIONS, f"--to={_WRITERS[kind]}", *filters, *_PANDOC_OPTIONS[kind]]
    failure = _run([pypandoc.get_pandoc_path(), *options, f"--output={output.name}"], output.parent, content)
    if failure is not None:
        raise RenderError(f"Pandoc could not render the report:\n{failure}")


def _typeset(source: Path) -> None:
    compiler = typst.Compiler(source, font_paths=[source.parent / "style" / "fonts"])
    try:
        try:
            compiler.compile(output=source.with_suffix(".pdf"), pdf_standards=["ua-1"])
        except typst.TypstError:
            # PDF/UA refuses, for one, a character that no font has. A tagged PDF without the mark is better than none.
            compiler.compile(output=source.with_suffix(".pdf"))
    except typst.TypstError as error:
        raise RenderError(f"The PDF could not be typeset: {error.message}") from None


def _run(command: list[str], folder: Path, content: str = "") -> str | None:
    """What the command said if it failed. Raises `RenderError` for a fault in the document."""
    done = subprocess.run(command, cwd=folder, input=content, capture_output=True, encoding="utf-8", errors="replace")
    said = done.stdout + done.stderr
    # Quarto exits 0 on a reference that it cannot resolve.
    if faults := _FAULT.findall(said):
        raise RenderError("The report cannot be rendered: " + " ".join(dict.fromkeys(map(str.strip, faults))))
    return said.strip()[-1500:] if done.returncode else None
