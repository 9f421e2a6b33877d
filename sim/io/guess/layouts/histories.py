"""Which columns hold the capture histories."""

import re
from collections.abc import Sequence

import numpy as np

from sim.errors import InputError
from sim.io.guess import column_names
from sim.io.guess.columns import claimed, note_repeated_unit, tested
from sim.io.guess.nested_rows import check_no_margin
from sim.io.guess.surroundings import check_no_summaries
from sim.io.guess.weights import check_no_weights
from sim.io.options import ReadOptions
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import Column, Sheet, columns_flag, titles
from sim.io.tally import Tally

OPTIONS = ("frequency", "id", "columns")


def settle(sheet: Sheet, options: ReadOptions) -> Roles:
    check_no_summaries(sheet, options)
    columns = sheet.find_all(options.columns) if options.columns else _history_columns(sheet, options)
    if not columns or (len(columns) > 1 and any(column.mostly(_is_history) for column in columns)):
        raise InputError(
            "cannot tell which columns hold the capture histories; name the occasions' columns with --columns",
            code="ambiguous",
        )
    if len(columns) > 1 and not options.columns:
        _check_occasions(sheet, options, columns)
    return Roles(
        sheet,
        frequency=sheet.get(options.frequency) or sheet.called(column_names.SURE_FREQUENCY, columns),
        id=sheet.get(options.id),
        group=sheet.get(options.group),
        columns=columns,
        history_length=options.occasions,
        empty_is_zero=_are_ticks(columns),
        are_lists=options.lists is not None,
    )


def check(roles: Roles, options: ReadOptions, tally: Tally) -> None:
    if roles.frequency is None:
        check_no_weights(roles.sheet, options, roles.columns, tally.counts)
        note_repeated_unit(roles, "if rows with the same {} are one unit, join them into one history")
    else:
        check_no_margin(roles, options, np.asarray(tally.frequencies))


def _are_ticks(columns: Sequence[Column]) -> bool:
    """Whether only the captures are marked."""
    return all(cells.bit(cell) == 1 for column in columns for cell in set(column.preview))


def is_likely(sheet: Sheet, options: ReadOptions) -> bool:
    """Whether no other layout is likely. A 0/1 column could also be a covariate, or presence in a sample."""
    columns = _history_columns(sheet, options)
    if len(columns) == 1:
        texts = columns[0].preview
        padded = columns[0].mostly(_is_history) and any(text[0] == "0" for text in texts)
        return columns[0].key in column_names.HISTORY or padded
    numbered = len({column.stem for column in columns}) == 1
    binary = all(column.share(cells.is_bit) >= 0.9 for column in columns if column.preview)
    if not (numbered and binary and len(sheet) > 2) or sheet.called(column_names.SPECIES):
        return False
    if not sheet.has_header:  # a log of numbers may have columns of 1 here and there
        are_adjacent = columns[-1].position - columns[0].position == len(columns) - 1
        has_gaps = any(cells.bit(cell) != 1 for column in columns for cell in set(column.first(2000)))
        if not (are_adjacent and has_gaps):
            return False
    # Numbered columns may also be species, with a row for each plot. Then there are usually few rows.
    stem, place = columns[0].stem, sheet.called(column_names.SAMPLE, sheet.named(options))
    like_species = column_names.SPECIES_STEM.fullmatch(stem) or (place and place.all_differ)
    return bool(column_names.OCCASION_STEM.fullmatch(stem)) or not (like_species or len(sheet) < len(columns))


def _is_history(text: str) -> bool:
    return bool(re.fullmatch(r"'?[01]{2,}", text))


def _history_columns(sheet: Sheet, options: ReadOptions) -> list[Column]:
    """The columns that look like occasions, or else the one that looks like whole histories."""
    taken = claimed(sheet, options)
    free = [
        column for column in sheet.columns if column not in taken and not column_names.is_label(column.name)
    ]
    free = [column for column in free if column.key not in column_names.TRAIT]
    known = [c for c in free if column_names.is_total(c.name) or column_names.is_known(c.name)]
    free = [column for column in free if column not in known or column.key in column_names.HISTORY]
    strings = [column for column in free if column.key in column_names.HISTORY or column.mostly(_is_history)]
    binary = [column for column in free if column.mostly(cells.is_bit) and column not in strings]
    if strings and (len(binary) < 2 or any(column.key in column_names.HISTORY for column in strings)):
        return [column for column in strings if column.key in column_names.HISTORY][:1] or strings
    # An occasion with nothing but empty or bad cells is known by its name.
    stems = {column.stem for column in binary if column.name}
    return [column for column in free if column in binary or (column.name and column.stem in stems)]


def _check_occasions(sheet: Sheet, options: ReadOptions, columns: list[Column]) -> None:
    """Check occasions that were picked for their 0/1 cells, since a trait such as pregnancy has those too."""
    numbered = [column for column in columns if re.search(r"\d", column.name)]
    doubtful = [column for column in columns if column in tested(sheet, options)]
    if len(numbered) > 1:
        doubtful += [column for column in columns if column.name and column not in numbered]
    if doubtful:
        sure = [column for column in columns if column not in doubtful] or columns
        raise InputError(
            f"cannot tell whether {doubtful[0]} is an occasion; give --layout histories {columns_flag(sure)}"
            f" if it is not, or --layout histories {columns_flag(columns)} if it is",
            code="ambiguous",
        )
    taken = [*columns, *claimed(sheet, options)]
    binary = [c for c in sheet.columns if c not in taken and c.share(cells.is_bit) == 1]
    if sheet.has_header and len(numbered) < len(columns):
        text = f"took {titles(columns, 20)} as the occasions"
        sheet.note("assumed_columns", text, "if not, give --columns")
    elif options.layout is None and not column_names.OCCASION_STEM.fullmatch(columns[0].stem):
        remedy = "if they are species, give --layout sample-by-species --pool incidence"
        sheet.note("assumed_columns", f"took the columns {titles(columns)} as the occasions", remedy)
    if unused := titles(column for column in binary if column.key not in column_names.FREQUENCY):
        sheet.note("unused_columns", f"did not use {unused} as occasions", "if they are, give --columns")
