"""Keeps the rows that meet the conditions of --where."""

import re
import unicodedata

import numpy as np
import pyarrow.compute as pc

from sim.errors import InputError
from sim.io.account import listed
from sim.io.grouping import group_columns
from sim.io.options import Condition, ReadOptions
from sim.io.sheet import number_formats
from sim.io.sheet.table import Column, Sheet, to_mask
from sim.samples.frequencies import Mask


def selected(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet without the rows that fail a condition."""
    if not options.conditions:
        return sheet
    kept = np.ones(len(sheet), bool)
    for condition in options.conditions:
        kept &= _meets(sheet, condition)
        _check_filled_down(sheet, options, condition)
    if not kept.any():
        raise InputError(
            f"no row is left by --where {' and '.join(map(str, options.conditions))}; a row is kept only if it"
            " meets every condition",
            code="missing",
        )
    tested = [sheet.find(condition.column) for condition in options.conditions]
    splitting = [("samples", column) for column in group_columns(sheet, options)]
    for what, column in [*splitting, ("occasions", sheet.get(options.occasion_column))]:
        if column and column not in tested:
            _note_lost(sheet, column, kept, what)
    return sheet.leave_out(np.flatnonzero(~kept), "by --where")


def is_waived(sheet: Sheet, options: ReadOptions, column: Column) -> bool:
    """Whether the user said, by --where COLUMN=*, that every row counts whatever this column holds."""
    return any(c.keeps_all and sheet.find(c.column) is column for c in options.conditions)


def _meets(sheet: Sheet, condition: Condition) -> Mask:
    column = sheet.find(condition.column)
    matches = _matches(sheet, column, condition.value)
    if not matches.any():
        values = listed((repr(text[:40]) for text in column.cells.unique()[:1000].to_pylist()), 12)
        text = f"--where {condition} finds no such value in {column}, which holds {values}"
        if condition.equal:
            raise InputError(text, code="missing")
        sheet.note("unmatched_condition", text)
    return matches if condition.equal else ~matches


def _check_filled_down(sheet: Sheet, options: ReadOptions, condition: Condition) -> None:
    """Refuse a column that names each class only in its first row, as merged cells do."""
    column = sheet.find(condition.column)
    wants_empty = condition.equal and not condition.value
    if wants_empty or is_waived(sheet, options, column) or not (column.cell(0) and column.all_differ):
        return
    empty = to_mask(pc.equal(column.cells, ""))
    if 2 * empty.sum() >= len(sheet):
        problem = (
            "may stand for the value above it, which --where would not see; fill in every row."
            f" If such cells have no value, add {column.where('=*')}"
        )
        sheet.refuse(column, empty, problem)


def _matches(sheet: Sheet, column: Column, value: str) -> Mask:
    """Which cells equal the value: as text in any letter case, or as a number. A * stands for any text."""
    if not value:
        return column.is_missing
    codes, distinct = column.encoded()
    escaped = (
        re.sub(r"([^\w\s])", _escaped, part) for part in unicodedata.normalize("NFC", value).split("*")
    )
    pattern = "(?is)^" + ".*".join(escaped) + "( 00:00:00)?$"  # a date is stored as its midnight
    found = to_mask(pc.match_substring_regex(pc.utf8_normalize(distinct, "NFC"), pattern))
    number = number_formats.parse(value, ".")
    if number is not None and not _is_code(value):
        mark = sheet.decimal or sheet.usual_decimal or "."
        texts = distinct.to_pylist()
        found = found | [not _is_code(t) and number_formats.parse(t, mark) == number for t in texts]
    return found[codes]


def _escaped(character: re.Match[str]) -> str:
    return f"\\x{{{ord(character[0]):x}}}"


def _is_code(text: str) -> bool:
    """Whether this is an id such as 007, which is not the number 7."""
    return bool(re.match(r"0\d", text))


def _note_lost(sheet: Sheet, column: Column, kept: Mask, what: str) -> None:
    """A visit at which nothing was found is still a visit, but a log without its rows cannot show it."""
    codes, distinct = column.encoded()
    lost = np.bincount(codes[kept], minlength=len(distinct)) == 0
    if lost.any():
        names = listed(distinct.filter(lost)[:1000].to_pylist())
        text = f"--where left no row of {lost.sum():,} of the {len(distinct):,} {what} in {column} ({names})"
        remedy = f"if they count as occasions at which nothing was seen, give --occasions {len(distinct)}"
        sheet.note("emptied_by_condition", text, remedy)
