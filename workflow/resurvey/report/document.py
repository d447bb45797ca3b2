"""A report in the making: a scratch folder, the figures saved in it, and the template that is filled in there.

with Document(settings, ["html", "pdf"]) as document:
    figure, (axes,) = new_figure()
    ...
    chart = document.figure("power", figure, caption="Power by sample size.", alt="Power rises from ...")
    document.write("assessment.qmd", into / "assessment", subtitle="Assessment", chart=chart)
"""

import json
import shutil
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import jinja2
from matplotlib.figure import Figure

from resurvey.bundled import TEMPLATES
from resurvey.errors import SettingsError
from resurvey.files import replacing
from resurvey.report import rounding, style, text
from resurvey.report.render import render
from resurvey.report.table import Table
from resurvey.report.text import Markdown, escape, markup
from resurvey.settings import Settings


def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        finalize=escape,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        # `{#` starts an identifier in Markdown.
        comment_start_string="<#",
        comment_end_string="#>",
    )
    environment.filters.update(listed=text.listed, counted=text.counted, percent=rounding.percent, exact=rounding.exact)
    # What a macro or a `set` block has made is escaped already.
    environment.filters["as_markdown"] = Markdown
    return environment


class Document:
    """`programme` is the programme's folder, where its logo is; without it the document has none."""

    def __init__(self, settings: Settings, formats: Sequence[str], programme: Path | None = None) -> None:
        self.settings, self.formats, self.programme = settings, formats, programme

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(TemporaryDirectory(prefix="resurvey-", ignore_cleanup_errors=True)))
            (self.folder / "figures").mkdir()
            stack.enter_context(style.figure_style(self.settings.reports.colours.charts))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def image(self, name: str, figure: Figure, alt: str) -> Markdown:
        """A picture without a caption, such as one in a table's cell. `name` must be safe: see `text.anchors`."""
        style.save(figure, self.folder / "figures" / f"{name}.svg", with_png="docx" in self.formats)
        return markup("![{}](figures/{}.svg){{width={}in}}", alt, Markdown(name), Markdown(figure.get_figwidth()))

    def figure(self, name: str, figure: Figure, *, caption: str, alt: str) -> Markdown:
        """A numbered figure, `@fig-<name>`. `alt` tells someone who cannot see it what it shows."""
        return markup("\n::: {{#fig-{}}}\n{}\n\n{}\n:::\n", Markdown(name), self.image(name, figure, alt), caption)

    @staticmethod
    def table(name: str, table: Table, *, caption: str, note: str = "") -> Markdown:
        """A numbered table, `@tbl-<name>`, with `note` in small print beneath; nothing if it has no rows."""
        return table.markdown(name, caption, note) if table.rows else Markdown()

    def write(self, template: str, stem: Path, *, subtitle: str, title: str | None = None, **values: Any) -> list[Path]:
        """Fill a Jinja template under `reports/templates/`, and render it to `stem` with each format's suffix.

        Whatever the template prints is escaped unless it is `Markdown`. It is given `settings` beside `values`, and
        needs no front matter. The title is the programme's name unless another is given.
        """
        body = _templates().get_template(template).render(settings=self.settings, **values)
        source = self.folder / "report.qmd"
        source.write_text(self._front_matter(title, subtitle) + body, encoding="utf-8")
        written = []
        for rendered in render(source, self.formats):
            written.append(stem.with_name(stem.name + rendered.suffix))
            with replacing(written[-1]) as scratch:
                shutil.copyfile(rendered, scratch)
        return written

    def _front_matter(self, title: str | None, subtitle: str) -> str:
        programme = self.settings.programme
        fields = {
            "title": escape(title or programme.name or subtitle),
            "subtitle": escape(subtitle),
            "organisation": escape(programme.organisation),
            "colour": self.settings.reports.colours.main[1:],
            "logo-file": self._logo(),
        }
        lines = [f"{name}: {json.dumps(value, ensure_ascii=False)}" for name, value in fields.items() if value]
        return "\n".join(["---", *lines, "---", "", ""])

    def _logo(self) -> str | None:
        logo = self.settings.reports.logo
        if logo is None or self.programme is None:
            return None
        given = self.programme / "reports" / logo
        if not given.is_file():
            raise SettingsError(f"reports.logo names reports/{logo}, but there is no such file.")
        return self.picture(given, f"reports/{logo}")

    def picture(self, path: Path, called: str) -> str:
        """Copy in a PNG or JPEG of the programme's own, which messages call `called`. Returns its new name."""
        content = path.read_bytes()
        suffix = ".png" if content.startswith(b"\x89PNG") else ".jpg" if content.startswith(b"\xff\xd8") else None
        if suffix is None:
            raise SettingsError(f"{called} is not a PNG or JPEG picture. Save it as one.")
        name = f"picture{len(list(self.folder.glob('picture*')))}{suffix}"
        (self.folder / name).write_bytes(content)
        return name
