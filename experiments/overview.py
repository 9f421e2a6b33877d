"""results/README.md: which of the printed results hold, at a glance."""

from collections.abc import Mapping

import pandas as pd

from sim.report.tables import Table

from .audit import EVIDENCE, VERDICTS
from .reruns import SHARE

MARKER = "<!-- Written by `crsim tables`. -->"
_MEANINGS = f"""\
## What the verdicts mean

| verdict | meaning |
|:--|:--|
| match | The printed value lies in our range: \
our value, or for a simulation the range that holds {SHARE:.1%} of \
reruns at the paper's number of replicates, widened by one unit of the last printed place. |
| erratum | No match, and the paper's own numbers or formulas show what was meant. |
| differs | No match under the method as stated. The cause may well be a detail that the paper leaves out. |
| not computable | The paper does not give the data. |
| unexplained | No match, and no note that was written about this cell and this value of ours. By chance, about \
one simulated cell in a thousand ends here. |

| evidence of a match | meaning |
|:--|:--|
| stated | The method and the data are as the paper prints them. |
| inferred | It rests on something that the paper does not say, and that we chose because it matches. It is no \
independent check. |
| uninformative | The range of reruns is wider than the size of the printed value (for a bias, also wider than a tenth \
of what is estimated), so nearly anything would have matched. Such a cell may rest on an assumption too. |
"""


def front_page(main: pd.DataFrame, further: pd.DataFrame, pages: Mapping[str, str], seed: int) -> str:
    """The counts of each verdict, and the opening of each of the `pages`. The `further` papers have their own total."""
    lines = [f"{MARKER}\n# The papers' results, recomputed\n"]
    if len(main):
        lines += [
            f"{tally(main)} The seed is {seed}. [audit.csv](audit.csv) has every "
            "cell. Each paper's page has its tables and figures, and says why a result does not match.\n",
            *_contents(main, pages),
        ]
    if len(further):
        lines += [
            "## Further studies\n",
            f"These studies, which are run by name, are counted on their own. {tally(further)} The seed is "
            f"{seed}. The cells of each study are in the file `audit.csv` of its folder.\n",
            *_contents(further, pages),
        ]
    return "\n".join([*lines, _MEANINGS])


def _contents(audit: pd.DataFrame, pages: Mapping[str, str]) -> list[str]:
    items = []
    for paper in audit["paper"].unique():
        title, summary = pages[paper].removeprefix("# ").split("\n\n")[:2]
        items.append(f"- **[{title}]({paper}/README.md)**. {summary}")
    return [verdict_counts(audit, "paper").markdown(), *items, ""]


def tally(audit: pd.DataFrame) -> str:
    """The number of matches, which is never quoted without its evidence."""
    counts = [(audit["evidence"] == evidence).sum() for evidence in EVIDENCE]
    split = ", ".join(f"{count:,} {evidence}" for count, evidence in zip(counts, EVIDENCE, strict=True))
    return f"{sum(counts):,} of {len(audit):,} printed results match: {split}."


def verdict_counts(audit: pd.DataFrame, by: str) -> Table:
    """How many cells have each verdict, and how many matches each kind of evidence, in each paper or table."""
    kinds = [
        *(("evidence", kind) for kind in EVIDENCE),
        *(("verdict", kind) for kind in VERDICTS if kind != "match"),
    ]
    rows = [
        [str(name), str(len(cells)), *(str((cells[column] == kind).sum()) for column, kind in kinds)]
        for name, cells in audit.groupby(by, sort=False)
    ]
    groups = ["", "", *("match" if column == "evidence" else "" for column, _ in kinds)]
    return Table([by, "cells", *(kind.replace("_", " ") for _, kind in kinds)], rows, groups=groups)
