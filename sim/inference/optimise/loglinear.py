"""Fits of log-linear models, and what empty cells make of N.

A table's statistics `t` have a row for each stratum, with the sum of each term over its units.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.inference.optimise.loglinear_likelihood import Cells, loglik, place, stratum_loglik
from sim.inference.optimise.newton import Ascent, advance, begin, reached, rounding, solve
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers, Mask

# The first three have an estimate. The worst outcome of its strata is that of a table.
EMPTY, NONE_UNSEEN, FITTED, UNIDENTIFIED, UNBOUNDED, NOT_CONVERGED = range(6)
_MINUS_INFINITY = -1000.0  # its exponential is 0


class Fits(NamedTuple):
    """Each array has an entry for each fit, and the last three also for each stratum."""

    terms: Mask  # those that remain
    loglik: Floats  # −inf if the terms could not identify N from any data
    total_variance: Floats  # of Σ e^γ
    outcome: Integers
    variance: Floats  # of γ
    coefficients: Floats  # 0 for a term that the model lacks


@jit
def fit(cells: Cells, gram: Floats, models: Mask, statistics: Floats) -> Fits:
    """Each table's fit, with its own row of `models`. For `gram`, see `identifies`."""
    tables, strata, size = statistics.shape
    fits = Fits(
        models.copy(),
        np.zeros(tables),
        np.zeros(tables),
        np.zeros((tables, strata), np.int64),
        np.zeros((tables, strata)),
        np.zeros((tables, strata, size)),
    )
    for i in range(tables):
        if identifies(gram, fits.terms[i]):
            _fit(cells, statistics[i], fits, i)
        else:
            fits.loglik[i] = -np.inf
            for s in range(strata):
                fits.outcome[i, s] = UNIDENTIFIED
    return fits


@jit
def identifies(gram: Floats, terms: Mask) -> bool:
    """Whether no other terms can stand in for γ. Terms that follow from earlier ones leave `terms`.

    `gram` is XᵀX for the design X. It may be empty if every model is known to pass.
    """
    size = len(gram)
    factor = np.zeros((size, size))
    for i in range(size):
        j = (i + 1) % size  # γ comes last
        if not terms[j]:
            continue
        rest = gram[j, j]
        for k in range(1, j or size):
            if terms[k]:
                entry = gram[j, k]
                for before in range(1, k):
                    entry -= factor[j, before] * factor[k, before]
                factor[j, k] = entry / factor[k, k]
                rest -= factor[j, k] ** 2
        if rest > 1e-12 * gram[j, j]:
            factor[j, j] = math.sqrt(rest)
        elif j == 0:
            return False
        else:
            terms[j] = False
    return True


@jit
def profile(cells: Cells, models: Mask, statistics: Floats, unseen: Floats) -> Floats:
    """The greatest log-likelihood of each table of one stratum when it is completed with `unseen` empty histories.

    Which bounded terms are 0 depends on `unseen`, so all of them are fitted, each at 0 or above. With `unseen` = 0,
    the value is the greatest over all numbers unseen.
    """
    values = np.empty(len(statistics))
    for table in range(len(values)):
        t, terms, completed = statistics[table], models[table].copy(), unseen[table : table + 1].copy()
        for j in range(len(terms) - cells.bounded, len(terms)):
            terms[j] = True
        columns = columns_of(terms)
        low, high = box(cells, columns, t)
        for j in range(len(low) - cells.bounded, len(low)):
            low[j], high[j] = 0, np.inf
        a = begin(_start(cells, columns, t, completed), low, high)
        value, converged = _climb(a, cells, columns, t, completed)
        values[table] = value if converged else np.nan
    return values


@jit
def expected_sums(cells: Cells, coefficients: Floats) -> Floats:
    """The fitted value of each term's statistic, summed over the strata, whether or not the model has that term."""
    tables, strata, size = coefficients.shape
    sums, columns, nothing = np.zeros((tables, size)), np.arange(size), np.zeros(size)
    gradient, hessian = np.empty(size), np.empty((size, size))
    for i in range(tables):
        for s in range(strata):
            stratum_loglik(cells, columns, nothing, np.float64(0), coefficients[i, s], gradient, hessian)
            for j in range(size):
                sums[i, j] -= gradient[j]
    return sums


@jit
def _fit(cells: Cells, t: Floats, fits: Fits, i: int) -> None:
    """Fill in entry i."""
    strata, own = len(t), cells.effects + 1
    a, columns = _without_negative_terms(cells, fits.terms[i], t)
    fits.loglik[i], converged = reached(a, seen(t))
    for s in range(strata):
        for j in range(len(columns)):
            at = place(own, strata, s, j)
            fits.coefficients[i, s, columns[j]] = a.point[at] + a.step[at]
    slopes = np.zeros(len(a.point))
    for s in range(strata):
        direction, log_unseen = np.zeros(len(a.point)), fits.coefficients[i, s, 0]
        direction[s * own] = 1
        variance = solve(a, direction)
        outcome = _outcome(a, cells, columns, t, s, variance) if converged else NOT_CONVERGED
        fits.outcome[i, s] = outcome
        if outcome == FITTED:
            fits.variance[i, s], slopes[s * own] = variance, math.exp(log_unseen)
    fits.total_variance[i] = solve(a, slopes)


@jit
def _without_negative_terms(cells: Cells, terms: Mask, t: Floats) -> tuple[Ascent, Integers]:
    """The ascent at its end, after the first negative bounded term has left `terms` for as long as there is one."""
    unseen, columns = np.zeros(len(t)), columns_of(terms)
    start = _start(cells, columns, t, unseen)
    while True:
        low, high = box(cells, columns, t)
        a = begin(start, low, high)
        _climb(a, cells, columns, t, unseen)
        shift, first = len(start) - len(columns), len(columns)
        for j in range(len(columns) - 1, -1, -1):
            if columns[j] >= len(terms) - cells.bounded and a.point[j + shift] < 0:
                first = j
        if first == len(columns):
            return a, columns
        terms[columns[first]] = False
        columns = columns_of(terms)
        start = _start(cells, columns, t, unseen)
        # Letting in a count above the largest that occurs changes the fit little, and there may be dozens of those.
        if high[first + shift] == _MINUS_INFINITY:
            for j in range(first + shift):
                start[j] = a.point[j]


@jit
def _outcome(a: Ascent, cells: Cells, columns: Integers, t: Floats, s: int, variance: float) -> int:
    """What the maximum says of the number unseen in stratum s, where γ has this variance."""
    n, captures, largest = t[s, 0], 0.0, 0.0
    for j in range(1, cells.effects + 1):
        captures, largest = captures + t[s, j], max(largest, t[s, j])
    if n == 0:
        return EMPTY
    if captures <= n * (1 + 1e-15):  # nothing overlaps
        return UNIDENTIFIED if cells.effects > 1 and largest == n else UNBOUNDED
    if variance < max(min(1e6, 1e12 / n), 100.0):
        return FITTED
    # Empty cells let γ run off. It had to only if a number unseen on the other side fits worse.
    rising, unseen = a.point[s * (cells.effects + 1)] > math.log(n) / 2, np.zeros(len(t))
    unseen[s] = 1.0 if rising else n
    other = _climb(begin(_start(cells, columns, t, unseen), a.low, a.high), cells, columns, t, unseen)[0]
    top = reached(a, n)[0]
    if other > top - 1e-8 - 100 * rounding(top, seen(t)):
        return UNIDENTIFIED
    return UNBOUNDED if rising else NONE_UNSEEN


@jit(borrowing=True)
def seen(t: Floats) -> float:
    """The number of units in all the strata."""
    n = 0.0
    for s in range(len(t)):
        n += t[s, 0]
    return n


@jit
def columns_of(terms: Mask) -> Integers:
    columns, found = np.empty(len(terms), np.int64), 0
    for j in range(len(terms)):
        if terms[j]:
            columns[found] = j
            found += 1
    return columns[:found]


@jit
def box(cells: Cells, columns: Integers, t: Floats) -> tuple[Floats, Floats]:
    """The least and greatest value of each parameter. A term that no unit has is held at −∞."""
    strata, own = len(t), cells.effects + 1
    size = len(columns) + (strata - 1) * own
    low, high = np.full(size, _MINUS_INFINITY), np.full(size, _MINUS_INFINITY)
    for s in range(strata):
        for j in range(len(columns)):
            if t[s, columns[j]] != 0:
                low[place(own, strata, s, j)], high[place(own, strata, s, j)] = -np.inf, np.inf
    return low, high


@jit
def _start(cells: Cells, columns: Integers, t: Floats, unseen: Floats) -> Floats:
    """A point near the fit of independent occasions."""
    own, share = cells.effects + 1, cells.occasions // cells.effects
    start = np.zeros(len(columns) + (len(t) - 1) * own)
    for s in range(len(t)):
        n, captures = t[s, 0], 0.0
        if n == 0:
            continue
        for j in range(1, own):
            captures += t[s, j]
        guess = n + (unseen[s] or n * n / (2 * (captures - n) + 1) * math.exp(1 - captures / n))
        start[s * own] = math.log(guess)
        for j in range(1, own):
            p = (t[s, j] / share + 0.01) / (guess + 0.02)
            start[s * own + j] = math.log(p / (1 - p))
            start[s * own] += share * math.log1p(-p)
    return start


@jit
def maximum(cells: Cells, columns: Integers, t: Floats) -> Ascent:
    """The ascent at its end, with no bounds on the terms."""
    unseen, (low, high) = np.zeros(len(t)), box(cells, columns, t)
    a = begin(_start(cells, columns, t, unseen), low, high)
    _climb(a, cells, columns, t, unseen)
    return a


@jit
def _climb(a: Ascent, cells: Cells, columns: Integers, t: Floats, unseen: Floats) -> tuple[float, bool]:
    """Go to the maximum. Where `unseen` is 0, the empty history is left out of the likelihood."""
    n = seen(t)
    while advance(a, loglik(cells, columns, t, unseen, a.point, a.gradient, a.hessian), n):
        pass
    return reached(a, n)
