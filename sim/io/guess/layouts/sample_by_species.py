"""Which columns are species, and which one names the samples."""

import numpy as np

from sim.errors import InputError
from sim.io.guess import column_names
from sim.io.guess.columns import sample_column
from sim.io.guess.nested_rows import nested_lineages
from sim.io.guess.species_matrix import check_odd_columns, count_columns
from sim.io.guess.surroundings import check_no_summaries
from sim.io.options import ReadOptions
from sim.io.roles import Roles
from sim.io.sheet import cells
from sim.io.sheet.table import Sheet
from sim.io.tally import Tally

OPTIONS = ("id", "columns")


def settle(sheet: Sheet, options: ReadOptions) -> Roles:
    check_no_summaries(sheet, options)
    columns, first = count_columns(sheet, options), sheet.columns[0]
    if first.key in column_names.SPECIES:
        remedy = "if they are not, give --layout species-by-sample"
        sheet.note("doubtful_layout", f"read the rows as samples despite {first}", remedy)
    if options.pool and (group := sheet.get(options.group)):
        if cells.seen_before(cells.labels(sheet, group)[0]).any():
            return Roles(sheet, pools=group, columns=columns)
        text = f"no two rows agree in {group}, so it was read as their names, and all were pooled into one sample"
        sheet.note("pooled_all", text, "to keep them apart, leave out --pool")
    return Roles(sheet, group=sample_column(sheet, options, columns), columns=columns)


def check(roles: Roles, options: ReadOptions, tally: Tally) -> None:
    assert tally.species is not None
    if options.columns:
        return
    columns = roles.columns
    totals = np.bincount(tally.species, tally.counts, len(columns)).astype(float)
    if (parent := nested_lineages([column.name for column in columns], totals)) is not None:
        raise InputError(
            f"the columns are nested: {columns[parent]} is the sum of other columns, so each level would count"
            " as more species; name the columns of one level with --columns",
            code="ambiguous",
        )
    check_odd_columns(roles.sheet, columns, tally.samples.index, tally.species, tally.counts)
