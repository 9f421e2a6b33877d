"""Turns the table that a format or a Python object gives into `Data`."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

from sim.errors import InputError, Note
from sim.io.account import Account, shown_notes
from sim.io.covariates import mentioned, unit_rows
from sim.io.data import Data
from sim.io.filtering import selected
from sim.io.grouping import group_columns, with_one_group
from sim.io.guess.layout import detect_layout
from sim.io.guess.surroundings import check_no_footnotes, trimmed
from sim.io.options import DECIMAL_MARKS, ReadOptions, flag
from sim.io.pooling import pooled
from sim.io.roles import Roles
from sim.io.sheet.table import Sheet, hinted
from sim.io.tally import Tally, frequencies_of
from sim.io.unit_batch import units_of
from sim.samples.frequencies import Frequencies

_COLUMN_OPTIONS = ("count", "frequency", "id", "columns", "distinct", "occasion_column")


def interpret(table: Sheet | Tally, options: ReadOptions) -> Data:
    """Read a sheet in its layout. A tally needs no layout, and only its checks remain."""
    if isinstance(table, Tally):
        return _from_tally(table, options)
    with hinted(table.hint):
        return _from_sheet(table, options)


def _from_tally(table: Tally, options: ReadOptions) -> Data:
    options.refuse_all_but("occasions", "encoding", "layout", "pool", data=table.layout)
    if options.layout not in (None, *table.layouts):
        raise InputError(
            f"--layout is {options.layout}, but the file is {table.layout}; leave it out", code="conflict"
        )
    tally, notes = pooled(table, options.pool, options.occasions), list(table.notes)
    f = _with_units(frequencies_of(tally, options.occasions, notes), tally, None)
    account = None if table.rows is None else Account.of(table.rows, notes)
    return _data(f, tally, notes, account)


def _from_sheet(table: Sheet, options: ReadOptions) -> Data:
    options = replace(options, **dict.fromkeys(table.used_options))
    options = replace(options, **{k: v for k, v in table.implied.items() if getattr(options, k) is None})
    notes = list(table.notes)
    sheet = trimmed(replace(table, notes=notes, decimal=DECIMAL_MARKS.get(options.decimal or "")))
    sheet = selected(sheet, options)
    groups = group_columns(sheet, options)
    sheet, options = with_one_group(sheet, options, groups)
    check_no_footnotes(sheet, options)
    roles, tally = _read_layout(sheet, options)
    tally = pooled(tally, options.pool, options.occasions)
    if table.is_pairs and not tally.samples.names:  # the user has named no columns
        tally = replace(tally, layout="pairs of a count and its frequency")
    f = frequencies_of(tally, options.occasions, notes)
    units = None if options.covariates is None else unit_rows(roles.sheet, options, tally)
    account = None if table.is_pairs else Account.of(table.rows, notes, _unused(roles, options))
    return replace(
        _data(_with_units(f, tally, units), tally, notes, account),
        units=units,
        covariates=options.covariates,
        strata=options.strata,
        lists=options.lists is not None,
        groups=tuple(column.title for column in groups),
    )


def _data(f: Frequencies, tally: Tally, notes: list[Note], account: Account | None) -> Data:
    return Data(
        f,
        tally.layout,
        tally.samples.names,
        shown_notes(notes),
        account=account,
        sample_occasions=tally.sample_occasions,
        shared_units=tally.shared_units,
    )


def _read_layout(sheet: Sheet, options: ReadOptions) -> tuple[Roles, Tally]:
    """Settle what the columns hold, read them, and check that the result is what it seems."""
    chosen = sheet.named(options)
    if len(set(chosen)) < len(chosen):
        raise InputError(
            f"two flags name {max(chosen, key=chosen.count)}; give each its own column", code="conflict"
        )
    name = options.layout or detect_layout(sheet, options)
    module = name.replace("-", "_")
    guess = import_module(f"sim.io.guess.layouts.{module}")
    for option in _COLUMN_OPTIONS:
        if getattr(options, option) is not None and option not in guess.OPTIONS:
            raise InputError(
                f"{flag(option)} has no use in the layout {name}; leave it out, or give --layout",
                code="conflict",
            )
    roles = guess.settle(sheet, options)
    tally = import_module(f"sim.io.layouts.{module}").read(roles)
    if hasattr(guess, "check"):
        guess.check(roles, options, tally)
    return roles, tally


def _unused(roles: Roles, options: ReadOptions) -> list[str]:
    """The titles of the columns that have no role, and that neither a formula nor a condition mentions."""
    sheet = roles.sheet
    if sheet.is_rearranged:
        return []
    tested = [sheet.find(condition.column) for condition in options.conditions]
    consulted = [*tested, *mentioned(sheet, options).values()]
    return [column.title for column in roles.unused if column not in consulted]


def _with_units(f: Frequencies, tally: Tally, units: Any) -> Frequencies:
    if tally.histories or units is not None:
        return f.with_units(partial(units_of, tally, units, f.occasions))
    return f
