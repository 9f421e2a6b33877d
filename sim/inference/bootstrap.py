"""The bootstrap, as a batch through the same estimator.

A resample draws round(N) units from (f0, f1, …)/N and drops the zeros, or else draws n of the n units seen.
The second kind leaves out the variance of n itself.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sim.errors import Note
from sim.inference.histories import weights_of
from sim.inference.result import Estimates, Result, Status, classify, diverges
from sim.samples.frequencies import HEAD_LIMIT, Classes, Floats, Frequencies, Integers, Mask
from sim.samples.units import BATCH_CELLS, BATCH_ROWS, Units
from sim.scenarios.sampling.multinomial import Multinomial
from sim.scenarios.sampling.stream import spans, stream_key
from sim.scenarios.sampling.variates import Words

_LARGEST_SIZE = 1e15
_BATCH_ENTRIES = 2_000_000
# A closed form on 1,000 resamples spends more on its calls to NumPy than on arithmetic, so several tables'
# resamples share a batch. A larger batch would leave the processor's cache.
_SHARED_ENTRIES = 700_000
_MOST_SHARING = 32  # each table's sampler can take a few megabytes
_MOST_LEFT_OUT = 10_000  # the jackknife's work grows with the square of the number of classes

_ENDS = np.array([np.inf, np.nan])  # of the finite values and of the known ones, when they are sorted

_PERCENTILES = "interval=bootstrap,resample=seen"
_ONE_SIDED = Note("no_bca", "all resamples lie on one side of the estimate, so it has no BCa limits")
_TOO_VARIED = Note(
    "no_bca", f"BCa limits take at most {_MOST_LEFT_OUT:,} different units", f"use {_PERCENTILES}"
)
_JACKKNIFE_FAILED = Note(
    "resamples_failed", "without some units the estimate fails, so the BCa limits ignore their influence"
)
_EXTREME = Note("extreme_limit", "a BCa limit lies at the most extreme resample", "use more resamples")


class _Classes(NamedTuple):
    """Some tables as classes of like units, from which other tables are made."""

    weights: list[Floats]  # of each table's classes
    tables: Callable[[Sequence[Floats]], Frequencies]  # from a matrix for each table, with rows of weights
    batch: int  # how many rows such a matrix may have


@dataclass(frozen=True)
class Bootstrap:
    """How to bootstrap an estimator's `function`."""

    function: Callable[[Frequencies], Result]
    level: float
    resamples: int
    seen: bool  # whether only the n units seen are drawn
    bca: bool
    by_unit: bool  # whether the resampled units keep their histories and covariates
    of_size: bool

    def __call__(self, f: Frequencies, estimates: Estimates, key: Any, first: int) -> Estimates:
        """The function's `estimates` for `f`, with the bootstrap's SE and limits.

        Table i's resamples depend only on the table, on `key` (any JSON value) and on ``first + i``. The SE uses
        the `ok` resamples. The limits also count those whose estimate diverges, as +inf. For N they are never below n.
        """
        se, lower, upper = np.full((3, len(f)), np.nan)
        infinite, failed = np.zeros((2, len(f)), np.int64)
        sizes, ok = f.n if self.seen else estimates.estimate, estimates.status == Status.ok
        too_small, too_large, empty = ok & (sizes < f.n), ok & (sizes > _LARGEST_SIZE), ok & (f.n == 0)
        caveats: dict[str, Mask] = {}
        tail = (1 - self.level) / 2
        for tables in self._groups(f, np.flatnonzero(ok & ~too_small & ~too_large & ~empty)):
            keys = [stream_key("bootstrap", [key, first + i]) for i in tables.tolist()]
            values = np.hstack(list(self._resampled(f, tables, sizes[tables], keys)))
            values.sort(axis=1)
            for i, row in zip(tables.tolist(), values, strict=True):
                finite, known = row.searchsorted(_ENDS).tolist()
                infinite[i], failed[i] = known - finite, self.resamples - known
                if finite < 2:
                    continue
                se[i], ordered = _sd(row[:finite]), row[:known]
                shares, said = [tail, 1 - tail], list[Note]()
                if self.bca:
                    shares, said = self._corrected(shares, ordered, estimates.estimate[i], f, i)
                if shares:
                    lower[i], upper[i] = (max(_quantile(ordered, p), self._least(f, i)) for p in shares)
                for note in said:
                    caveats.setdefault(note, np.zeros(len(f), bool))[i] = True
        notes: dict[str, Mask] = {}
        for what, counts in [("diverged: the limits count them as infinite", infinite), ("failed", failed)]:
            for k in np.unique(counts[counts > 0]):
                notes[Note("resamples_failed", f"{k} of {self.resamples} resamples {what}")] = counts == k
        notes[Note("too_large", "the estimate is too large to bootstrap")] = too_large
        notes[Note("below_observed", "an estimate below the number seen cannot be bootstrapped")] = too_small
        notes[Note("no_units", "there are no units to resample")] = empty
        notes |= dict(sorted(caveats.items()))  # in one order, whatever else the batch holds
        return replace(estimates, se=se, lower=lower, upper=upper, notes={**estimates.notes, **notes})

    def _least(self, f: Frequencies, table: int) -> float:
        if not self.of_size:
            return -np.inf
        return 0 if f.ghosts else f.n[table]

    def _units(self, f: Frequencies, table: int) -> Units | None:
        return f.units.take([table]) if self.by_unit and f.units is not None else None

    def _groups(self, f: Frequencies, tables: Integers) -> Iterator[Integers]:
        """The tables whose resamples share a batch. One that has units or a context has a batch to itself."""
        together = 1
        if not (self.by_unit or f.context):
            entries = self.resamples * (np.diff(f.exact_classes.start).max(initial=0) + HEAD_LIMIT)
            together = min(max(_SHARED_ENTRIES // entries, 1), _MOST_SHARING)
        return (tables[first : first + together] for first in range(0, len(tables), together))

    def _resampled(
        self, f: Frequencies, tables: Integers, sizes: Floats, keys: list[Words]
    ) -> Iterator[Floats]:
        """The estimates from the resamples, batch by batch, with a row for each table."""
        units = self._units(f, tables[0])
        classes = _counts(f, tables) if units is None else _rows(units)
        samplers = [
            Multinomial(round(size), np.concatenate([weights, [size - n]]))
            for weights, size, n in zip(classes.weights, sizes.tolist(), f.n[tables].tolist(), strict=True)
        ]
        streams = list(zip(samplers, keys, np.zeros((len(tables), 4), np.uint64), strict=True))
        for first, length in spans(0, self.resamples, classes.batch):
            drawn = [sampler.draw(key, state, first, length) for sampler, key, state in streams]
            batch = classes.tables([matrix for matrix, _ in drawn])
            batch = batch.with_totals(np.concatenate([n for _, (n, _) in drawn]))
            context = f.context and f.context.of_resamples(tables[0], first, length)
            yield self._values(batch.with_context(context)).reshape(-1, length)

    def _values(self, tables: Frequencies) -> Floats:
        """The `ok` estimates, +inf for each that diverges, and NaN for other failures."""
        result = self.function(tables)
        estimate, _, status = classify(replace(result, costly_se=None), tables, self.of_size)
        ok = status == Status.ok
        if ok.all():
            return estimate
        endless = diverges(result, status, tables) if self.of_size else status == Status.unbounded
        return np.where(ok, estimate, np.where(endless, np.inf, np.nan))

    def _corrected(
        self, shares: list[float], ordered: Floats, estimate: float, f: Frequencies, table: int
    ) -> tuple[list[float], list[Note]]:
        """The shares of the resamples that lie below Efron's (1987) BCa limits, if there are any, and the notes."""
        tied = np.isclose(ordered, estimate, rtol=1e-12, atol=0)
        below = np.mean((ordered < estimate) & ~tied) + tied.mean() / 2
        if below in (0, 1):
            return [], [_ONE_SIDED]
        units = self._units(f, table)
        classes = _counts(f, np.array([table])) if units is None else _rows(_merged(units))
        (weights,) = classes.weights
        if len(weights) > _MOST_LEFT_OUT:
            return [], [_TOO_VARIED]
        values = np.concatenate(list(self._left_out(classes, f, table)))
        known = ~np.isnan(values)
        notes = [] if known.all() else [_JACKKNIFE_FAILED]
        normal, a = NormalDist(), _acceleration(values[known], weights[known])
        bias, corrected = normal.inv_cdf(below), []
        for share in shares:
            z = bias + normal.inv_cdf(share)
            corrected.append(normal.cdf(bias + z / (1 - a * z)) if a * z < 1 else float(z > 0))
        if min(corrected[0], 1 - corrected[1]) * len(ordered) < 1:
            notes.append(_EXTREME)
        return corrected, notes

    def _left_out(self, classes: _Classes, f: Frequencies, table: int) -> Iterator[Floats]:
        """The jackknife: the estimate without one unit of each class. All have the table's own random numbers."""
        (weights,) = classes.weights
        every = np.arange(len(weights))
        for first in range(0, len(every), classes.batch):
            left_out = every[first : first + classes.batch, None] == every
            batch = classes.tables([weights - left_out])
            context = f.context and f.context.take(np.full(len(batch), table))
            yield self._values(batch.with_context(context))


def _acceleration(values: Floats, weights: Floats) -> float:
    """Σ d³/(6 (Σ d²)^1.5) over the units, where d is the mean of the jackknife's values less the unit's own."""
    values, weights = values[weights > 0], weights[weights > 0]  # an open class may be empty
    if np.isinf(values).any():  # the formula's limit as those values grow
        values = np.isinf(values).astype(float)
    if not len(values) or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return 0.0
    d = np.average(values, weights=weights) - values
    return float(weights @ d**3 / (6 * (weights @ d**2) ** 1.5))


def _counts(f: Frequencies, tables: Integers) -> _Classes:
    """Each count is a class, and so is an open class."""
    start, every_count, frequencies = f.exact_classes
    entries = [slice(start[i], start[i + 1]) for i in tables.tolist()]
    counts, weights = [every_count[each] for each in entries], [frequencies[each] for each in entries]
    if f.open_frequency is not None:
        weights = list(map(np.append, weights, f.open_frequency[tables]))

    def made(matrices: Sequence[Floats]) -> Frequencies:
        beyond = None
        if f.open_frequency is not None:
            beyond = np.maximum(np.concatenate([matrix[:, -1] for matrix in matrices]), 0)
        head, tail = _stacked(counts, matrices)
        return Frequencies(head, tail, f.occasions, f.open_from, beyond, f.ghosts)

    return _Classes(weights, made, max(_BATCH_ENTRIES // (max(map(len, counts)) + HEAD_LIMIT), 1))


def _stacked(counts: Sequence[Floats], matrices: Sequence[Floats]) -> tuple[Floats, Classes]:
    """The head and tail of the rows of equally long matrices, whose first columns are for their own `counts`."""
    near = [[int(count) for count in x[:HEAD_LIMIT].tolist() if count <= HEAD_LIMIT] for x in counts]
    length, width = len(matrices[0]), max(max(x, default=0) for x in near) + 1
    heads = np.zeros((len(matrices), length, width))
    entries = [(np.empty(0, np.int64), np.empty(0), np.empty(0))]
    for i, (x, matrix) in enumerate(zip(counts, matrices, strict=True)):
        for column, count in enumerate(
            near[i]
        ):  # several times as fast as one assignment by a list of columns
            heads[i, :, count] = matrix[:, column]
        if (far := len(near[i])) < len(x):
            row, columns = np.nonzero(matrix[:, far : len(x)])
            entries.append((i * length + row, x[far + columns], matrix[row, far + columns]))
    head = heads.reshape(-1, width)
    return head, Classes.of(len(head), *map(np.concatenate, zip(*entries, strict=True)))


def _rows(units: Units) -> _Classes:
    """Each row of one data set is a class, and how often it is drawn is its weight in the resample."""

    def tables(matrices: Sequence[Floats]) -> Frequencies:
        (matrix,) = matrices
        resample, row = np.nonzero(matrix)
        drawn = units.rows(row, np.searchsorted(resample, np.arange(len(matrix) + 1)))
        return replace(drawn, weights=matrix[resample, row]).frequencies

    batch = min(BATCH_ROWS, BATCH_CELLS // (units.occasions or 1)) // len(units.counts)
    return _Classes([weights_of(units)], tables, max(batch, 1))


def _merged(units: Units) -> Units:
    """One data set with a single weighted row for all the units that are alike."""
    columns = [units.counts, *units.covariates.values()]
    if units.histories is not None:
        columns.append(np.packbits(units.histories, axis=1).astype(float))
    _, rows, kinds = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    weights = np.bincount(kinds.ravel(), weights_of(units)).astype(float)
    return replace(units.rows(rows, np.array([0, len(rows)])), weights=weights)


def _sd(values: Floats) -> float:
    """NumPy's ``std(ddof=1)`` to the last bit, at a third of its cost on 1,000 values."""
    deviations = values - values.sum() / len(values)
    return math.sqrt((deviations * deviations).sum() / (len(values) - 1))


def _quantile(ordered: Floats, probability: float) -> float:
    """Linear interpolation between order statistics, some of which may be +inf."""
    index, fraction = divmod(probability * (len(ordered) - 1), 1)
    low, high = ordered[int(index)], ordered[min(int(index) + 1, len(ordered) - 1)]
    return float(low if fraction == 0 or low == high else low + fraction * (high - low))
