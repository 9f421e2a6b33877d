"""A batch of frequency tables: the one data type that samplers and readers make and estimators take."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim.errors import InputError, is_real, whole
from sim.samples.context import Context

if TYPE_CHECKING:
    from sim.samples.units import Units

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

LARGEST_EXACT = 2**53
MAX_OCCASIONS = 1000
HEAD_LIMIT = 32


class OpenClassError(InputError):
    """Something asked for counts that an open class such as "11+" hides."""


class Classes(NamedTuple):
    """Non-empty classes, table after table: table i has entries start[i]:start[i + 1], by rising count."""

    start: Integers
    counts: Floats
    frequencies: Floats

    @classmethod
    def of(cls, tables: int, table: Integers, count: Floats, frequency: Floats) -> Classes:
        """From entries that are already in order, each with the index of its table."""
        start = (
            np.searchsorted(table, np.arange(tables + 1)) if len(table) else np.zeros(tables + 1, np.int64)
        )
        return cls(start, count, frequency)

    @classmethod
    def joined(cls, pieces: Sequence[Classes]) -> Classes:
        """The tables of several, end to end."""
        starts, counts, frequencies = zip(*pieces, strict=True)
        before = accumulate(map(len, counts), initial=0)
        start = np.concatenate(
            [[0], *(each[1:] + offset for each, offset in zip(starts, before, strict=False))]
        )
        return cls(start, np.concatenate(counts), np.concatenate(frequencies))

    @property
    def table(self) -> Integers:
        """The index of each entry's table."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def total(self, values: Floats) -> Floats:
        """The sum within each table of `values`, which has one value per entry."""
        return np.bincount(self.table, values, len(self.start) - 1).astype(float, copy=False)

    def last(self, values: Floats) -> Floats:
        """Each table's value for its largest count, from one value per entry; 0 in an empty table."""
        return np.where(np.diff(self.start) > 0, np.append(0.0, values)[self.start[1:]], 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Frequencies:
    """How many units were seen once, twice, and so on, in each of a batch of tables.

    ``f[x]`` is the number of units seen exactly x times. Like ``f.n`` and ``f.S``, it is a read-only array of
    floats with one entry per table, and is exact up to 2**53. Make a batch with `from_tables` or `sim.read`.

    A batch may end in an open class such as "11+". Its units are part of `n`, and anything that needs their
    exact counts raises `InputError`.

    Attributes
    ----------
    occasions : int or None
        The number of occasions, which is the largest possible count, if it is known.
    units : Units or None
        The histories and covariates of the units, if the data have them.

    Examples
    --------
    >>> import sim
    >>> f = sim.Frequencies.from_tables([{1: 32, 2: 16}, {1: 5, 3: 1}])
    >>> f[1], f.n, f.S, f.largest
    (array([32.,  5.]), array([48.,  6.]), array([64.,  8.]), array([2., 3.]))
    """

    # Small counts sit in a dense head and the others in a sparse tail, so a count of 10**12 takes one entry.
    # Where the head ends changes no result.
    head: Floats  # head[i, x] is f_x of table i; column 0 is zero, because f_0 is what nobody knows
    tail: Classes
    occasions: int | None = None
    open_from: int | None = None
    open_frequency: Floats | None = None
    ghosts: bool = False  # some singletons may be misread sightings, so that N can be below n
    detail: Units | Callable[[], Units] | None = None  # the units, or what makes them when they are needed
    # This is no field, because the fields enter the stored key of a user's function that holds a data set.
    context: ClassVar[Context | None] = None

    def __post_init__(self) -> None:
        for array in (self.head, *self.tail):
            read_only(array)

    @classmethod
    def from_tables(cls, tables: Iterable[Mapping[Any, Any]], occasions: int | None = None) -> Frequencies:
        """Make a batch from tables of counts and frequencies, and check them.

        Parameters
        ----------
        tables : iterable of dict
            Each maps a count to its frequency. The last count may be an open class, such as "3+". For
            `sim.apply` and `sim.fit`, the frequencies may be fractions.
        occasions : int, optional
            The number of occasions.

        Returns
        -------
        Frequencies

        Examples
        --------
        >>> import sim
        >>> sim.Frequencies.from_tables([{1: 84, 2: 15, "3+": 19}]).n
        array([118.])
        """
        parsed = [_parse(table) for table in tables]
        opens = {open_from for _, open_from, _ in parsed if open_from}
        entries = [(i, x, fx) for i, (exact, _, _) in enumerate(parsed) for x, fx in exact.items()]
        table, count, frequency = np.array(entries, dtype=float).reshape(-1, 3).T
        largest = int(max([count.max(initial=0), *opens]))
        if opens and (len(opens) > 1 or count.max(initial=0) >= min(opens)):
            raise InputError(
                f"the open class {min(opens)}+ overlaps the class {largest}; it must come last",
                code="invalid",
            )
        if occasions is not None:
            occasions = whole("occasions", occasions, 1, MAX_OCCASIONS)
            check_possible(largest, occasions)
        f = cls.from_entries(len(parsed), table.astype(np.int64), count, frequency, occasions)
        if not opens:
            return f
        return replace(f, open_from=min(opens), open_frequency=np.array([row[2] for row in parsed], float))

    @classmethod
    def from_entries(
        cls,
        tables: int,
        table: ArrayLike,
        count: ArrayLike,
        frequency: ArrayLike,
        occasions: int | None = None,
    ) -> Frequencies:
        """From unchecked entries in any order. Repeats add up, and counts of zero are left out."""
        index, x, fx = np.broadcast_arrays(table, np.asarray(count, float), np.asarray(frequency, float))
        kept = (x > 0) & (fx > 0)
        index, x, fx = index[kept].astype(np.int64), x[kept], fx[kept]
        width = int(min(x.max(initial=0), HEAD_LIMIT)) + 1
        near = x < width
        head = np.bincount(index[near] * width + x[near].astype(np.int64), fx[near], tables * width)
        order = np.flatnonzero(~near)[np.lexsort((x[~near], index[~near]))]
        index, x, fx = index[order], x[order], fx[order]
        first = np.flatnonzero((np.diff(index, prepend=-1) != 0) | (np.diff(x, prepend=0) != 0))
        tail = Classes.of(tables, index[first], x[first], np.add.reduceat(fx, first))
        return cls(head.astype(float, copy=False).reshape(tables, width), tail, occasions)

    @classmethod
    def from_matrix(cls, counts: ArrayLike, matrix: ArrayLike, occasions: int | None = None) -> Frequencies:
        """From an unchecked matrix with a row for each table and a column for each of the rising `counts`."""
        x, fx = np.asarray(counts, float), np.asarray(matrix, float)
        near = (x > 0) & (x <= HEAD_LIMIT)
        head = np.zeros((len(fx), int(x[near].max(initial=0)) + 1))
        head[:, x[near].astype(np.int64)] = fx[:, near]
        far = np.searchsorted(x, HEAD_LIMIT, side="right")
        table, column = np.nonzero(fx[:, far:])
        return cls(head, Classes.of(len(fx), table, x[far + column], fx[table, far + column]), occasions)

    @classmethod
    def joined(cls, batches: Sequence[Frequencies]) -> Frequencies:
        """The tables of several batches that a sampler drew, end to end and without their units."""
        first = batches[0]
        if all(f.head.shape[1] == first.head.shape[1] for f in batches):
            head, tail = np.concatenate([f.head for f in batches]), Classes.joined([f.tail for f in batches])
            whole = cls(head, tail, first.occasions, ghosts=first.ghosts)
        else:
            every = Classes.joined([f.classes() for f in batches])
            whole = cls.from_entries(len(every.start) - 1, every.table, *every[1:], first.occasions)
            whole = replace(whole, ghosts=first.ghosts)
        return whole.with_totals(*(np.concatenate([getattr(f, name) for f in batches]) for name in "nS"))

    def with_totals(self, n: Floats, sightings: Floats | None = None) -> Frequencies:
        """This batch with `n` and perhaps `S` filled in, for a sampler that has already computed them."""
        self.__dict__["n"] = read_only(n)
        if sightings is not None:
            self.__dict__["S"] = read_only(sightings)
        return self

    def with_units(self, units: Units | Callable[[], Units] | None) -> Frequencies:
        """The same tables with these units behind them. A function is called when the units are first needed."""
        return replace(self, detail=units).with_context(self.context)

    def with_context(self, context: Context | None) -> Frequencies:
        """The same tables with what else a study knows of them."""
        if context is self.context:
            return self
        twin = copy(self)
        twin.__dict__["context"] = context
        return twin

    @cached_property
    def units(self) -> Units | None:
        """The histories and covariates behind the tables, or None if the data have only counts."""
        return self.detail() if callable(self.detail) else self.detail

    def __len__(self) -> int:
        return len(self.head)

    def __getitem__(self, count: int) -> Floats:
        """f_x: the number of units seen exactly `count` times."""
        if count < 1 or count != int(count):
            raise IndexError(f"f[{count}] is not observed; counts are whole numbers from 1")
        if count not in self._columns:
            self.require_exact(count)
            if count < self.head.shape[1]:
                column = self.head[:, int(count)].copy()
            else:
                column = self.tail.total(self.tail.frequencies * (self.tail.counts == count))
            self._columns[count] = read_only(column)
        return self._columns[count]

    __iter__ = None  # f[x] never runs out, so a for loop over f would not end

    @cached_property
    def _columns(self) -> dict[int, Floats]:
        return {}

    @cached_property
    def n(self) -> Floats:
        """The number of units seen."""
        exact = self._power_sum(0, np.inf)
        return read_only(exact if self.open_frequency is None else exact + self.open_frequency)

    @cached_property
    def S(self) -> Floats:
        """The number of sightings, Σ x f_x."""
        return read_only(self.moment(1))

    def moment(self, power: int, cutoff: int | None = None) -> Floats:
        """Sum x**power f_x over the counts x.

        Parameters
        ----------
        power : int
            The power of the count.
        cutoff : int, optional
            The largest count to include. By default, all are included.

        Returns
        -------
        ndarray
            One sum per table.

        Examples
        --------
        >>> import sim
        >>> sim.dataset("cholera").moment(2, cutoff=2)
        array([96.])
        """
        self.require_exact(cutoff)
        return self._power_sum(power, np.inf if cutoff is None else cutoff)

    def _power_sum(self, power: int, cutoff: float) -> Floats:
        width = int(min(self.head.shape[1], cutoff + 1))
        total = np.einsum("ix,x->i", self.head[:, :width], np.arange(width, dtype=float) ** power)
        if cutoff >= width and len(self.tail.counts):
            x = self.tail.counts
            total += self.tail.total(np.where(x <= cutoff, x**power * self.tail.frequencies, 0))
        return total

    def dense(self, cutoff: int) -> Floats:
        """Give the frequencies as a new matrix.

        Parameters
        ----------
        cutoff : int
            The largest count to include.

        Returns
        -------
        ndarray
            The entry [i, x] is f_x of table i. Column 0 is zero.

        Examples
        --------
        >>> import sim
        >>> sim.dataset("cholera").dense(2)
        array([[ 0., 32., 16.]])
        """
        self.require_exact(cutoff)
        matrix = np.zeros((len(self), cutoff + 1))
        width = min(self.head.shape[1], cutoff + 1)
        matrix[:, :width] = self.head[:, :width]
        if cutoff >= width and (kept := self.tail.counts <= cutoff).any():
            table, count = self.tail.table[kept], self.tail.counts[kept].astype(np.int64)
            matrix[table, count] = self.tail.frequencies[kept]
        return matrix

    def classes(self, cutoff: int | None = None) -> Classes:
        """The non-empty classes with counts up to `cutoff`: the form that compiled loops take."""
        self.require_exact(cutoff)
        every = self.exact_classes
        if cutoff is None:
            return every
        kept = every.counts <= cutoff
        classes = Classes.of(len(self), every.table[kept], every.counts[kept], every.frequencies[kept])
        return Classes(*map(read_only, classes))

    @cached_property
    def exact_classes(self) -> Classes:
        """Every non-empty class but the open one."""
        table, x = np.nonzero(self.head)
        count, frequency = x.astype(float), self.head[table, x]
        if len(self.tail.counts):
            table = np.concatenate([table, self.tail.table])
            order = np.argsort(table, kind="stable")
            count = np.concatenate([count, self.tail.counts])[order]
            table, frequency = table[order], np.concatenate([frequency, self.tail.frequencies])[order]
        return Classes(*map(read_only, Classes.of(len(self), table, count, frequency)))

    @cached_property
    def largest(self) -> Floats:
        """The largest count; 0 in an empty table."""
        classes = self.classes()
        return read_only(classes.last(classes.counts))

    @cached_property
    def largest_frequency(self) -> Floats:
        """The frequency of the largest count; 0 in an empty table."""
        classes = self.classes()
        return read_only(classes.last(classes.frequencies))

    def require_exact(self, cutoff: float | None = None) -> None:
        """Raise `OpenClassError` unless all counts up to `cutoff`, or all counts, are known exactly."""
        if self.open_from is not None and (cutoff is None or cutoff >= self.open_from):
            needed = "every count" if cutoff is None else f"the counts up to {cutoff:g}"
            raise OpenClassError(
                f"needs {needed} exactly, but the data end in the class {self.open_from}+", code="no_estimate"
            )

    def require_whole(self) -> None:
        """Refuse fractional frequencies or weights, which data cannot have."""
        frequencies = [self.exact_classes.frequencies, self.open_frequency]
        weights = getattr(self.detail, "weights", None)  # units that are yet to be made are left unmade
        for what, values in [("weight", weights), *(("frequency", each) for each in frequencies)]:
            if values is not None:
                check_whole(what, values)

    def take(self, tables: slice | Sequence[int] | Integers | Mask) -> Frequencies:
        """A batch of some of the tables."""
        index = np.arange(len(self))[tables]
        length = np.diff(self.tail.start)[index]
        start = np.append(0, np.cumsum(length))
        entry = np.repeat(self.tail.start[index] - start[:-1], length) + np.arange(start[-1])
        tail = Classes(start, self.tail.counts[entry], self.tail.frequencies[entry])
        beyond = None if self.open_frequency is None else self.open_frequency[index]
        detail = None if self.detail is None else partial(self._units_of, index)
        taken = replace(self, head=self.head[index], tail=tail, open_frequency=beyond, detail=detail)
        return taken.with_context(self.context and self.context.take(index))

    def _units_of(self, tables: Integers) -> Units:
        assert self.units is not None
        return self.units.take(tables)

    def to_dict(self, table: int = 0) -> dict[int | str, int | float]:
        """Give one table in the form that `from_tables` takes.

        Parameters
        ----------
        table : int
            The index of the table in the batch, from 0.

        Returns
        -------
        dict
            The frequency of each count.

        Examples
        --------
        >>> import sim
        >>> sim.dataset("cholera").to_dict()
        {1: 32, 2: 16, 3: 6, 4: 1}
        """
        start, count, frequency = self.exact_classes
        entries = slice(start[table], start[table + 1])
        pairs: list[tuple[int | str, float]] = [
            (int(x), fx) for x, fx in zip(count[entries].tolist(), frequency[entries].tolist(), strict=True)
        ]
        if self.open_frequency is not None:
            pairs.append((f"{self.open_from}+", float(self.open_frequency[table])))
        return {x: int(fx) if fx.is_integer() else fx for x, fx in pairs}

    def __repr__(self) -> str:
        content = str(self.to_dict()) if len(self) == 1 else f"{len(self)} tables"
        return f"Frequencies({content}{f', occasions={self.occasions}' if self.occasions else ''})"


def check_possible(largest: float, occasions: int) -> None:
    """Refuse a largest count above the number of occasions."""
    if largest > occasions:
        raise InputError(
            f"a count of {largest:.0f} is impossible in {occasions} occasions; check the counts and the occasions",
            code="invalid",
        )


def check_whole(what: str, values: Floats) -> None:
    """Refuse a fraction among some frequencies or weights."""
    if len(fractions := values[values % 1 != 0]):
        raise InputError(
            f"a {what} is {fractions[0]}, but must be a whole number here; "
            "sim.apply takes fractions, for built-in estimators and for plug-ins on frequencies",
            code="invalid",
        )


def read_only(array: Any) -> Any:
    """Every estimator sees the same arrays, so none may change them."""
    array.flags.writeable = False
    return array


def _parse(table: Mapping[Any, Any]) -> tuple[dict[int, float], int | None, float]:
    """A table's exact classes, and where its open class starts with that class's frequency."""
    exact: dict[int, float] = {}
    open_from, beyond = None, 0.0
    for key, value in table.items():
        if not (is_real(value) and 0 <= value <= LARGEST_EXACT):
            raise InputError(
                f"the frequency of count {key} is {value!r}, but must be a number from 0 to {LARGEST_EXACT:,}",
                code="invalid",
            )
        frequency = int(value) if value % 1 == 0 else float(value)
        written = re.fullmatch(r"\s*(\d+)\s*(\+?)\s*", key) if isinstance(key, str) else None
        count = whole("a count", int(written[1]) if written else key, 1, LARGEST_EXACT)
        if written and written[2]:
            if open_from is not None:
                raise InputError(
                    f"there are two open classes, {open_from}+ and {count}+; merge them", code="invalid"
                )
            open_from, beyond = count, frequency
        elif count in exact:
            raise InputError(f"the count {count} is given twice; give each count once", code="invalid")
        else:
            exact[count] = frequency
    if sum(exact.values()) + beyond > LARGEST_EXACT:
        raise InputError(f"the table has more than {LARGEST_EXACT:,} units, which is the limit", code="limit")
    occupied = {x: fx for x, fx in exact.items() if fx}
    return occupied, (open_from if beyond else None), beyond
