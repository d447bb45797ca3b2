"""Captioned tables, with each flag in words beneath the figures that carry it."""

from collections.abc import Iterable, Sequence
from string import ascii_lowercase

from resurvey.flags import in_words
from resurvey.report.text import Markdown, escape, markup


class Table:
    """Rows of cells. A cell is text, and escaped, unless it is `Markdown`.

    `header` names the columns, and `align` has an `l` or an `r` for each. `Document.table` puts it on the page.
    """

    def __init__(self, header: Sequence[object], align: str, rows: Iterable[Sequence[object]] = ()) -> None:
        self.header, self.align = header, align
        self.rows = list(rows)
        self._letters: dict[str, str] = {}

    def add(self, *cells: object) -> None:
        self.rows.append(cells)

    def flagged(self, cell: object, *flags: object) -> Markdown:
        """The cell with a letter for each code in `flags`, which are cells of a `flag` column."""
        sentences = dict.fromkeys(sentence for flag in flags for sentence in in_words(flag))
        letters = sorted(self._letter(sentence) for sentence in sentences)
        return markup("{} ^{}^", cell, ",".join(letters)) if letters else escape(cell)

    def markdown(self, name: str, caption: object, note: object = "") -> Markdown:
        """The table, as `@tbl-<name>`. A column whose cells are all empty is left out."""
        if any(len(row) != len(self.align) for row in (self.header, *self.rows)):
            raise ValueError(f'the rows of the table "{name}" differ in length')
        kept = [column for column in range(len(self.align)) if any(row[column] != "" for row in self.rows)]
        rule = [Markdown("--:" if side == "r" else ":--") for side in self.align]
        lines = [f"|{'|'.join(escape(row[column]) for column in kept)}|" for row in (self.header, rule, *self.rows)]
        blocks = [f"::: {{#tbl-{name}}}", *lines, "", escape(caption), ":::", ""]
        if self._letters or note:
            notes = (markup("^{}^ {}\n", letter, sentence) for sentence, letter in self._letters.items())
            blocks += ["::: {.notes}", *notes, escape(note), ":::", ""]
        return Markdown("\n" + "\n".join(blocks))

    def _letter(self, sentence: str) -> str:
        rounds, place = divmod(len(self._letters), len(ascii_lowercase))
        return self._letters.setdefault(sentence, ascii_lowercase[place] * (rounds + 1))
