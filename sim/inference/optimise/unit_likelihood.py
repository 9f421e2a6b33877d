"""The log-likelihood of a regression of each unit's count or history on its covariates.

The parameters are the coefficients of an orthonormal basis of the covariates, in which a vanishing information
can only mean that the likelihood has no maximum. Huggins's model adds an effect for each occasion after the
first, and then the trap response.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.inference.optimise.vector_log import exp, log
from sim.inference.optimise.vector_sums import dot, multiply
from sim.jit import jit
from sim.samples.frequencies import Floats

ZELTERMAN, CHAO, POISSON, GEOMETRIC, HUGGINS = range(5)
_WIDE = 24  # with more terms than this, the matrix product is left to BLAS
PIECE = 520  # units are taken so many at a time, which keeps the work in the cache and the rounding small
WORK_ROWS = 13  # of the work space, besides two for each period
HIGHEST = 300.0  # a larger log odds could overflow


class Regression(NamedTuple):
    """A model. The last three fields are for `HUGGINS`."""

    family: int
    occasions: int = 1
    periods: int = 1  # the occasions fall into so many groups with one intercept each: 1, or all of them
    behaviour: bool = False


class Sample(NamedTuple):
    """One table's units. Those of weight 0 add to N, but not to the likelihood."""

    counts: Floats
    waits: Floats  # the occasions up to and including the first capture
    captures: Floats  # the number of units caught on each occasion
    weights: Floats
    basis: Floats  # terms by units


@jit
def log_likelihood(
    model: Regression, s: Sample, point: Floats, gradient: Floats, hessian: Floats, work: Floats
) -> float:
    """The log-likelihood, up to a constant for counts. Its derivatives go in the arrays."""
    (terms, units), total, sums = s.basis.shape, 0.0, work[12]
    for j in range(len(point)):
        gradient[j] = s.captures[j - terms + 1] if terms <= j < terms + model.periods - 1 else 0.0
        total += gradient[j] * point[j]
        for k in range(j + 1):
            hessian[j, k] = 0
    for a in range(0, units, PIECE):
        b = min(a + PIECE, units)
        y, w = s.counts[a:b], s.weights[a:b]
        eta, value, score, information = (
            work[0, : b - a],
            work[1, : b - a],
            work[2, : b - a],
            work[3, : b - a],
        )
        predict(s.basis, a, point, eta)
        if model.family != HUGGINS:
            for i in range(b - a):
                v, d, h = _count_terms(model.family, y[i], eta[i]) if w[i] else (0.0, 0.0, 0.0)
                value[i], score[i], information[i] = v, w[i] * d, w[i] * h
        elif model.periods == 1 and not model.behaviour:
            _binomial_terms(model.occasions, y, w, work)
        else:
            _history_terms(model, s, a, b, point, gradient, hessian, work)
        total += dot(value, w, sums)
        add_products(s.basis, a, score, gradient, sums)
        if terms > _WIDE:
            _subtract_wide(s.basis, a, information, hessian)
        else:
            _subtract_narrow(s.basis, a, information, hessian, value, sums)
    return total


@jit(borrowing=True)
def add_products(basis: Floats, first: int, values: Floats, out: Floats, sums: Floats) -> None:
    """Add each term's product with the values of some units, from `first` on."""
    for j in range(len(basis)):
        out[j] += dot(values, basis[j, first:], sums)


@jit(borrowing=True)
def _subtract_narrow(
    basis: Floats, first: int, weights: Floats, out: Floats, weighted: Floats, sums: Floats
) -> None:
    """Subtract the weighted products of all pairs of terms, over some units from `first` on."""
    for j in range(len(basis)):
        multiply(weights, basis[j, first:], weighted)
        for k in range(j + 1):
            out[j, k] -= dot(weighted, basis[k, first:], sums)


@jit
def _subtract_wide(basis: Floats, first: int, weights: Floats, out: Floats) -> None:
    """The same by a matrix product."""
    plain, weighted = np.empty((len(basis), len(weights))), np.empty((len(basis), len(weights)))
    for j in range(len(basis)):
        term = basis[j, first:]
        for i in range(len(weights)):
            plain[j, i] = term[i]
        multiply(weights, term, weighted[j])
    products = np.dot(weighted, plain.T)
    for j in range(len(basis)):
        for k in range(j + 1):
            out[j, k] -= products[j, k]


@jit(inline=True)
def _count_terms(family: int, y: float, eta: float) -> tuple[float, float, float]:
    """One unit's log-likelihood, with its score and observed information in η."""
    if family == POISSON:
        rate = math.exp(eta)
        if rate < 1e-4:
            half, square = rate / 2, rate * rate / 12
            return (y - 1) * eta - half - square / 2, y - 1 - half - square, half + 2 * square
        seen = -math.expm1(-rate)
        mean = rate / seen
        return y * eta - rate - math.log(seen), y - mean, mean * (1 - rate / math.expm1(rate))
    e = math.exp(-abs(eta))
    low, high = e / (1 + e), 1 / (1 + e)
    p, q = (high, low) if eta > 0 else (low, high)
    log_p, log_q = min(eta, 0.0) - math.log1p(e), min(-eta, 0.0) - math.log1p(e)
    if family == GEOMETRIC:
        return (y - 1) * log_p + log_q, (y - 1) * q - p, y * p * q
    return (log_p, q, p * q) if y == 2 else (log_q, -p, p * q)


@jit(borrowing=True)
def _binomial_terms(occasions: int, y: Floats, w: Floats, work: Floats) -> None:
    """Fill in the terms in η without time or trap response, where a count is binomial given that it is not 0."""
    eta, value, score, information, e = work[0], work[1], work[2], work[3], work[4]
    seen, missed, p, q, n = work[5], work[6], work[7], work[8], len(y)
    for i in range(n):
        e[i] = exp(min(eta[i], HIGHEST))
    chances(e[:n], 1.0, p, q)
    ever_caught(p[:n], q, occasions, seen, missed)
    for i in range(n):
        value[i] = y[i] * eta[i] - occasions * (log(1 + e[i]) + max(eta[i] - HIGHEST, 0.0))
    for i in range(n):
        p[i] *= occasions / seen[i]  # the expected count
    for i in range(n):
        score[i] = w[i] * (y[i] - p[i])
    for i in range(n):
        information[i] = w[i] * p[i] * (q[i] - p[i] * missed[i])
    for i in range(n):
        value[i] += 0 * score[i] - log(seen[i])  # this `log` would hide an overflow, which the score shows


@jit(borrowing=True)
def chances(odds: Floats, effect: float, p: Floats, q: Floats) -> None:
    """The chances of a capture and of a miss, where the odds are multiplied by `effect`."""
    for i in range(len(odds)):
        product = odds[i] * effect
        q[i] = miss = 1 / (1 + product)
        p[i] = product * miss


@jit(borrowing=True)
def ever_caught(p: Floats, q: Floats, occasions: int, seen: Floats, missed: Floats) -> None:
    """1 − qᵐ and qᵐ for m occasions. They are built up by the binary digits of m, so that nothing cancels."""
    digit = 1
    while 2 * digit <= occasions:
        digit *= 2
    for i in range(len(p)):
        seen[i], missed[i] = p[i], q[i]
    while digit > 1:
        digit //= 2
        for i in range(len(p)):
            seen[i], missed[i] = seen[i] * (1 + missed[i]), missed[i] * missed[i]
        if occasions & digit:
            for i in range(len(p)):
                seen[i], missed[i] = seen[i] + missed[i] * p[i], missed[i] * q[i]


@jit(borrowing=True)
def _history_terms(
    model: Regression, s: Sample, a: int, b: int, point: Floats, gradient: Floats, hessian: Floats, work: Floats
) -> None:  # fmt: skip
    """Fill in the terms in η of the units `a` to `b`, and add their derivatives in time and behaviour.

    Each loop over the units is kept short, so that the compiler can use vector instructions for it.
    """
    terms, periods, last, n = len(s.basis), model.periods, len(point) - 1, b - a
    y, w, waits, length = s.counts[a:b], s.weights[a:b], s.waits[a:b], model.occasions // model.periods
    eta, value, score, information, e, seen = work[0], work[1], work[2], work[3], work[4], work[5]
    missed, first, share, q, after, spare = work[6], work[7], work[8], work[9], work[10], work[11, :n]
    response, sums = point[last] if model.behaviour else 0.0, work[12]
    for i in range(n):
        e[i] = exp(min(eta[i], HIGHEST))
    for i in range(n):
        value[i] = y[i] * eta[i] + (y[i] - 1) * response - model.occasions * max(eta[i] - HIGHEST, 0.0)
    for i in range(n):
        first[i] = information[i] = after[i] = 0
    for i in range(n):
        score[i] = y[i]
    # First come the Bernoulli terms. `mean` and `curve` are a period's expected captures and their variance.
    for c in range(periods):
        j = terms + c - 1
        effect = math.exp(point[j]) if c else 1.0
        p, curve, mean = work[WORK_ROWS + 2 * c], work[WORK_ROWS + 2 * c + 1], share
        chances(e[:n], effect, p, q)
        if c:
            for i in range(n):
                seen[i], missed[i] = seen[i] + missed[i] * p[i], missed[i] * q[i]
        else:
            ever_caught(p[:n], q, length, seen, missed)
        if model.behaviour:
            for i in range(n):
                after[i] = length - min(max(waits[i] - c * length, 0.0), length)
        for i in range(n):
            value[i] -= (length - after[i]) * log(1 + e[i] * effect)
        for i in range(n):
            mean[i], curve[i] = (length - after[i]) * p[i], (length - after[i]) * p[i] * q[i]
        if model.behaviour:
            effect *= math.exp(response)
            for i in range(n):
                value[i] -= after[i] * log(1 + e[i] * effect)
            for i in range(n):
                after[i] *= e[i] * effect / (1 + e[i] * effect)
                spare[i] = after[i] / (1 + e[i] * effect)
            for i in range(n):
                mean[i], curve[i] = mean[i] + after[i], curve[i] + spare[i]
            gradient[last] -= dot(w, after, sums)
            information_in_b = dot(w, spare, sums)
            hessian[last, last] -= information_in_b
            if c:
                hessian[last, j] -= information_in_b
            for i in range(n):
                spare[i] *= w[i]
            for k in range(terms):
                hessian[last, k] -= dot(spare, s.basis[k, a:b], sums)
        if c:
            gradient[j] -= dot(w, mean, sums)
        for i in range(n):
            score[i], first[i] = score[i] - mean[i], first[i] + length * p[i]
    # Then comes −log π, the term for being caught at all.
    for i in range(n):
        share[i] = missed[i] / seen[i]
    for c in range(periods):
        j, p, curve = terms + c - 1, work[WORK_ROWS + 2 * c], work[WORK_ROWS + 2 * c + 1]
        for i in range(n):
            curve[i] += share[i] * length * p[i] * (1 - p[i])
        for i in range(n):
            information[i] += curve[i]
        if c:
            multiply(w, share, spare)
            gradient[j] -= dot(spare, p, sums)
            hessian[j, j] -= dot(w, curve, sums)
            for i in range(n):
                q[i] = spare[i] * (1 + share[i]) * p[i]
            for i in range(n):
                spare[i] = w[i] * curve[i] - q[i] * first[i]
            for k in range(terms):
                hessian[j, k] -= dot(spare, s.basis[k, a:b], sums)
            for k in range(1, c + 1):
                hessian[j, terms + k - 1] += dot(q[:n], work[WORK_ROWS + 2 * k], sums)
    for i in range(n):
        score[i] = w[i] * (score[i] - share[i] * first[i])
    for i in range(n):
        information[i] = w[i] * (information[i] - share[i] * (1 + share[i]) * first[i] * first[i])
    for i in range(n):
        value[i] += 0 * score[i] - log(seen[i])  # this `log` would hide an overflow, which the score shows
    if model.behaviour:
        for i in range(n):
            spare[i] = y[i] - 1
        gradient[last] += dot(w, spare, sums)


@jit(borrowing=True)
def predict(basis: Floats, first: int, point: Floats, eta: Floats) -> None:
    """The linear predictors of some units, from `first` on."""
    for i in range(len(eta)):
        eta[i] = 0
    for j in range(len(basis)):
        coefficient, term = point[j], basis[j, first:]
        for i in range(len(eta)):
            eta[i] += coefficient * term[i]
