"""Fits of the regressions of `unit_likelihood`, and each unit's share of the population size."""

import math

import numpy as np

from sim.inference.optimise.newton import advance, begin, reached, solve
from sim.inference.optimise.unit_likelihood import (
    CHAO,
    GEOMETRIC,
    HIGHEST,
    HUGGINS,
    PIECE,
    POISSON,
    WORK_ROWS,
    Regression,
    Sample,
    add_products,
    chances,
    ever_caught,
    log_likelihood,
    predict,
)
from sim.inference.optimise.vector_log import exp, log
from sim.inference.optimise.vector_sums import dot, multiply
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers

FITTED, UNBOUNDED, SEPARATED, UNIDENTIFIED, NOT_CONVERGED, COLLINEAR, EMPTY = range(7)
COLUMNS = 7
OUTCOME, UNSEEN, VARIANCE, LARGEST_SHARE, LOGLIK, PARAMETERS, RANK = range(COLUMNS)
LEFT_OUT, KEPT, UNLEARNABLE = range(3)  # the roles of a term
_FLAT = 1e9  # the variance of a coefficient that runs off to infinity
_LONGEST_STEP = 2.0  # in η: a longer one can land on a plateau, which would pass for N = ∞


@jit
def fit_tables(
    model: Regression, start: Integers, counts: Floats, histories: Integers, weights: Floats, design: Floats
) -> Floats:
    """A row of results for each table. `design` has a row for each term."""
    rows = np.full((len(start) - 1, COLUMNS), np.nan)
    for table in range(len(rows)):
        a, b = start[table], start[table + 1]
        fit_table(model, counts[a:b], histories[a:b], weights[a:b], design, a, rows[table])
    return rows


@jit
def fit_table(
    model: Regression, counts: Floats, histories: Integers, weights: Floats, design: Floats, first: int, row: Floats
) -> tuple[Sample, Integers, Floats, Floats]:  # fmt: skip
    """Fill in the `row` of the table whose units lie in the design from `first` on.

    This returns the sample, the role of each term, and the parameters with their covariance.
    """
    used = _fitted_weights(model, counts, weights)
    basis, roles, learnable = _orthonormal(design, first, used, weights)
    waits, captures = _first_captures(model, histories, weights)
    sample = Sample(counts, waits, captures, used, basis)
    if len(counts) == 0 or not learnable:
        row[OUTCOME] = COLLINEAR if len(counts) else EMPTY
        return sample, roles, np.empty(0), np.empty((0, 0))
    n = used.sum()
    point, covariance, row[LOGLIK], converged = _maximise(model, sample, n)
    unseen, variance, largest = totals(model, counts, weights, basis, point, covariance)
    row[UNSEEN], row[VARIANCE], row[LARGEST_SHARE] = unseen, variance, largest
    row[PARAMETERS], row[RANK] = len(point), len(basis)
    row[OUTCOME] = _outcome(model, len(basis), covariance, converged, largest, variance / (n + unseen) ** 2)
    return sample, roles, point, covariance


@jit
def _fitted_weights(model: Regression, counts: Floats, weights: Floats) -> Floats:
    """Zelterman's and Chao's estimators learn only from the units seen once or twice."""
    used = np.empty(len(counts))
    for i in range(len(counts)):
        used[i] = 0 if model.family <= CHAO and counts[i] > 2 else weights[i]
    return used


@jit
def _first_captures(model: Regression, histories: Integers, weights: Floats) -> tuple[Floats, Floats]:
    """The `waits` and `captures` of a `Sample`, which only time and trap response need."""
    waits, captures = np.zeros(len(histories)), np.zeros(histories.shape[1])
    if model.periods == 1 and not model.behaviour:
        return waits, captures
    for i in range(len(histories)):
        wait, waiting = 0, 1
        for j in range(len(captures)):
            wait += waiting
            waiting &= 1 - histories[i, j]
            captures[j] += weights[i] * histories[i, j]
        waits[i] = wait
    return waits, captures


@jit
def _outcome(
    model: Regression,
    terms: int,
    covariance: Floats,
    converged: bool,
    largest: float,
    relative_variance: float,
) -> int:
    """An occasion without captures, or no recapture at all, puts an effect at −∞ and still leaves N determined."""
    flat = separated = False
    for j in range(len(covariance)):
        if not covariance[j, j] < _FLAT:
            flat = True
            separated |= j < terms and (j > 0 or model.family != HUGGINS)
    if flat and not largest < 1e4:
        return UNBOUNDED
    if separated:
        return SEPARATED
    if not converged:
        return NOT_CONVERGED
    return UNIDENTIFIED if model.family == HUGGINS and not relative_variance < 1e4 else FITTED


@jit
def _maximise(model: Regression, s: Sample, n: float) -> tuple[Floats, Floats, float, bool]:
    """The parameters, their covariance from the observed information, the log-likelihood, and its convergence."""
    terms = len(s.basis)
    size = terms + model.periods - 1 + model.behaviour
    work = np.empty((WORK_ROWS + 2 * model.periods, PIECE))
    start = _start(model, s, size, n)
    a = begin(start, np.full(size, -np.inf), np.full(size, np.inf))
    # Huggins's likelihood is what remains when terms of some size for each capture cancel. A search that expected
    # less rounding than theirs would stall for hundreds of steps where nearly every unit is caught on each occasion.
    scale = 10 * dot(s.counts, s.weights, np.empty(len(s.counts))) if model.family == HUGGINS else n
    while True:
        for j in range(size):  # the box moves with the point, and only keeps the steps short
            reach = _LONGEST_STEP * (math.sqrt(n) if j < terms else 1.0)
            a.low[j], a.high[j] = a.point[j] - reach, a.point[j] + reach
        if not advance(a, log_likelihood(model, s, a.point, a.gradient, a.hessian, work), scale):
            break
    loglik, converged = reached(a, n)
    short = (
        dot(a.step, a.step, np.empty(size)) < 1e-6
    )  # the last step then costs nothing, and doubles the digits
    point, covariance, direction = np.empty(size), np.empty((size, size)), np.zeros(size)
    for j in range(size):
        point[j] = a.point[j] + a.step[j] * short
    for j in range(size):
        direction[j] = 1
        solve(a, direction)
        direction[j] = 0
        for k in range(size):
            covariance[j, k] = a.step[k]
        if not a.free[j]:
            covariance[j, j] = 1e100
    return point, covariance, loglik, converged


@jit
def _start(model: Regression, s: Sample, size: int, n: float) -> Floats:
    """Least squares on a rough η for each unit.

    With trap response, the likelihood is not concave where first captures are rare. So that start takes them to be
    too likely, and fits the recaptures apart.
    """
    start, guess, sums = np.zeros(size), np.empty(len(s.counts)), np.empty(len(s.counts))
    y = s.counts
    if model.behaviour:
        for i in range(len(guess)):
            guess[i] = 1 / (s.waits[i] - 0.7)
    elif model.family == HUGGINS:
        for i in range(len(guess)):  # near the odds at which y is the mean count of the units seen
            guess[i] = (y[i] - 0.6 / y[i]) / (model.occasions - y[i] + 0.15)
    else:
        for i in range(len(guess)):
            guess[i] = y[i] / 2
    for i in range(len(guess)):
        guess[i] = s.weights[i] * log(guess[i])
    add_products(s.basis, 0, guess, start, sums)
    if model.behaviour:
        recaptures = dot(s.counts, s.weights, sums) - n
        misses = model.occasions * n - dot(s.waits, s.weights, sums) - recaptures
        start[-1] = log((recaptures + 0.01) / (misses + 0.01)) - guess.sum() / n
    return start


@jit
def totals(
    model: Regression, counts: Floats, weights: Floats, basis: Floats, point: Floats, covariance: Floats
) -> tuple[float, float, float]:
    """The number unseen that some units stand for, its variance, and the most that any one of them stands for.

    The variance is gᵀ Cov g, with g the gradient of the number unseen, plus each unit's sampling variance.
    """
    (terms, units), gradient = basis.shape, np.zeros(len(point))
    work, slopes = np.empty((8, PIECE)), np.empty((model.periods, PIECE))
    sums = np.empty(max(PIECE, len(point)))
    unseen = variance = largest = 0.0
    for a in range(0, units, PIECE):
        w = weights[a : a + PIECE]
        eta, share, weighted = work[0, : len(w)], work[1], work[2, : len(w)]
        predict(basis, a, point, eta)
        if model.family == HUGGINS:
            _history_shares(model, point[terms:], eta, share, slopes, work[3:])
        else:
            for i in range(len(w)):
                share[i], slopes[0, i] = _count_share(model.family, counts[a + i], eta[i])
        for i in range(len(w)):
            if share[i] > largest:
                largest = share[i]
        unseen += dot(w, share, sums)
        multiply(w, share, weighted)
        variance += dot(weighted, share, sums)
        multiply(w, slopes[0], weighted)
        add_products(basis, a, weighted, gradient, sums)
        for c in range(1, model.periods):
            gradient[terms + c - 1] += dot(w, slopes[c], sums)
    for j in range(len(point)):
        variance += gradient[j] * dot(covariance[j], gradient, sums)
    return unseen, unseen + variance, largest


@jit(borrowing=True)
def _history_shares(
    model: Regression, effects: Floats, eta: Floats, share: Floats, slopes: Floats, work: Floats
) -> None:
    """(1 − π)/π, where π is a unit's chance of being caught. `slopes` gets its derivatives in η and in the effects."""
    n, length = len(eta), model.occasions // model.periods
    e, q, seen, missed, expected = work[0, :n], work[1], work[2], work[3], slopes[0, :n]
    for i in range(n):
        e[i] = exp(min(eta[i], HIGHEST))
    chances(e, 1.0, expected, q)
    ever_caught(expected, q, length, seen, missed)
    for c in range(1, model.periods):
        p = slopes[c]
        chances(e, math.exp(effects[c - 1]), p, q)
        for i in range(n):
            seen[i], missed[i] = seen[i] + missed[i] * p[i], missed[i] * q[i]
        for i in range(n):
            expected[i] += p[i]
    for i in range(n):
        share[i] = missed[i] / seen[i]
    for c in range(model.periods):
        for i in range(n):
            slopes[c, i] *= -length * share[i] * (1 + share[i])


@jit(inline=True)
def _count_share(family: int, y: float, eta: float) -> tuple[float, float]:
    """The unseen units that one unit stands for, and their derivative in η.

    That is (1 − π)/π, where π is its chance of being seen. For Chao's estimator it is p0/(p1 + p2), if the unit
    was seen once or twice (Böhning et al. 2013).
    """
    if family == GEOMETRIC:
        return math.exp(-eta), -math.exp(-eta)
    rate = math.exp(min(eta, 100.0)) * (1 if family == POISSON else 2)
    if family == CHAO:
        h = rate + rate * rate / 2
        return (1 / h, -(rate + rate * rate) / (h * h)) if y <= 2 else (0.0, 0.0)
    odds = 1 / math.expm1(rate)
    return odds, -rate * odds * (1 + odds)


@jit
def _orthonormal(design: Floats, first: int, used: Floats, weights: Floats) -> tuple[Floats, Integers, bool]:
    """A basis for the terms of the units from `first` on, by Gram–Schmidt with the weights `used`.

    A term that follows from the others, such as a category that nobody is in, is left out. One that does so
    only among the units that are used is unlearnable. The other values are the terms' roles, and whether none is that.
    """
    basis, rank = np.empty((len(design), len(used))), 0
    roles, weighted, sums = np.zeros(len(design), np.int64), np.empty(PIECE), np.empty(PIECE)
    for j in range(len(design)):
        v, term = basis[rank], design[j, first:]
        for i in range(len(v)):
            v[i] = term[i]
        negligible = 1e-18 * _inner(v, v, weights, weighted, sums)
        for k in range(rank):
            overlap = _inner(v, basis[k], used, weighted, sums)
            for i in range(len(v)):
                v[i] -= overlap * basis[k, i]
        square = _inner(v, v, used, weighted, sums)
        if square > negligible:
            scale, rank = 1 / math.sqrt(square), rank + 1
            roles[j] = KEPT
            for i in range(len(v)):
                v[i] *= scale
        elif _inner(v, v, weights, weighted, sums) > negligible:
            roles[j] = UNLEARNABLE
            return basis[:rank], roles, False
    return basis[:rank], roles, True


@jit(borrowing=True)
def _inner(a: Floats, b: Floats, w: Floats, weighted: Floats, sums: Floats) -> float:
    """Σ a b w. The last two arguments are work space."""
    total = 0.0
    for i in range(0, len(a), PIECE):
        piece = a[i : i + PIECE]
        multiply(piece, w[i:], weighted)
        total += dot(weighted[: len(piece)], b[i:], sums)
    return total
