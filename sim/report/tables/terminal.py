"""A table as text for a terminal, fitted to its width."""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, zip_longest

from sim.report.tables.grid import Grid
from sim.report.tables.values import Value

WIDTH = 100
_GAP = "  "
_NAMES = 0.4  # the share of a line that the names of the rows may take before they are wrapped
_NARROWEST = 12
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def terminal_table(table: Grid, width: int | None) -> str:
    """The caption, the aligned columns and the notes."""
    lines = _aligned(table)
    if width and max(map(len, lines)) > width:
        lines = _fitted(table, width)
    caption = ""
    if table.caption:
        caption = wrapped(table.caption, width=width) if width else table.caption + "\n"
    notes = wrapped(table.all_notes("An asterisk"), width=width or WIDTH) if table.notes else ""
    return caption + "\n".join(lines) + "\n" + notes


def wrapped(text: str, indent: str = "", width: int = WIDTH) -> str:
    """A paragraph for a terminal. `indent` goes before each line but the first."""
    return (
        textwrap.fill(_CONTROL.sub(" ", text), width, subsequent_indent=indent, break_on_hyphens=False) + "\n"
    )


def _fitted(table: Grid, width: int) -> list[str]:
    """The outer names of the rows become headings, long text is wrapped, and the numbers are split into parts."""
    outer = 0 if table.paper else max(table.stubs - 1, 0)
    headings = [
        ", ".join(f"{name} {cell}" for name, cell in zip(table.header[:outer], row, strict=False))
        for row in table.rows
    ]
    table = _with_columns(table, range(outer, len(table.header)), table.stubs - outer)
    table = replace(table, paper=True)  # for its spanning headings, which take less room
    limits = _text_widths(table, width)
    rows = [_wrapped_row(row, limits) for row in table.rows]
    lines: list[str] = []
    for part in _parts(replace(table, rows=[line for row in rows for line in row]), width):
        aligned = _aligned(part)
        top = len(aligned) - len(part.rows)
        body = iter(aligned[top:])
        lines += ["", *aligned[:top]] if lines else aligned[:top]
        for i, (heading, row) in enumerate(zip(headings, rows, strict=True)):
            if heading and (i == 0 or heading != headings[i - 1]):
                lines += [""] if i else []
                lines += wrapped(f"{heading}:", width=width).splitlines()
            lines += [next(body) for _ in row]
    return lines


def _text_widths(table: Grid, width: int) -> list[int]:
    """The width of each column, once the widest columns of text have given up what they can."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    text = [i for i, is_number in enumerate(table.numeric()) if not is_number]
    room = width - len(_GAP) * (len(widths) - 1) - sum(w for i, w in enumerate(widths) if i not in text)
    room = max(room, int(_NAMES * width))
    for i in text:
        widths[i] = min(widths[i], width)
    while text and sum(widths[i] for i in text) > room:
        widest = max(text, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    return widths


def _wrapped_row(row: Sequence[str], widths: Sequence[int]) -> list[Sequence[str]]:
    cells = [
        [cell] if len(cell) <= width else wrapped(cell, _GAP, width).splitlines()
        for cell, width in zip(row, widths, strict=True)
    ]
    return list(zip_longest(*cells, fillvalue=""))


def _parts(table: Grid, width: int) -> list[Grid]:
    """The table split so that each part fits, with the names of the rows in each. A group stays whole if it can."""
    first_text = next((i for i, is_number in enumerate(table.numeric()) if not is_number), 0)
    stubs = list(range(table.stubs or first_text + 1))

    def part(columns: list[int]) -> Grid:
        return _with_columns(table, stubs + columns, table.stubs)

    def fits(columns: list[int]) -> bool:
        return max(map(len, _aligned(part(columns)))) <= width

    headings = table.headings() or [()] * len(table.header)
    parts: list[list[int]] = [[]]
    for _, run in groupby(range(len(stubs), len(table.header)), key=lambda i: headings[i][:1]):
        group = list(run)
        for columns in [group] if fits(group) else [[i] for i in group]:
            if parts[-1] and not fits(parts[-1] + columns):
                parts.append([])
            parts[-1] += columns
    return [part(columns) for columns in parts]


def _with_columns(table: Grid, columns: Sequence[int], stubs: int) -> Grid:
    return replace(
        table,
        header=[table.header[i] for i in columns],
        rows=[[row[i] for i in columns] for row in table.rows],
        groups=[table.groups[i] for i in columns] if table.groups else (),
        stubs=stubs,
    )


def _aligned(table: Grid) -> list[str]:
    """The lines of the headings, a rule, and a line for each row."""
    levels = table.levels() if table.paper else []
    lines = [list(table.header) if levels else table.flat_header(), *table.body(str, "{}*")]
    lines = [[_CONTROL.sub(" ", cell) for cell in line] for line in lines]
    for i in range(len(table.header)):  # the marks stand to the right of the aligned numbers
        marks = [0, *(_marks(row[i]) for row in table.rows)]
        most = max(marks)
        for line, count in zip(lines, marks, strict=True):
            line[i] += " " * (most - count)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for name, first, stop in (span for level in levels for span in level):
        widths[first] += max(len(name) + 2 - sum(width + 2 for width in widths[first:stop]), 0)
    lines.insert(1, ["-" * width for width in widths])
    sides = [">" if right else "<" for right in table.numeric()]
    specs = [f"{side}{width}" for side, width in zip(sides, widths, strict=True)]
    above = [
        [_CONTROL.sub(" ", name).center(sum(w + 2 for w in widths[a:b]) - 2) for name, a, b in level]
        for level in levels
    ]
    return [_GAP.join(line).rstrip() for line in [*above, *(map(format, line, specs) for line in lines)]]


def _marks(cell: str) -> int:
    return cell.best + cell.marked if isinstance(cell, Value) else 0
