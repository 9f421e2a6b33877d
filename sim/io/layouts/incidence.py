"""Incidence frequencies as iNEXT and SpadeR take them: the number of sampling units, then each species' number."""

import numpy as np

from sim.io.account import listed
from sim.io.options import MAX_SAMPLING_UNITS, check_size
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import Column, Sheet
from sim.io.tally import Samples, Tally, sample_names


def read(roles: Roles) -> Tally:
    sheet, columns = roles.sheet, roles.columns
    lists = [_numbers(sheet, column) for column in columns]
    sizes = [int(x[0]) for x in lists]
    counts = [x[1:][x[1:] > 0] for x in lists]
    index = np.repeat(np.arange(len(counts)), [len(x) for x in counts])
    samples = Samples(index, sample_names(columns) if len(columns) > 1 else None)
    layout = f"the number of sampling units ({listed(dict.fromkeys(sizes))}), followed by each species' number of them"
    return Tally(layout, samples, np.concatenate(counts)).with_occasions(sizes)


def _numbers(sheet: Sheet, column: Column) -> np.ndarray:
    """A column's values. Lists of different lengths end in missing values, which count as 0."""
    filled = np.flatnonzero(~column.is_missing)
    unused = np.arange(len(sheet)) > filled.max(initial=0)
    x = cells.whole_numbers(sheet, column.with_zeros(unused), "count")
    is_first = np.arange(len(x)) == 0
    sheet.refuse(column, is_first & (x < 2), "must be the number of sampling units, which is at least 2")
    check_size("sampling units", int(x[0]), MAX_SAMPLING_UNITS)
    problem = f"is more than the {x[0]:.0f} sampling units; the first value must be the number of those units"
    sheet.refuse(column, x > x[0], problem)
    return x
