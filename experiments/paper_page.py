"""A paper's page: its tables with our values, its figures, and the audit's notes."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from sim.report.tables import Table, escape_markdown, in_words

from .audit import BORDERLINE
from .findings import Findings, TableLayout
from .overview import tally, verdict_counts
from .side_by_side import as_printed, headings, legend, ours_alone, side_by_side

OURS = "_ours"  # ends the name of a file with our values alone
_MOST_LISTED = 6  # cells of a note that are given with their values
_MOST_ROWS = 8
_MISMATCHES = {
    "erratum": "Errata",
    "differs": "Results that we could not reproduce",
    "not_computable": "Results that need data the paper does not give",
    "unexplained": "Unexplained",
}


def paper_page(findings: Findings, audit: pd.DataFrame) -> str:
    """The page in Markdown. It opens with the title and one paragraph, which the front page repeats."""
    printed = {
        name: audit[audit["table"] == name] for name in findings.layouts if name in set(audit["table"])
    }
    printed |= {str(name): cells for name, cells in audit.groupby("table", sort=False)}
    layouts = {
        name: _spaced(findings.layouts.get(name, TableLayout(name)), cells) for name, cells in printed.items()
    }
    by_title = pd.concat(cells.assign(table=_short_title(layouts[name])) for name, cells in printed.items())
    lines = [
        f"# {findings.title}",
        f"{tally(audit)} {findings.summary}",
        verdict_counts(by_title, "table").markdown(),
        "[The overview](../README.md#what-the-verdicts-mean) says what the verdicts mean, and "
        "[audit.csv](audit.csv) has every cell with our range for it.",
    ]
    for name, cells in printed.items():
        lines += _printed_table(name, cells, layouts[name])
    for name, table in findings.tables.items():
        lines += [*_opening(table.caption or name), *_with_files(table, name)]
    lines += _notes(findings, audit, layouts)
    if findings.recipe:
        lines += ["## How we computed the values", "\n".join(f"- {item}" for item in findings.recipe)]
    if findings.figures:
        lines += ["## Figures", "These are our own drawings, from our own results."]
    for name in findings.figures:
        title = escape_markdown(findings.figure_titles.get(name, name))
        lines += [f"### {title}", f"![{title}]({name}.png)", f"The figure as [PDF]({name}.pdf)."]
    return "\n\n".join(line.rstrip("\n") for line in lines) + "\n"


def _spaced(layout: TableLayout, cells: pd.DataFrame) -> TableLayout:
    """The page has room to write a row such as "N=100 k=2" as "N = 100, k = 2"."""
    rows = {row: row.replace(" ", ", ").replace("=", " = ") for row in cells["row"] if "=" in row}
    return replace(layout, names={**rows, **layout.names})


def _title_and_rest(caption: str) -> tuple[str, str]:
    """A caption's first sentence, with any number of the table before it, and the sentences after it."""
    found = re.fullmatch(r"((?:Table \w+\. )?.*?[.?])(?: (.*))?", caption)
    return (found[1].removesuffix("."), found[2] or "") if found else (caption, "")


def _short_title(layout: TableLayout) -> str:
    """Such as "Table 3", or the title of a table that has no number."""
    return _title_and_rest(layout.caption)[0].partition(". ")[0]


def _opening(caption: str) -> list[str]:
    title, rest = map(escape_markdown, _title_and_rest(caption))
    return [f"## {title}", rest] if rest else [f"## {title}"]


def _with_files(table: Table, name: str) -> list[str]:
    return [replace(table, caption="").markdown(), f"The table as [CSV]({name}.csv) or [LaTeX]({name}.tex)."]


def _printed_table(name: str, cells: pd.DataFrame, layout: TableLayout) -> list[str]:
    return [
        *_opening(layout.caption),
        "**Our values.**",
        *_with_files(ours_alone(cells, layout), name + OURS),
        f"**Beside the printed values.** {legend(cells) or 'All of them match.'}",
        *_with_files(side_by_side(cells, layout), name),
    ]


def _notes(findings: Findings, audit: pd.DataFrame, layouts: Mapping[str, TableLayout]) -> list[str]:
    """A section for each kind of mismatch or weak match. An item names the cells, and then says why."""
    matches = audit[audit["verdict"] == "match"]
    keys = matches.set_index(["table", "row", "column"]).index
    sections: dict[str, Iterable[tuple[object, pd.DataFrame]]] = {
        heading: audit[audit["verdict"] == verdict].groupby("note", sort=False)
        for verdict, heading in _MISMATCHES.items()
    }
    sections["Matches that rest on something the paper does not say"] = [
        (text, matches[keys.isin(list(cells))]) for text, cells in findings.assumptions.items()
    ]
    sections["Matches that say little"] = [
        ("The range of reruns is too wide to test these.", matches[matches["evidence"] == "uninformative"]),
        (
            "These are near the end of our range, and may not match with another seed.",
            matches[matches["note"].str.endswith(BORDERLINE)],
        ),
    ]
    lines = []
    for heading, groups in sections.items():
        items = [
            f"- {_places(cells, audit, layouts)}\n\n  {escape_markdown(str(text))}".rstrip()
            for text, cells in groups
            if len(cells)
        ]
        if items:
            lines += [f"## {heading}", *items]
    return lines


def _places(cells: pd.DataFrame, audit: pd.DataFrame, layouts: Mapping[str, TableLayout]) -> str:
    """The cells that share a note, by the names that their tables show: one by one if they are few."""
    sentences = []
    for table, own in cells.groupby("table", sort=False):
        layout, whole = layouts[str(table)], audit[audit["table"] == table]
        names = {
            column: f"“{': '.join(filter(None, path))}”" for column, path in headings(whole, layout).items()
        }
        if len(cells) <= _MOST_LISTED:
            text = " ".join(_cell(cell, layout, names[cell["column"]]) for cell in own.to_dict("records"))
        elif len(own) == len(whole):
            text = f"All {len(own)} cells."
        else:
            rows = [f"“{layout.names.get(row, row)}”" for row in own["row"].unique()]
            columns = [name for column, name in names.items() if column in set(own["column"])]
            parts = [_listed("row", rows)] if len(rows) <= _MOST_ROWS else []
            parts += [_listed("column", columns)] if len(columns) < len(names) else []
            text = ", ".join([f"{len(own)} of its {len(whole)} cells", *parts]) + "."
        title = _short_title(layout)
        title += "" if title.endswith("?") else "."
        sentences.append(f"**{escape_markdown(title)}** {escape_markdown(text)}")
    return " ".join(sentences)


def _cell(cell: Mapping[Any, Any], layout: TableLayout, column: str) -> str:
    row = layout.names.get(cell["row"], cell["row"])
    if row == cell["row"] and " " not in row:  # a bare number or code means little without its heading
        heading = layout.row_heading or "Row"
        row = f"{heading} = {row}" if len(heading) == 1 else f"{heading} {row}"
    ours = "" if pd.isna(cell["ours"]) else f", and we get {as_printed(cell['ours'], cell['printed'])}"
    return f"{row}, under {column}: the paper has {cell['printed']}{ours}."


def _listed(noun: str, names: list[str]) -> str:
    plural = "s" if len(names) > 1 else ""
    return f"in the {noun}{plural} {in_words(names)}"
