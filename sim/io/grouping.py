"""Joins the columns of several --group flags into the one column that the layouts take."""

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.errors import InputError
from sim.io.options import ReadOptions
from sim.io.sheet.table import TEXT, Column, Sheet
from sim.io.tally import Samples

BETWEEN = "/"  # in the name of a sample, between its values in the columns


def group_columns(sheet: Sheet, options: ReadOptions) -> list[Column]:
    """The columns that split the rows. One flag may list several, unless a column has that very name."""
    if options.group is None:
        return []
    names = {column.name.casefold() for column in sheet.columns}
    found = []
    for wanted in map(str, (options.group, *(options.subgroups or ()))):
        is_list = "," in wanted and wanted.strip().casefold() not in names
        found += sheet.find_all(wanted) if is_list else [sheet.find(wanted)]
    return list(dict.fromkeys(found))


def with_one_group(sheet: Sheet, options: ReadOptions, columns: list[Column]) -> tuple[Sheet, ReadOptions]:
    """The sheet with a single column in place of these, and the options that describe it."""
    if not columns:
        return sheet, options
    if len(columns) == 1:
        return sheet, replace(options, subgroups=None)
    labels, codes = [], []
    for column in columns:
        samples = Samples.by(sheet, column)
        codes.append(samples.index)
        labels.append(pa.array(samples.names, TEXT).take(samples.index))
    cells = pc.binary_join_element_wise(*labels, pa.scalar(BETWEEN, TEXT))
    if len(cells.unique()) < len(pd.DataFrame(dict(enumerate(codes))).drop_duplicates()):
        raise InputError(
            f"two groups would get one name, as their values hold {BETWEEN!r}; rename those values",
            code="conflict",
        )
    first, *others = columns
    joined = Column(BETWEEN.join(column.title for column in columns), first.position, cells)
    kept = [joined if column is first else column for column in sheet.columns if column not in others]
    # The conditions have been applied, and those on these columns could no longer find them.
    where = [str(each) for each in options.conditions if sheet.find(each.column) not in columns]
    return replace(sheet, columns=kept), replace(options, group=joined.name, subgroups=None, where=where)
