"""Capture histories, as a 0/1 column for each occasion or as one string."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow.compute as pc

from sim.io.options import check_size
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import Column, Sheet, titles, to_mask
from sim.io.tally import NEVER_SEEN, Samples, Tally, group_clause, weights
from sim.samples.frequencies import MAX_OCCASIONS, Floats
from sim.samples.units import Histories


def read(roles: Roles) -> Tally:
    sheet, columns = roles.sheet, roles.columns
    what = "overlapping lists" if roles.are_lists else "capture histories"
    if len(columns) == 1:
        x, occasions = _strings(sheet, columns[0], roles.history_length)
        histories: Callable[[], Histories] = partial(_matrix, columns[0].cells, occasions)
        layout = f"{what} in {columns[0]}"
    else:
        bits = [cells.bits(sheet, c, empty_is_zero=roles.empty_is_zero).astype(np.uint8) for c in columns]
        x = reduce(np.add, bits, np.zeros(len(sheet)))
        occasions, histories = len(columns), partial(np.column_stack, bits)
        layout = f"{what} in the columns {titles(columns, 20)}"
    check_size("occasions", occasions, MAX_OCCASIONS)
    if roles.id and not roles.group:
        repeated = cells.seen_before(cells.ids(sheet, roles.id))
        sheet.refuse(roles.id, repeated, "has an earlier row too; give each unit one history")
    fx, weighted = weights(sheet, roles.frequency, x)
    sheet.note_left_out(x == 0, NEVER_SEEN)
    names = tuple(column.name for column in columns) if len(columns) > 1 and sheet.has_header else None
    return Tally(
        layout + weighted + group_clause(roles.group),
        Samples.by(sheet, roles.group),
        x,
        fx,
        occasions=occasions,
        entry_of_row=np.arange(len(x)),
        histories=histories,
        occasion_names=names,
    )


def _strings(sheet: Sheet, column: Column, occasions: int | None) -> tuple[Floats, int]:
    text = pc.replace_substring_regex(column.cells, r"^'| ", "")
    valid = to_mask(pc.match_substring_regex(text, "^[01]+$"))
    sheet.refuse(column, ~valid, "is not a capture history such as 01101; correct it")
    length = pc.binary_length(text).to_numpy()
    longest = int(length.max())
    if occasions is None or occasions < longest:
        problem = (
            f"is shorter than the {longest} occasions of other rows;"
            " if a spreadsheet dropped its leading zeros, give --occasions"
        )
        sheet.refuse(column, length < longest, problem)
    lost_zeros = occasions and occasions > longest and not pc.any(pc.starts_with(text, "0")).as_py()
    captures = pc.count_substring(text, "1").to_numpy().astype(float)
    return captures, occasions if occasions and lost_zeros else longest


def _matrix(strings: Any, occasions: int) -> Histories:
    """The 0/1 matrix of histories that `_strings` has checked, with any leading zeros put back."""
    text = pc.utf8_lpad(pc.replace_substring_regex(strings, r"^'| ", ""), occasions, "0")
    digits = np.frombuffer("".join(text.to_pylist()).encode(), np.uint8)
    return digits.reshape(-1, occasions) - np.uint8(ord("0"))
