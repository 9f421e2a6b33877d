"""A batch of data sets with a row for each unit that was seen."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sim.errors import InputError
from sim.samples.frequencies import HEAD_LIMIT, Floats, Frequencies, Integers, Mask, check_whole, read_only

Histories: TypeAlias = NDArray[np.uint8]

# The limits of one simulated data set, and the usual size of a batch. Cells are rows × occasions.
MAX_ROWS, MAX_CELLS = 10**7, 10**8
BATCH_ROWS, BATCH_CELLS = 200_000, 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Units:
    """The units that were seen in each of a batch of data sets, with their histories and covariates.

    The rows of all the data sets follow each other: data set i has the rows ``start[i]:start[i + 1]``. All the arrays
    are read-only. `sim.read` and the scenarios give this as the attribute ``units`` of their `Frequencies`.

    Attributes
    ----------
    start : ndarray
        The first row of each data set, followed by the number of rows.
    counts : ndarray
        How often each row's unit was seen, as a float. It is at least 1.
    histories : ndarray or None
        A 0 or a 1 for each row and occasion, of the type uint8. It is None if only the counts are known.
    weights : ndarray or None
        How many identical units each row stands for. None means one each.
    covariates : dict of ndarray
        A float for each row, by the covariate's name. A categorical covariate holds the codes 0, 1, and so on.
    levels : dict of tuple
        For each categorical covariate, the labels of its codes.
    occasions : int or None
        The number of occasions, if it is known.
    occasion_names : tuple of str, or None
        The names of the occasions or lists, if the data have them.

    Examples
    --------
    >>> import sim
    >>> units = sim.Units.from_histories([[1, 0, 1], [0, 1, 0], [1, 0, 0]], {"mass": [3.1, 2.4, 2.9]})
    >>> units.n, units.counts, units.frequencies
    (array([3.]), array([2., 1., 1.]), Frequencies({1: 2, 2: 1}, occasions=3))
    """

    start: Integers
    counts: Floats
    histories: Histories | None = None
    weights: Floats | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    occasions: int | None = None
    occasion_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for array in (self.start, self.counts, self.histories, self.weights, *self.covariates.values()):
            if array is not None:
                read_only(array)
        if self.histories is not None:
            object.__setattr__(self, "occasions", self.histories.shape[1])

    @classmethod
    def from_histories(
        cls,
        histories: ArrayLike,
        covariates: Mapping[str, ArrayLike] | None = None,
        weights: ArrayLike | None = None,
    ) -> Units:
        """Make a batch of one data set from its capture histories, and check them.

        Parameters
        ----------
        histories : array_like
            A row for each unit, with a 0 or a 1 for each occasion. Rows without a capture are left out.
        covariates : dict of array_like, optional
            A value for each row, by the covariate's name. Text makes a categorical covariate.
        weights : array_like, optional
            How many identical units each row stands for. For `sim.apply`, these may be fractions.

        Returns
        -------
        Units

        Examples
        --------
        >>> import sim
        >>> sim.Units.from_histories([[1, 0], [0, 1], [1, 1]], weights=[30, 20, 10]).n
        array([60.])
        """
        matrix = np.asarray(histories)
        if matrix.ndim != 2 or not ((matrix == 0) | (matrix == 1)).all():
            raise InputError(
                "histories must be a matrix of 0 and 1, with a row for each unit", code="invalid"
            )
        counts = matrix.sum(axis=1, dtype=float)
        kept = counts > 0
        if weights is not None:
            weights = _column("the weights", weights, len(matrix)).astype(float)
            if not (np.isfinite(weights) & (weights >= 0)).all():
                raise InputError("the weights must be finite numbers from 0", code="invalid")
            kept &= weights > 0
            weights = weights[kept]
        columns, levels = {}, {}
        for name, values in (covariates or {}).items():
            column = _column(f"the covariate {name}", values, len(matrix))[kept]
            if column.dtype.kind not in "biuf":
                labels, column = np.unique(column.astype(str), return_inverse=True)
                levels[name] = tuple(labels.tolist())
            columns[name] = column.astype(float)
        start = np.array([0, kept.sum()])
        return cls(start, counts[kept], matrix[kept].astype(np.uint8), weights, columns, levels)

    @classmethod
    def from_frequencies(cls, f: Frequencies) -> Units:
        """The units of tables that have only counts, with one weighted row for each count."""
        start, counts, frequencies = f.classes()
        return cls(start, counts, weights=frequencies, occasions=f.occasions)

    @classmethod
    def joined(cls, batches: Sequence[Units]) -> Units:
        """One batch of the data sets of several, which all have the same kinds of column."""

        def join(arrays: list[Any]) -> Any:
            return None if arrays[0] is None else np.concatenate(arrays)

        levels = dict(batches[0].levels)
        for name in levels:
            if any(batch.levels[name] != levels[name] for batch in batches):
                levels[name] = tuple(sorted({label for batch in batches for label in batch.levels[name]}))
        return replace(
            batches[0],
            start=np.append(0, np.cumsum(join([np.diff(batch.start) for batch in batches]))),
            counts=join([batch.counts for batch in batches]),
            histories=join([batch.histories for batch in batches]),
            weights=join([batch.weights for batch in batches]),
            covariates={
                name: join([b._coded(name, levels) for b in batches]) for name in batches[0].covariates
            },
            levels=levels,
        )

    def _coded(self, name: str, levels: Mapping[str, tuple[str, ...]]) -> Floats:
        """A covariate's values, or its codes among these levels."""
        if levels.get(name) == self.levels.get(name):
            return self.covariates[name]
        codes = np.array([levels[name].index(label) for label in self.levels[name]], float)
        return codes[self.covariates[name].astype(np.int64)]

    def __len__(self) -> int:
        return len(self.start) - 1

    @cached_property
    def table(self) -> Integers:
        """The index of each row's data set."""
        return read_only(np.repeat(np.arange(len(self)), np.diff(self.start)))

    def total(self, values: ArrayLike) -> Floats:
        """Add up a value over the units of each data set. A row counts as often as its weight says.

        Parameters
        ----------
        values : array_like
            One value for each row.

        Returns
        -------
        ndarray
            One sum for each data set.

        Examples
        --------
        >>> import sim
        >>> units = sim.Units.from_histories([[1, 0], [0, 1], [1, 1]], weights=[30, 20, 10])
        >>> units.total(units.histories[:, 0])
        array([40.])
        """
        terms = np.asarray(values, float) if self.weights is None else self.weights * np.asarray(values)
        return np.bincount(self.table, terms, len(self)).astype(float, copy=False)

    @cached_property
    def n(self) -> Floats:
        """The number of units seen in each data set."""
        if self.weights is None:
            return read_only(np.diff(self.start).astype(float))
        return read_only(self.total(np.ones(len(self.counts))))

    @property
    def frequencies(self) -> Frequencies:
        """The table of counts of each data set."""
        # The link is not cached, because a circular reference would keep large batches in memory.
        return self._tables.with_units(self)

    @cached_property
    def _tables(self) -> Frequencies:
        weights = 1.0 if self.weights is None else self.weights
        if (largest := self.counts.max(initial=0)) > HEAD_LIMIT:
            return Frequencies.from_entries(len(self), self.table, self.counts, weights, self.occasions)
        width = int(largest) + 1
        cell = np.repeat(width * np.arange(len(self)), np.diff(self.start))
        np.add(cell, self.counts, out=cell, dtype=np.int64, casting="unsafe")
        matrix = np.bincount(cell, self.weights, len(self) * width)
        return Frequencies.from_matrix(np.arange(width), matrix.reshape(-1, width), self.occasions)

    def take(self, tables: slice | Sequence[int] | Integers | Mask) -> Units:
        """A batch of some of the data sets."""
        index = np.arange(len(self))[tables]
        length = np.diff(self.start)[index]
        start = np.append(0, np.cumsum(length))
        if len(index) and (np.diff(index) == 1).all():
            return self.rows(slice(self.start[index[0]], self.start[index[-1] + 1]), start)
        return self.rows(np.repeat(self.start[index] - start[:-1], length) + np.arange(start[-1]), start)

    def rows(self, rows: slice | Integers | Mask, start: Integers) -> Units:
        """A batch of some of the rows, which `start` divides into data sets."""
        return replace(
            self,
            start=start,
            counts=self.counts[rows],
            histories=None if self.histories is None else self.histories[rows],
            weights=None if self.weights is None else self.weights[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def unweighted(self) -> Units:
        """The same data with one row for each unit, and no weights."""
        if self.weights is None:
            return self
        check_whole("weight", self.weights)
        rows = np.repeat(np.arange(len(self.counts)), self.weights.astype(np.int64))
        return replace(self, weights=None).rows(rows, np.append(0, np.cumsum(self.n)).astype(np.int64))

    def __repr__(self) -> str:
        parts = [f"{self.n[0]:.0f} units" if len(self) == 1 else f"{len(self)} data sets"]
        if self.occasions:
            parts.append(f"occasions={self.occasions}")
        if self.covariates:
            parts.append(f"covariates={list(self.covariates)}")
        return f"Units({', '.join(parts)})"


def _column(what: str, values: Any, rows: int) -> NDArray[Any]:
    column = np.asarray(values)
    if column.shape != (rows,):
        raise InputError(f"{what} must have one value for each of the {rows} histories", code="invalid")
    return column


def occasion_labels(units: Units) -> tuple[str, ...]:
    """The names of the occasions or lists, or else their numbers from 1."""
    return units.occasion_names or tuple(str(j + 1) for j in range(units.occasions or 0))
