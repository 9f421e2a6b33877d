"""`sim.read`: frequencies from a file, typed text, a bundled data set or a Python object."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from sim.errors import InputError, Note, unknown
from sim.io.account import Account, listed
from sim.io.data import Data
from sim.io.datasets import datasets
from sim.io.integer_matrix import tally_plain_matrix
from sim.io.layouts import layout_names
from sim.io.options import FILE_OPTIONS, ReadOptions
from sim.samples.frequencies import Frequencies, check_possible
from sim.samples.units import Units

if TYPE_CHECKING:
    from sim.io.sheet.table import Sheet
    from sim.io.tally import Tally


def read(
    source: Any,
    *,
    layout: str | None = None,
    count: str | int | None = None,
    frequency: str | int | None = None,
    id: str | int | None = None,
    group: str | int | Sequence[str | int] | None = None,
    columns: str | Sequence[str | int] | None = None,
    covariates: str | None = None,
    strata: str | None = None,
    occasions: int | None = None,
    sheet: str | int | None = None,
    header: int | Literal["none"] | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    pool: str | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    distinct: str | int | Sequence[str | int] | None = None,
    occasion_column: str | int | None = None,
    quote: str | None = None,
    lists: str | Sequence[str | int] | None = None,
) -> Data:
    """Read count data from a file, from typed text or from a Python object.

    The options are the flags of ``crsim estimate``. A column is given by its name, or by its number from 1.
    Data that can be read in more than one way raise `InputError`, which names the option that settles it.

    Parameters
    ----------
    source : str, path, file, dict, list, array, Series or DataFrame
        A CSV, TSV, xlsx, Parquet or BIOM file, a file of MARK, secr, mothur, QIIME or EstimateS, "-" for
        standard input, the name of a bundled data set, text such as "1:32 2:16", or the data themselves.
    layout : str, optional
        "frequencies", "wide", "units", "sightings", "histories", "incidence", "species-by-sample" or
        "sample-by-species".
    count, frequency : str or int, optional
        The columns that say how often units were seen, and how many units were seen that often.
    id : str or int, optional
        The column that names the unit of each sighting.
    group : str, int or list, optional
        The column, or the columns, whose values split the rows into samples.
    columns : str or list, optional
        The columns that are occasions, samples or classes, as a list or as "t1:t6".
    covariates, strata : str, optional
        A formula such as "sex + age", and a column by which to split its estimate.
    occasions : int, optional
        The number of occasions, which is the largest possible count.
    sheet, header, separator, decimal, encoding : optional
        How the file is written, if that cannot be detected: the sheet of a workbook, the number of the
        header's row or "none", the character between cells, "point" or "comma", and the text encoding.
    pool : {"abundance", "incidence"}, optional
        Treat all the samples of a species matrix as one, or those rows that agree in `group`. A species' count
        is then the sum of its counts, or the number of samples that hold it.
    where : str, list or dict, optional
        Keep only the rows that meet these conditions, such as "status=present" or "year!=2020".
    distinct : str, int or list, optional
        In a log, the rows of a unit that agree in these columns are one sighting.
    occasion_column : str or int, optional
        In a log, the column whose numbers, dates or names are the occasions.
    quote : {"double", "none"}, optional
        With "none", a quotation mark in a text file does not enclose a cell. With "double" it does, even if
        the cell's lines look like rows.
    lists : str or list, optional
        The 0/1 columns of overlapping lists, such as registers. They are read as histories that have no order.

    Returns
    -------
    Data
        Its ``frequencies`` hold one table, or one for each name in ``samples``. Its ``layout`` says how the
        source was understood, its ``account`` how many rows were used, and its ``notes`` what was assumed.

    Examples
    --------
    >>> import sim
    >>> sim.read([1, 1, 2, 1, 3], layout="units").frequencies
    Frequencies({1: 3, 2: 1, 3: 1})
    """
    if layout is not None and layout not in layout_names():
        raise unknown("layout", layout, layout_names())
    count = _response(covariates, count)
    if group is None and _is_tables(source):
        group = "sample"
    options = ReadOptions(
        layout, count, frequency, id, group, columns, covariates, strata, occasions,
        sheet, header, separator, decimal, encoding, pool, where, distinct, occasion_column, quote, lists,
    )  # fmt: skip
    if isinstance(source, Units):
        source = source.frequencies
    if isinstance(source, Frequencies):
        source.require_whole()
        many = tuple(str(i + 1) for i in range(len(source))) if len(source) > 1 else None
        source = Data(source, "a table of frequencies", many)
    elif isinstance(source, str) and source in datasets() and not Path(source).is_file():
        bundled = datasets()[source]
        notes = (Note("data_set", bundled.note),) if bundled.note else ()
        source = Data(bundled.frequencies, f"the data set {source}, from {bundled.source}", notes=notes)
    if isinstance(source, Data):
        return _already_read(source, options)
    if (tallied := tally_plain_matrix(source, options)) is not None:
        prefix = "row " if layout == "sample-by-species" else ""
        names = tuple([f"{prefix}{i}" for i in range(1, len(tallied) + 1)])
        return Data(tallied, f"a {layout} matrix", names, account=Account(len(source), len(source)))
    from sim.io.interpretation import interpret  # only here, because it loads pandas and Arrow

    return interpret(_load(source, options), options)


def _is_tables(source: Any) -> bool:
    return isinstance(source, Mapping) and isinstance(next(iter(source.values()), None), Mapping)


def _response(formula: str | None, count: str | int | None) -> str | int | None:
    """The count column, which a formula such as "captures ~ sex" may name."""
    if formula is not None and not isinstance(formula, str):
        raise InputError(
            f"covariates is {formula!r}, but must be a formula such as 'sex + age'", code="invalid"
        )
    left = (formula or "").rpartition("~")[0].strip(" `")
    if left and count is not None and str(count).casefold() != left.casefold():
        raise InputError(
            f"the formula's left side is {left!r}, but --count is {count!r}; give one of them",
            code="conflict",
        )
    return left or count


def _already_read(data: Data, options: ReadOptions) -> Data:
    if options.covariates not in (None, data.covariates) or options.strata not in (None, data.strata):
        raise InputError(
            "covariates need one row per unit, and these data were reduced to frequencies;"
            " give the file or DataFrame itself along with the covariates",
            code="unsupported",
        )
    options.refuse_all_but("occasions", "covariates", "strata")
    f, occasions = data.frequencies, options.occasions
    if occasions is None or occasions == f.occasions:
        return data
    if f.occasions or data.sample_occasions:
        known = listed(data.sample_occasions or [f.occasions])
        raise InputError(
            f"--occasions is {occasions}, but these data have {known}; leave it out", code="conflict"
        )
    check_possible(f.open_from or f.largest.max(), occasions)
    return replace(data, frequencies=replace(f, occasions=occasions))


def _load(source: Any, options: ReadOptions) -> Sheet | Tally:
    from sim.io import files, objects
    from sim.io.formats import pairs
    from sim.io.sheet import number_formats

    if isinstance(source, str) and source == "-":
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises for an unknown user)
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises for text too long to be a name)
            return files.read_bytes(files.path_contents(path), options, path.name)
        text = os.fspath(source)
        if pairs.starts_with_pair(text):
            return pairs.parse(text)
        values = text.replace(",", " ").split()
        if len(values) > 1 and all(map(number_formats.is_number, values)):
            return files.read_bytes(",".join(values).encode(), replace(options, header="none"))
        close = get_close_matches(text[:100].lower(), datasets(), n=1)
        hint = f"did you mean {close[0]!r}?" if close else "check the path, or see `crsim list datasets`"
        raise InputError(
            f"{text[:200]!r} is not a file, a data set or frequencies such as 1:32 2:16; {hint}",
            code="missing",
        )
    if hasattr(source, "read") and callable(source.read):
        return files.read_bytes(files.stream_contents(source), options)
    for name in FILE_OPTIONS:
        if getattr(options, name) is not None:
            raise InputError(f"the option {name} is for files; leave it out", code="invalid")
    return objects.from_object(source, options)
