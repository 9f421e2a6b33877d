"""The arguments that say where data are and how to read them, for every command that takes a data file."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from functools import partial
from typing import Any

from sim.cli.parser import Once
from sim.io.layouts import layout_names
from sim.io.options import DECIMAL_MARKS, POOLS, QUOTES, ReadOptions
from sim.io.reading import Data, read


def add_data_options(parser: ArgumentParser, *, covariates: bool = False) -> None:
    """Add the data argument and the flags for reading it. Those for covariates come only if asked for."""
    parser.add_argument(
        "source",
        nargs="+",
        metavar="DATA",
        help="a CSV, TSV, xlsx, Parquet or BIOM file, a file of MARK, secr, mothur, QIIME or EstimateS,"
        " - for standard input, a bundled data set, or frequencies such as 1:32 2:16 3:6",
    )
    group = parser.add_argument_group("layout (a COLUMN is a name, or a number from 1)")
    flag = partial(group.add_argument, action=Once)
    flag("--count", metavar="COLUMN", help="how often each unit was seen")
    flag("--frequency", metavar="COLUMN", help="how many units each row stands for")
    flag("--id", metavar="COLUMN", help="which unit was seen, when each row is a sighting")
    flag(
        "--group",
        action="append",
        metavar="COLUMN",
        help="the column that splits the rows into samples; repeat it for several",
    )
    flag("--lists", metavar="A,B,C:F", help="the 0/1 columns of overlapping lists, such as registers")
    flag("--layout", metavar="NAME", help=f"one of {', '.join(layout_names())}")
    flag("--columns", metavar="A,B,C:F", help="the columns that are occasions, samples or classes")
    flag(
        "--occasions",
        metavar="M",
        type=int,
        help="the number of occasions, which is the largest possible count",
    )
    flag("--occasion-column", metavar="COLUMN", help="the numbers, dates or names of a log's occasions")
    flag(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="keep only the rows with this value, or with != those without it; repeat for several conditions",
    )
    flag(
        "--distinct",
        action="extend",
        type=lambda text: text.split(","),
        metavar="COLUMNS",
        help="in a log, the rows of a unit that agree in these columns are one sighting",
    )
    flag(
        "--pool",
        choices=POOLS,
        help="join the samples of a matrix, or those of each --group: add up each species' counts, or count the"
        " samples that hold it",
    )
    if covariates:
        flag("--covariates", metavar="FORMULA", help='covariates of being seen, such as "sex + age"')
        flag("--strata", metavar="COLUMN", help="split the estimate with covariates by this column")
    flag = partial(parser.add_argument_group("file format (detected unless given)").add_argument, action=Once)
    flag("--sheet", metavar="NAME", help="the sheet of a workbook")
    flag("--header", metavar="ROW", type=_row, help="the row of column names, from 1, or none")
    flag("--separator", metavar="CHARACTER", help="the character between cells, or tab, space or none")
    flag(
        "--decimal", choices=list(DECIMAL_MARKS), help="the decimal mark; the other mark separates thousands"
    )
    flag("--quote", choices=QUOTES, help="whether quotation marks enclose cells, or are ordinary characters")
    flag("--encoding", metavar="NAME", help="a text encoding, such as cp1251")


def read_data(arguments: Namespace, **changes: Any) -> Data:
    """The data that the parsed arguments describe. The caller shows their notes."""
    names = {option.name for option in fields(ReadOptions)}
    options = {name: value for name, value in vars(arguments).items() if name in names}
    return read(" ".join(arguments.source), **options | changes)


def _row(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
