"""What every layout is reduced to, and the frequencies made of it."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim.errors import InputError, Note
from sim.io.account import listed
from sim.io.options import MAX_SAMPLES, check_size
from sim.io.sheet import cells, number_formats
from sim.io.sheet.table import Column, Sheet
from sim.samples.frequencies import LARGEST_EXACT, Floats, Frequencies, Integers, Mask, check_possible
from sim.samples.units import Histories

NEVER_SEEN = "with a count of 0"


@dataclass(frozen=True)
class Samples:
    """The sample of each entry, as an index into `names`. Data that are one sample have no names."""

    index: Integers
    names: tuple[str, ...] | None = None

    @classmethod
    def by(cls, sheet: Sheet, column: Column | None) -> "Samples":
        """The samples that a column's labels make of the rows."""
        if column is None:
            return cls(np.zeros(len(sheet), np.int64))
        check_size("samples", len(column.cells.unique()), MAX_SAMPLES)
        index, labels = cells.labels(sheet, column)
        missing = np.array([label in ("", "<NA>") for label in labels])
        sheet.refuse_rows(column, missing[index], "names no sample; fill it in")
        if unsure := [label for label in labels if label in number_formats.MISSING]:
            sheet.note("doubtful_sample", f"in {column}, {unsure[0]!r} was read as the name of a sample")
        return cls(index, tuple(labels))


@dataclass(frozen=True)
class Tally:
    """A sparse table. Each entry has a sample, a count, and the number of units with that count.

    `layout` describes the source in words. `is_open` marks counts that mean "or more". Where the entries
    are units with rows of their own, `entry_of_row` gives the entry of each row of the sheet.
    """

    layout: str
    samples: Samples
    counts: Floats
    frequencies: Floats | float = 1.0
    is_open: Mask | None = None
    occasions: int | None = None
    entry_of_row: Integers | None = None
    notes: Sequence[Note] = ()  # from a format that gives a tally without a sheet
    histories: Callable[[], Histories] | None = None  # makes a row for each entry, if it is ever needed
    occasion_names: tuple[str, ...] | None = None
    species: Integers | None = None  # each entry's species, if the samples share their species
    layouts: tuple[str, ...] = ()  # the values of --layout that agree with a format that gives a tally
    rows: Integers | None = None  # the numbers of the rows that such a format read
    pools: Samples | None = None  # the pool of each sample, if --pool is not to join them all
    sample_occasions: tuple[int, ...] | None = None  # in place of `occasions`, if the samples differ in it

    def with_occasions(self, occasions: Sequence[int]) -> "Tally":
        """With a number of occasions for each sample."""
        if len(set(occasions)) == 1:
            return replace(self, occasions=occasions[0])
        return replace(self, sample_occasions=tuple(occasions))

    @property
    def shared_units(self) -> int:
        """The number of units that are known to be in several samples."""
        if self.species is None:
            return 0
        return int(np.count_nonzero(np.bincount(self.species, self.counts > 0) > 1))

    @classmethod
    def of_matrix(
        cls, layout: str, names: tuple[str, ...] | None, x: Floats, is_open: Mask, fx: Floats
    ) -> "Tally":
        """From a matrix of frequencies, with a row for each sample and a column for each count in `x`."""
        sample, entry = np.nonzero(fx)
        return cls(layout, Samples(sample, names), x[entry], fx[sample, entry], is_open[entry])


def frequencies_of(tally: Tally, occasions: int | None, notes: list[Note]) -> Frequencies:
    """The batch with a table for each sample, after the checks that all layouts share."""
    x, fx, table = np.broadcast_arrays(tally.counts, tally.frequencies, tally.samples.index)
    is_open = np.zeros(len(x), bool) if tally.is_open is None else tally.is_open
    tables = len(tally.samples.names or [""])
    if is_open[x == 0].any():
        raise InputError(
            "the class 0+ mixes units that were seen with units that were not; split it", code="invalid"
        )
    if unseen := fx[x == 0].sum():
        text = f"left out the zero count ({unseen:,.0f} never seen): estimates use counts from 1"
        notes.append(Note("zero_count", text))
    seen = (x > 0) & (fx > 0)
    if not seen.any():
        raise InputError("no unit was seen: every count or frequency is 0", code="no_estimate")
    if max(fx[seen].sum(), x.max()) > LARGEST_EXACT:
        raise InputError(
            f"the data have more than {LARGEST_EXACT:,} units or sightings, which is the limit", code="limit"
        )
    if occasions and tally.sample_occasions:
        raise InputError(
            f"--occasions is {occasions}, but the samples have {listed(tally.sample_occasions)}; leave it out",
            code="conflict",
        )
    if occasions and tally.occasions and occasions != tally.occasions:
        raise InputError(
            f"--occasions is {occasions}, but the capture histories have {tally.occasions};"
            " leave it out, or name the occasions' columns with --columns",
            code="conflict",
        )
    occasions = occasions or tally.occasions
    if occasions:
        check_possible(x[seen].max(), occasions)
    exact, beyond = seen & ~is_open, seen & is_open
    f = Frequencies.from_entries(tables, table[exact], x[exact], fx[exact], occasions)
    if not beyond.any():
        return f
    start, last = int(x[beyond].min()), int(x[seen].max())
    if last > start or (x[exact] == start).any():
        raise InputError(
            f"the open class {start}+ overlaps the class {last}; merge them into {start}+", code="invalid"
        )
    open_frequency = np.bincount(table[beyond], fx[beyond], tables).astype(float)
    return replace(f, open_from=start, open_frequency=open_frequency)


def group_clause(group: Column | None) -> str:
    """The end of a layout's description, which says where the samples are named."""
    return f", with samples in {group}" if group else ""


def sample_names(columns: Sequence[Column]) -> tuple[str, ...]:
    """The names of columns that are samples."""
    return distinct_names([column.title for column in columns])


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """The names of samples, which must all differ."""
    if len(set(names)) < len(names):
        name = Counter(names).most_common(1)[0][0]
        raise InputError(f"two samples are named {name!r}; rename one", code="invalid")
    return tuple(names)


def row_names(sheet: Sheet, names: Column | None) -> tuple[str, ...]:
    """The names of rows that are samples: from a column, or else the rows' numbers."""
    if names is None:
        return tuple(f"row {row}" for row in sheet.rows)
    return Samples.by(sheet, names).names or ()


def repeated_count(x: Floats, is_open: Mask, sample: Integers) -> tuple[int, int] | None:
    """Two entries of one sample that have the same count, if there are any."""
    order = np.lexsort((x, is_open, sample))
    same = (np.diff(x[order]) == 0) & (np.diff(sample[order]) == 0) & ~np.diff(is_open[order])
    return (order[same.argmax()], order[same.argmax() + 1]) if same.any() else None


def weights(sheet: Sheet, frequency: Column | None, x: Floats) -> tuple[Floats | float, str]:
    """The number of units that each row stands for, and the words that say so in a layout's description."""
    if frequency is None:
        return 1.0, ""
    # Nobody knows how many units were never seen, so that row may have no frequency.
    unknown = (x == 0) & frequency.is_missing
    if unknown.any():
        sheet.note("zero_count", "left out the zero count, which has no frequency")
    fx = cells.whole_numbers(sheet, frequency.with_zeros(unknown), "frequency")
    return fx, f", each standing for as many as {frequency} says"
