"""The cells and headings of a table, as every format needs them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from sim.report.tables.values import Value

_NUMERIC = re.compile(r"[-−+<(]?[\d.∞]|inf\b|[-–]?$")


@dataclass(frozen=True, repr=False)
class Grid:
    """The fields of a `Table`, which explains them."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    groups: Sequence[str | tuple[str, ...]] = ()
    notes: Sequence[str] = ()
    stubs: int = 0
    paper: bool = False
    formulas: Sequence[str] = ()

    def headings(self) -> list[tuple[str, ...]]:
        return [(group,) if isinstance(group, str) else group for group in self.groups]

    def flat_header(self) -> list[str]:
        above = self.headings() or [()] * len(self.header)
        return [" ".join(filter(None, [*path, name])) for path, name in zip(above, self.header, strict=True)]

    def levels(self) -> list[list[tuple[str, int, int]]]:
        """Each line of spanning headings, as their texts, first columns and ends."""
        headings, levels = self.headings(), []
        for depth in range(1, max(map(len, headings), default=0) + 1):
            runs = groupby(range(len(headings)), key=[path[:depth] for path in headings].__getitem__)
            spans = [(path[-1], list(run)) for path, run in runs]
            levels.append([(name, columns[0], columns[-1] + 1) for name, columns in spans])
        return levels

    def body(self, escape: Callable[[str], str], bold: str, dagger: str = "†") -> list[list[str]]:
        """The cells in one format, which gives its escaping, its template for bold type, and its dagger."""

        def written(cell: str) -> str:
            if not isinstance(cell, Value):
                return escape(cell)
            text = bold.format(escape(cell)) if cell.best else escape(cell)
            return text + dagger if cell.marked else text

        body = [[written(cell) for cell in row] for row in self.rows]
        if not self.paper:
            return body
        for line, row, before in zip(body[1:], self.rows[1:], self.rows, strict=False):
            for i in range(self.stubs - 1):
                if row[: i + 1] == before[: i + 1]:
                    line[i] = ""
        return body

    def all_notes(self, bold: str = "Bold type") -> str:
        notes = list(self.notes)
        if any(isinstance(cell, Value) and cell.best for row in self.rows for cell in row):
            notes.insert(0, f"{bold} marks the estimator that is nearest to the ideal value.")
        return " ".join(notes)

    def numeric(self) -> list[bool]:
        return [
            0 < self.stubs <= i or all(_NUMERIC.match(row[i]) for row in self.rows)
            for i in range(len(self.header))
        ]
