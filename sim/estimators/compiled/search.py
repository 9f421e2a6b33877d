"""The search for the best mixture: of a given size, of the size that AICc picks, or of any size."""

import numpy as np

from sim.estimators.compiled.components import Kernel, Table, position, table_of, value_near
from sim.estimators.compiled.mixture import climb, merged, tabulate, tidy
from sim.estimators.compiled.newton import FLOOR, rounding
from sim.estimators.compiled.proposals import grid_of, proposals
from sim.estimators.compiled.unseen import CONDITIONAL, CONVERGED, LOGLIK
from sim.frequencies import Floats, Integers
from sim.jit import jit

ANY_SIZE, BY_AICC = 0, -4  # minus the largest size that AICc may pick
MOST_COMPONENTS = 200
_MOST_STARTS = 12  # from one mixture
_CLUSTER = 2.5  # SDs


@jit
def fit_single(
    start: Integers, counts: Floats, frequencies: Floats, kernel: Kernel, inflated: bool, unseen: Floats
) -> tuple[Floats, Floats]:
    """A row of results and the mixture for each table: one component, after the extra ones if `inflated`."""
    rows, points = np.full((len(unseen), 4), np.nan), np.zeros((len(unseen), 2 + 2 * inflated))
    for i in range(len(unseen)):
        x, f = counts[start[i] : start[i + 1]], frequencies[start[i] : start[i + 1]]
        if len(x) == 0:
            continue
        table = table_of(kernel, x, f, unseen[i], inflated)
        guess = _pooled(table, 0, len(x))
        if inflated:
            ones = x[0] == 1 and len(x) > 1
            rest, guess = _pooled(table, int(ones), len(x)), np.zeros(4)
            guess[0], guess[1], guess[2], guess[3] = (1 - rest[0]) / 2, FLOOR, (1 + rest[0]) / 2, rest[1]
        _copy(climb(table, guess, rows[i]), points[i])
    return rows, points


@jit
def fit_mixtures(
    start: Integers, counts: Floats, frequencies: Floats, kernel: Kernel, sizes: Integers, unseen: Floats,
    width: int,
) -> tuple[Floats, Floats]:  # fmt: skip
    """A row of results and the mixture for each table, padded with zeros to `width` components."""
    rows, points = np.full((len(unseen), 4), np.nan), np.zeros((len(unseen), 2 * width))
    for i in range(len(unseen)):
        x, f = counts[start[i] : start[i + 1]], frequencies[start[i] : start[i + 1]]
        if len(x) == 0:
            continue
        table = table_of(kernel, x, f, unseen[i], np.bool_(False))
        if sizes[i] == ANY_SIZE:
            _copy(_nonparametric(table, rows[i]), points[i])
            continue
        best_rows, best_points = _best_of_each_size(table, abs(sizes[i]))
        size, top = 1, -np.inf
        for k in range(1, abs(sizes[i]) + 1):
            score, parameters = best_rows[k, LOGLIK], 2 * k - 1
            if sizes[i] < 0:
                score -= parameters * table.n / max(table.n - parameters - 1, 0.0)
            if _exceeds(score, top, table.n):
                size, top = k, score
        _copy(best_rows[size], rows[i])
        _copy(best_points[size], points[i])
    return rows, points


@jit
def _best_of_each_size(table: Table, most: int) -> tuple[Floats, Floats]:
    """Row k has the best mixture found with k components.

    Each new best is the source of further starts: with one more component, and with two neighbours merged.
    Going one size too far and back escapes the local maxima that growth alone ends in.
    """
    rows, points = np.full((most + 2, 4), -np.inf), np.zeros((most + 2, 2 * most + 2))
    fresh, row, grid = np.zeros(most + 2), np.zeros(4), grid_of(table)
    _copy(climb(table, _pooled(table, 0, len(table.counts)), rows[1]), points[1])
    size = 1
    for _ in range(20 * most):
        point, fresh[size] = points[size, : 2 * size].copy(), 0
        starts, peaks = proposals(table, grid, point) if size <= most else (np.zeros((0, 0)), 0)
        stride = 1 + peaks // _MOST_STARTS
        for s in range(len(starts) + (size - 1 if size > 2 else 0)):
            if s < peaks and s % stride and s != peaks - 1:
                continue
            found = _settle(
                table, starts[s] if s < len(starts) else merged(point, 2 * (s - len(starts))), row
            )
            k, record = len(found) // 2, True
            for smaller in range(1, k + 1):
                record &= _exceeds(row[LOGLIK], rows[smaller, LOGLIK], table.n)
            if record:
                fresh[k] = 1
                _copy(row, rows[k])
                _copy(found, points[k])
        size = 1
        while size < len(fresh) and not fresh[size]:
            size += 1
        if size == len(fresh):
            break
    return rows, points


@jit
def _nonparametric(table: Table, best: Floats) -> Floats:
    """Add components until none helps. The conditional likelihood is concave in the mixing distribution."""
    point, row = _clusters(table), np.zeros(4)
    most = 2 * min(MOST_COMPONENTS, len(table.counts) + 1)
    if len(point) > most:
        best[CONVERGED] = False
        return point[:0]
    point, grid = _settle(table, point, best), grid_of(table)
    for _ in range(5 * MOST_COMPONENTS):
        starts = proposals(table, grid, point)[0]
        for s in range(len(starts)):
            found = _settle(table, starts[s], row)
            if _exceeds(row[LOGLIK], best[LOGLIK], table.n):
                break
        else:
            return point
        if len(found) > most:
            break
        point = found
        _copy(row, best)
    best[CONVERGED] = False
    return point


@jit
def _settle(table: Table, start: Floats, row: Floats) -> Floats:
    """Climb, and climb again for as long as components vanish or merge."""
    while True:
        point = tidy(table, climb(table, start, row))
        if len(point) == len(start):
            return point
        if len(point) == 0:
            row[LOGLIK], row[CONVERGED] = -np.inf, False
            return start
        start = point


@jit
def _clusters(table: Table) -> Floats:
    """A component for each run of counts that one could explain."""
    kernel, classes = table.kernel, len(table.counts)
    point, size, first = np.zeros(2 * classes), 0, 0
    for i in range(1, classes + 1):
        edge = position(kernel, value_near(kernel, table.counts[first])) + _CLUSTER
        if i == classes or position(kernel, value_near(kernel, table.counts[i])) > edge:
            _copy(_pooled(table, first, i), point[size:])
            size, first = size + 2, i
    return point[:size]


@jit
def _pooled(table: Table, first: int, stop: int) -> Floats:
    """One component for a run of classes."""
    component, units, mean = np.zeros(2), 0.0, 0.0
    for i in range(first, stop):
        units += table.frequencies[i]
        mean += table.frequencies[i] / units * (table.counts[i] - mean)
    component[0], component[1] = units / table.n, value_near(table.kernel, mean)
    return component


@jit(inline=True)
def _exceeds(value: float, other: float, n: float) -> bool:
    return value - 1e-9 - 4 * rounding(value, n) > other


@jit
def _copy(source: Floats, target: Floats) -> None:
    """As far as both reach. Numba takes seconds to compile an assignment to a slice."""
    for p in range(min(len(source), len(target))):
        target[p] = source[p]


@jit
def mixture_log_probabilities(counts: Floats, kernel: Kernel, point: Floats) -> Floats:
    """log P(x | x > 0) for each of the counts."""
    logs, size = np.zeros(len(counts)), len(point) // 2
    table = table_of(kernel, counts, counts, CONDITIONAL, np.bool_(False))
    tabulate(table, point, np.zeros((size, 6)), np.zeros((len(counts), size)), logs)
    return logs
