"""Fits of log-linear models, and what empty cells make of N."""

import math
from typing import NamedTuple

import numpy as np

from sim.inference.optimise.loglinear_ascent import box, climb, columns_of, maximum, seen, start_of
from sim.inference.optimise.loglinear_chao import drop_negative_terms
from sim.inference.optimise.loglinear_likelihood import Cells, place, stratum_loglik
from sim.inference.optimise.newton import Ascent, begin, reached, rounding, solve
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers, Mask

# The first three have an estimate. The worst outcome of its strata is that of a table.
EMPTY, NONE_UNSEEN, FITTED, UNIDENTIFIED, UNBOUNDED, NOT_CONVERGED = range(6)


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
def profile(cells: Cells, models: Mask, coefficients: Floats, statistics: Floats, unseen: Floats) -> Floats:
    """The greatest log-likelihood of each table of one stratum when it is completed with `unseen` empty histories.

    Which bounded terms are 0 depends on `unseen`, so all of them are fitted, each at 0 or above. With `unseen` = 0,
    the value is the greatest over all numbers unseen. The `coefficients` are those of the estimate.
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
        value, converged, start = np.nan, False, np.empty(len(columns))
        if cells.bounded:  # with many occasions, the fit of independent ones is too far away
            for j in range(len(columns)):
                start[j] = coefficients[table, 0, columns[j]]
            value, converged = climb(begin(start, low, high), cells, columns, t, completed)
        if not converged:
            start = start_of(cells, columns, t, completed)
            value, converged = climb(begin(start, low, high), cells, columns, t, completed)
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
    if cells.bounded:
        start = drop_negative_terms(cells, fits.terms[i], t)
    else:
        start = start_of(cells, columns_of(fits.terms[i]), t, np.zeros(strata))
    columns = columns_of(fits.terms[i])
    a = maximum(cells, columns, t, start)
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
    other = climb(begin(start_of(cells, columns, t, unseen), a.low, a.high), cells, columns, t, unseen)[0]
    top = reached(a, n)[0]
    if other > top - 1e-8 - 100 * rounding(top, seen(t)):
        return UNIDENTIFIED
    return UNBOUNDED if rising else NONE_UNSEEN
