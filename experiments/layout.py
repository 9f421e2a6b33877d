"""An audited table in the paper's layout: each of our rows stands above the printed one."""

import math

import pandas as pd

from sim.report.tables import Table

from .audit import decimals
from .paper import Layout

_MARKS = {"erratum": "e", "differs": "d", "not_computable": "n", "unexplained": "u"}


def side_by_side(cells: pd.DataFrame, layout: Layout) -> Table:
    """The table for one printed table's rows of the audit."""
    columns = list(cells["column"].unique())
    rows = []
    for row, group in cells.groupby("row", sort=False):
        ours, printed = dict.fromkeys(columns, ""), dict.fromkeys(columns, "")
        for cell in group.itertuples():
            ours[cell.column] = "-" if math.isnan(cell.ours) else f"{cell.ours:z.{decimals(cell.printed)}f}"
            printed[cell.column] = cell.printed + (
                f" ({_MARKS[cell.verdict]})" if cell.verdict in _MARKS else ""
            )
        rows += [[layout.names.get(row, row), "crsim", *ours.values()], ["", "printed", *printed.values()]]
    groups, headings = zip(
        *([layout.names.get(part, part) for part in c.rpartition(".")[::2]] for c in columns), strict=True
    )
    used = [
        f"({mark}) {verdict.replace('_', ' ')}"
        for verdict, mark in _MARKS.items()
        if verdict in set(cells["verdict"])
    ]
    caption = layout.caption + (f" Printed values that do not match: {', '.join(used)}." if used else "")
    return Table(
        [layout.row_heading, "source", *headings], rows, caption, ["", "", *groups] if any(groups) else ()
    )
