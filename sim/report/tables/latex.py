"""A table as LaTeX."""

import re
from collections.abc import Iterable

from sim.errors import InputError
from sim.report.formulas import outside_formulas
from sim.report.tables.grid import Grid
from sim.report.tables.values import Value

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "},
    **{"−": "$-$", "±": r"$\pm$", "×": r"$\times$", "∞": r"$\infty$", "²": "$^2$", "†": r"$\dagger$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "α": r"$\alpha$", "β": r"$\beta$", "γ": r"$\gamma$", "θ": r"$\theta$"},
    **{"λ": r"$\lambda$", "μ": r"$\mu$", "σ": r"$\sigma$", "φ": r"$\phi$", "χ": r"$\chi$", "ψ": r"$\psi$"},
}


def latex_table(table: Grid, label: str | None = None) -> str:
    """A table for booktabs, which is a longtable if it has more than 45 rows."""

    def escape(text: str) -> str:
        return outside_formulas(escape_latex, text, table.formulas)

    def cell(text: str) -> str:
        if isinstance(text, Value):
            return escape_latex(re.sub(r"^-(?=.)", "−", text).replace("inf", "∞"))
        return escape(text)

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    head = [r"\toprule"]
    for level in table.levels():
        head += [
            line(rf"\multicolumn{{{b - a}}}{{c}}{{{escape(name)}}}" for name, a, b in level),
            "".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for name, a, b in level if name),
        ]
    head += [line(map(escape, table.header)), r"\midrule"]
    body = [line(row) for row in table.body(cell, r"{{\bfseries\boldmath {}}}", r"\rlap{$^\dagger$}")]
    if table.paper and table.stubs > 1 and len({row[0] for row in table.rows}) < len(table.rows):
        for i in range(1, len(body)):
            if table.rows[i][0] != table.rows[i - 1][0]:
                body[i] = "\\addlinespace\n" + body[i]
    body.append(r"\bottomrule")
    columns = "".join("r" if right else "l" for right in table.numeric())
    caption = [rf"\caption{{{escape(table.caption)}}}"] if table.caption else []
    if label is not None:
        if not re.fullmatch(r"[\w:.-]+", label, re.ASCII):
            raise InputError(f"the label {label!r} may have only letters, digits and : . - _", code="invalid")
        caption = [rf"\caption{{{escape(table.caption)}}}\label{{{label}}}"]
    notes = rf"\par\smallskip\noindent\parbox{{\linewidth}}{{\footnotesize {escape(table.all_notes())}}}"
    under = [notes] if table.notes else []
    size = _type_size(table)
    if len(table.rows) > 45:
        first_head = [line(caption), *head, r"\endfirsthead"] if caption else []
        lines = [rf"\begin{{longtable}}{{{columns}}}", *first_head, *head, r"\endhead", *body]
        lines += [r"\end{longtable}", *under]
        lines = [r"\begingroup", *size, *lines, r"\endgroup"] if size else lines
        return "\n".join([r"% Needs \usepackage{booktabs,longtable}", *lines, ""])
    opening = [r"% Needs \usepackage{booktabs}", r"\begin{table}", r"\centering", *caption]
    if table.paper and caption:
        opening.append(r"\smallskip")
    opening += size
    tabular = [rf"\begin{{tabular}}{{{columns}}}", *head, *body, r"\end{tabular}"]
    return "\n".join([*opening, *tabular, *under, r"\end{table}", ""])


def _type_size(table: Grid) -> list[str]:
    """Smaller type for a wide table. A line of an article holds about 72 digits and brackets."""
    width = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    if not table.paper or width <= 72:
        return []
    return [(r"\footnotesize" if width <= 92 else r"\scriptsize") + r"\setlength{\tabcolsep}{4pt}"]


def escape_latex(text: str) -> str:
    """Text that LaTeX prints as it is."""
    escaped = "".join(_LATEX.get(character, " " if character < " " else character) for character in text)
    return re.sub(r"([-,'])(?=\1)|[!?](?=`)", r"\g<0>{}", escaped)  # pairs that TeX would join into one sign
