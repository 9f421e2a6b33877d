"""Guesses about single columns that several layouts share."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from sim.errors import InputError
from sim.io.account import listed
from sim.io.covariates import mentioned
from sim.io.guess import column_names
from sim.io.options import ReadOptions
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import TEXT, Column, Sheet, titles, to_mask

_REMAINDERS = ("unclassified", "unassigned", "unidentified", "unmapped", "unknown", "other", "others")


def claimed(sheet: Sheet, options: ReadOptions) -> list[Column]:
    """The columns to which a flag or the formula gives a role, so that no other is guessed for them."""
    return [*sheet.named(options), *mentioned(sheet, options).values()]


def tested(sheet: Sheet, options: ReadOptions) -> list[Column]:
    """The columns of --where."""
    return [sheet.find(condition.column) for condition in options.conditions]


def is_fixed(sheet: Sheet, options: ReadOptions, column: Column) -> bool:
    """Whether --where has picked one value of a column, which shows that it classifies the rows."""
    return column in tested(sheet, options) and len(set(column.preview)) == 1


def required(sheet: Sheet, flag: str, wanted: str | int | None, words: Sequence[str]) -> Column:
    """The column that a flag names, or else the only column, or else one whose name is among `words`."""
    column = sheet.get(wanted) or (sheet.columns[0] if len(sheet.columns) == 1 else sheet.called(words))
    if column is None:
        raise InputError(
            f"give --{flag} COLUMN; the columns are {titles(sheet.columns, 12)}", code="ambiguous"
        )
    return column


def names_rows(sheet: Sheet, first: Column) -> bool:
    """Whether a first column holds the names of the rows."""
    unheaded = sheet.has_header and column_names.is_row_names(first.name)
    return column_names.is_label(first.name) or not first.numeric or unheaded


def sample_column(sheet: Sheet, options: ReadOptions, counts: Sequence[Column]) -> Column | None:
    """The column that names rows which are samples. None stands for the rows' numbers."""
    used = set(counts)
    others = [c for c in sheet.columns if c not in used and not column_names.is_total(c.name)]
    if len(sheet) > 1:
        others = [column for column in others if not is_fixed(sheet, options, column)]
    labels = [column for column in others if column_names.is_label(column.name) or not column.numeric]
    candidates = labels or [column for column in others if column is sheet.columns[0]]
    names = sheet.get(options.group) or next(iter(candidates), None)
    if names is None:
        return None
    repeated = cells.seen_before(cells.labels(sheet, names)[0])
    if not repeated.any():
        return names
    value = names.cell(int(repeated.argmax()))
    if options.group is None and options.pool:
        text = f"each row was read as another sample, though {value!r} repeats in {names}"
        sheet.note("repeated_rows", text)
        return None
    unique = next((column for column in candidates if column.all_differ and column is not names), None)
    remedies = [f"name the rows with --group {unique.argument}" if unique else "give each row its own name"]
    if options.layout == "sample-by-species":
        group = f"--group {names.argument} " if options.group is None else ""
        remedies.append(f"join the rows of each name with {group}--pool abundance")
    problem = f"names an earlier row too, but each row is a sample; {', or '.join(remedies)}"
    raise sheet.error(names, repeated, problem, "invalid")


def note_repeated_unit(roles: Roles, remedy: str) -> None:
    """Point out an id that has several rows, though each row is a unit. `remedy` has {} for its column."""
    unit = next((c for c in roles.unused if column_names.is_unit(c.name) and c.preview), None)
    if unit and (rows := roles.sheet.equal_rows([unit, roles.group] if roles.group else [unit])):
        text = f"each row was read as a unit, but {unit} repeats (rows {listed(rows)})"
        roles.sheet.note("repeated_rows", text, remedy.format(unit.argument))


def note_unnamed_remainder(roles: Roles) -> None:
    """Point out a row such as "unclassified", which gathers many units and is not one."""
    spellings = [spell(word) for word in _REMAINDERS for spell in (str.lower, str.title, str.upper)]
    for column in [*filter(None, [roles.id]), *roles.unused[:10]]:
        if column.numeric or not (column.all_differ or column.key in column_names.SPECIES):
            continue
        found = to_mask(pc.is_in(column.cells, pa.array(spellings, TEXT)))
        if found.any():
            row = int(found.argmax())
            value = column.cell(row)
            text = f"row {roles.sheet.rows[row]}, {value!r}, was counted as one unit"
            remedy = f"if it gathers many, leave it out with {column.where(f'!={value}')}"
            roles.sheet.note("doubtful_rows", text, remedy)
            return
