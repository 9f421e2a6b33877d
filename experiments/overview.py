"""results/README.md: which of the printed results hold, at a glance."""

from collections.abc import Mapping

import pandas as pd

from sim.report.tables import Table, escape_markdown

from .audit import VERDICTS
from .layout import as_printed
from .paper import Findings
from .reruns import SHARE

MARKER = "<!-- Written by `crsim tables`. -->"
_MOST_LISTED = 6
_SECTIONS = {
    "match": "Matches with a caveat",
    "erratum": "Errata",
    "differs": "Results that we could not reproduce",
    "not_computable": "Results that need data the paper does not give",
    "unexplained": "Unexplained",
}
_MEANINGS = f"""\
| verdict | meaning |
|:--|:--|
| match | Under the assumptions listed for its paper, the printed value lies in our range: \
our value, or for a simulation the range that holds {SHARE:.1%} of \
reruns at the paper's number of replicates, widened by one unit of the last printed place. |
| erratum | No match, and the paper's own numbers or formulas show what was meant. |
| differs | No match under the method as stated. The cause may well be a detail that the paper leaves out. |
| not_computable | The paper does not give the data. |
| unexplained | No match, and no known reason. By chance, about one simulated cell in a thousand ends here. |
"""


def front_page(audit: pd.DataFrame, pages: Mapping[str, str], seed: int) -> str:
    """The counts of each verdict, followed by each paper's section."""
    matches = (audit["verdict"] == "match").sum()
    openings = {paper: page.partition("## ")[2].split("\n\n")[:2] for paper, page in pages.items()}
    return "\n".join(
        [
            f"{MARKER}\n# The papers' results, recomputed\n",
            f"{matches:,} of {len(audit):,} printed results match, with seed {seed}. [audit.csv](audit.csv) has every "
            "cell. Each paper's folder has its tables as Markdown, CSV and LaTeX, and its figures as PNG and PDF.\n",
            verdict_counts(audit, "paper").markdown(),
            *(f"- **[{title}](#{paper})**. {summary}" for paper, (title, summary) in openings.items()),
            f"\n{_MEANINGS}",
            *pages.values(),
        ]
    )


def section(paper: str, findings: Findings, audit: pd.DataFrame) -> str:
    """One paper's counts, files and notes. Links are relative to the folder of all papers."""
    files = [f"[{name}]({paper}/{name}.md)" for name in [*findings.layouts, *findings.tables]]
    files += [f"[{name}]({paper}/{name}.png)" for name in findings.figures]
    lines = [
        f'<a id="{paper}"></a>\n\n## {findings.title}\n',
        f"{findings.summary}\n",
        verdict_counts(audit, "table").markdown(),
        f"Files: {', '.join(files)}.\n",
        "### What the matches assume\n",
        *(f"- {item}" for item in findings.recipe),
        "",
    ]
    for verdict, heading in _SECTIONS.items():
        noted = (audit["note"] != "") | (verdict != "match")
        if len(cells := audit[(audit["verdict"] == verdict) & noted]):
            items = [
                f"- **{_where(group)}** {escape_markdown(note)}".rstrip()
                for note, group in cells.groupby("note", sort=False)
            ]
            lines += [f"### {heading}\n", *items, ""]
    return "\n".join(lines)


def verdict_counts(audit: pd.DataFrame, by: str) -> Table:
    """How many cells have each verdict, in each paper or table."""
    rows = [
        [name, str(len(cells)), *(str((cells["verdict"] == verdict).sum()) for verdict in VERDICTS)]
        for name, cells in audit.groupby(by, sort=False)
    ]
    return Table([by, "cells", *VERDICTS], rows)


def _where(cells: pd.DataFrame) -> str:
    """The cells that share a note: one by one if they are few."""
    if len(cells) > _MOST_LISTED:
        return " ".join(
            f"{table}: {len(group)} of the cells in {', '.join(group['column'].unique())}."
            for table, group in cells.groupby("table", sort=False)
        )
    return (
        "; ".join(
            f"{cell.table}, {cell.row}, {cell.column}: printed {cell.printed}"
            + ("" if pd.isna(cell.ours) else f", ours {as_printed(cell.ours, cell.printed)}")
            for cell in cells.itertuples()
        )
        + "."
    )
