"""An audited table in the paper's layout: our values alone, or each of our rows above the printed one."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from sim.report.tables import Table

from .audit import FAILED, decimals
from .findings import TableLayout

_MANY_COLUMNS = 10
_MARKS = {"erratum": "e", "differs": "d", "not_computable": "n", "unexplained": "u"}
_EVIDENCE_MARKS = {"inferred": "i", "uninformative": "w"}

Headings = Mapping[str, tuple[str, str]]


def as_printed(ours: float, printed: str) -> str:
    """Our value to the printed number of places."""
    if math.isnan(ours):
        return "-"
    if printed != FAILED and "e" in printed:
        return f"{ours:.{decimals(printed.partition('e')[0])}e}"
    return f"{ours:.1e}" if abs(ours) >= 1e7 else f"{ours:z.{decimals(printed)}f}"


def ours_alone(cells: pd.DataFrame, layout: TableLayout) -> Table:
    """Our values for one printed table's rows of the audit."""
    columns = headings(cells, layout)
    rows = [
        [layout.names.get(row, row), *_line(group, columns, _ours)]
        for row, group in cells.groupby("row", sort=False)
    ]
    return _table([layout.row_heading], columns, rows, f"{layout.caption} The values are those of crsim.")


def side_by_side(cells: pd.DataFrame, layout: TableLayout) -> Table:
    """Our values and the printed ones, for one printed table's rows of the audit."""
    columns, rows = headings(cells, layout), []
    for row, group in cells.groupby("row", sort=False):
        rows.append([layout.names.get(row, row), "crsim", *_line(group, columns, _ours)])
        rows.append(["", "printed", *_line(group, columns, _printed)])
    return _table([layout.row_heading, "source"], columns, rows, f"{layout.caption} {legend(cells)}")


def legend(cells: pd.DataFrame) -> str:
    """What the marks beside these cells' printed values mean."""
    sentences = []
    for lead, marks, column in [
        ("Printed values that do not match", _MARKS, "verdict"),
        ("Matches that are weaker evidence", _EVIDENCE_MARKS, "evidence"),
    ]:
        present = set(cells[column])
        if used := [f"({mark}) {name.replace('_', ' ')}" for name, mark in marks.items() if name in present]:
            sentences.append(f"{lead}: {', '.join(used)}.")
    return " ".join(sentences)


def headings(cells: pd.DataFrame, layout: TableLayout) -> Headings:
    """The columns in the order of the fullest row, each with its spanning heading and its own."""
    fullest = cells[cells["row"] == cells["row"].value_counts(sort=False).idxmax()]
    columns = list(dict.fromkeys([*fullest["column"], *cells["column"]]))
    return {column: _heading(column, columns, layout) for column in columns}


def _line(row: pd.DataFrame, columns: Headings, written: Callable[[Any], str]) -> list[str]:
    texts = {cell.column: written(cell) for cell in row.itertuples()}
    return [texts.get(column, "") for column in columns]


def _ours(cell: Any) -> str:
    both_failed = cell.printed == FAILED and cell.verdict == "match"
    return FAILED if both_failed else as_printed(cell.ours, cell.printed)


def _printed(cell: Any) -> str:
    mark = _MARKS.get(cell.verdict) or _EVIDENCE_MARKS.get(cell.evidence)
    return f"{cell.printed} ({mark})" if mark else cell.printed


def _table(stubs: list[str], columns: Headings, rows: list[list[str]], caption: str) -> Table:
    groups, own = zip(*columns.values(), strict=True)
    above = [*[""] * len(stubs), *groups] if any(groups) else []
    return Table([*stubs, *own], rows, caption.strip(), above, stubs=len(stubs))


def latex(table: Table) -> str:
    """The table, with its columns set closer if there are too many for a page."""
    if len(table.header) < _MANY_COLUMNS:
        return table.latex()
    return f"{{\\setlength{{\\tabcolsep}}{{2pt}}\n{table.latex()}}}\n"


def _heading(column: str, columns: list[str], layout: TableLayout) -> tuple[str, str]:
    group, _, own = column.rpartition(".")
    if layout.last_spans:
        group, own = own, group
    elif any(other.startswith(f"{column}.") for other in columns):
        group, own = column, "N"
    return layout.names.get(group, group), layout.names.get(own, own)
