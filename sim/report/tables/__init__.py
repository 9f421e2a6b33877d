"""A table of text cells as terminal text, Markdown, LaTeX, HTML or CSV. Each escapes the user's text."""

from __future__ import annotations

import csv
import html
import io
import re
from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

from sim.errors import checks_keywords
from sim.report.formulas import outside_formulas
from sim.report.tables.grid import Grid
from sim.report.tables.latex import escape_latex, latex_table
from sim.report.tables.terminal import WIDTH, terminal_table, wrapped
from sim.report.tables.values import Value, format_list, format_p_value, format_value, in_words, with_error
from sim.spreadsheet import as_text

__all__ = [
    "WIDTH", "Table", "Value", "escape_latex", "escape_markdown", "format_list", "format_p_value", "format_value",
    "in_words", "with_error", "wrapped",
]  # fmt: skip


class Table(Grid):
    """A table of formatted text, as `sim.table` returns.

    `groups` may give each column a spanning heading, or a tuple of them from the top down. `notes` go under the
    table. If `stubs` is given, that many columns name the rows, and all the others hold numbers. In a table for a
    `paper`, a repeated name of a row is left out, and LaTeX uses smaller type if the table is wide.
    `formulas` are the pieces of text, such as "$N$", that LaTeX and Markdown set as mathematics.
    """

    @classmethod
    def of(cls, frame: Any, caption: str = "") -> Table:
        """The table of a DataFrame, with its numbers rounded for reading."""
        rows = [[format_value(value) for value in row] for row in frame.itertuples(index=False)]
        return cls([str(column) for column in frame.columns], rows, caption)

    def text(self, width: int | None = None) -> str:
        """Format the table for a terminal.

        Parameters
        ----------
        width : int, optional
            The most characters on a line. A wider table has its text wrapped, and is split into parts.

        Returns
        -------
        str
            Aligned columns under the caption.

        Examples
        --------
        >>> import sim, pandas as pd
        >>> summary = pd.DataFrame({"estimator": ["chao"], "failed": [0]})
        >>> print(sim.table(summary, "failed").text(), end="")
        Monte Carlo standard errors are in brackets.
        estimator  failed
        ---------  ------
        chao            0
        """
        return terminal_table(self, width)

    def markdown(self) -> str:
        """Format the table as Markdown.

        Returns
        -------
        str
            The caption, followed by a pipe table.

        Examples
        --------
        >>> import sim, pandas as pd
        >>> summary = pd.DataFrame({"estimator": ["chao"], "failed": [0]})
        >>> sim.table(summary, "failed").markdown().splitlines()[-1]
        '| chao | 0 |'
        """

        def escape(text: str) -> str:
            return outside_formulas(escape_markdown, text, self.formulas, _markdown_formula)

        lines = [list(map(escape, self.flat_header())), *self.body(escape, "**{}**")]
        lines.insert(1, ["--:" if right else ":--" for right in self.numeric()])
        caption = f"{escape(self.caption)}\n\n" if self.caption else ""
        notes = f"\n{escape(self.all_notes())}\n" if self.notes else ""
        return caption + "".join(f"| {' | '.join(line)} |\n" for line in lines) + notes

    @checks_keywords
    def latex(self, label: str | None = None) -> str:
        """Format the table as LaTeX.

        Parameters
        ----------
        label : str, optional
            The name by which the document refers to the table, such as "tab:bias".

        Returns
        -------
        str
            A table that needs the package booktabs, and also longtable if it has more than 45 rows.

        Examples
        --------
        >>> import sim, pandas as pd
        >>> summary = pd.DataFrame({"estimator": ["chao"], "failed": [0]})
        >>> "chao & 0" in sim.table(summary, "failed").latex()
        True
        """
        return latex_table(self, label)

    def html(self) -> str:
        """Format the table as HTML.

        Returns
        -------
        str
            One table element, in which numeric cells have the class `n`.

        Examples
        --------
        >>> import sim, pandas as pd
        >>> summary = pd.DataFrame({"estimator": ["chao"], "failed": [0]})
        >>> "<td>chao</td>" in sim.table(summary, "failed").html()
        True
        """
        classes = [' class="n"' if right else "" for right in self.numeric()]

        def line(tag: str, cells: Sequence[str]) -> str:
            pairs = zip(classes, cells, strict=True)
            return "<tr>" + "".join(f"<{tag}{c}>{cell}</{tag}>" for c, cell in pairs) + "</tr>"

        caption = f"<caption>{html.escape(self.caption)}</caption>" if self.caption else ""
        head = ""
        for level in self.levels():
            spans = "".join(f'<th colspan="{b - a}">{html.escape(name)}</th>' for name, a, b in level)
            head += f"<tr>{spans}</tr>"
        head += line("th", list(map(html.escape, self.header)))
        body = "\n".join(line("td", row) for row in self.body(html.escape, "<strong>{}</strong>"))
        notes = f'<td colspan="{len(self.header)}">{html.escape(self.all_notes())}</td>'
        foot = f"<tfoot><tr>{notes}</tr></tfoot>" if self.notes else ""
        opening = '<table class="tex2jax_ignore mathjax_ignore">'  # or a notebook reads $x$ as mathematics
        return f"{opening}{caption}<thead>{head}</thead><tbody>\n{body}\n</tbody>{foot}</table>"

    def csv(self) -> str:
        """Format the table as CSV.

        Returns
        -------
        str
            The cells. One that a spreadsheet would run as a formula gets an apostrophe before it.
            The table's notes are in the first row of a last column, `note`.

        Examples
        --------
        >>> import sim, pandas as pd
        >>> summary = pd.DataFrame({"estimator": ["chao"], "failed": [0]})
        >>> sim.table(summary, "failed").csv().splitlines()
        ['estimator,failed', 'chao,0']
        """
        buffer = io.StringIO()
        lines = [[as_text(cell) for cell in self.flat_header()]]
        for row in self.rows:
            lines.append([_csv_cell(cell) for cell in row])
        if self.notes:
            for line, note in zip(
                lines, chain(["note", as_text(" ".join(self.notes))], repeat("")), strict=False
            ):
                line.append(note)
        csv.writer(buffer, lineterminator="\n").writerows(lines)
        return buffer.getvalue()

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return self.text(WIDTH).rstrip("\n")

    def _repr_html_(self) -> str:
        return self.html()


def _csv_cell(cell: str) -> str:
    if not isinstance(cell, Value):
        return as_text(cell)
    return cell + "†" if cell.marked else cell


def _markdown_formula(formula: str) -> str:
    """Without the signs that would end a cell or open a tag."""
    return formula.replace(r"\|", r"\Vert ").replace("|", r"\vert ").replace("<", r"\lt ")


def escape_markdown(text: str) -> str:
    """Text that Markdown shows as it is. An underscore inside a word is harmless, and left readable."""
    return re.sub(r"[\\`*|<>\[\]&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text).replace("\n", " ")
