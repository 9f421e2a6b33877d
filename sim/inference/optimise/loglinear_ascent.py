"""The way to the maximum of one log-linear model.

A table's statistics `t` have a row for each stratum, with the sum of each term over its units.
"""

import math

import numpy as np

from sim.inference.optimise.loglinear_likelihood import Cells, loglik, place
from sim.inference.optimise.newton import Ascent, advance, begin, reached
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers, Mask

MINUS_INFINITY = -1e6  # the exponential of even a hundredth of it is 0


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
    low, high = np.full(size, MINUS_INFINITY), np.full(size, MINUS_INFINITY)
    for s in range(strata):
        for j in range(len(columns)):
            if t[s, columns[j]] != 0:
                low[place(own, strata, s, j)], high[place(own, strata, s, j)] = -np.inf, np.inf
    return low, high


@jit
def start_of(cells: Cells, columns: Integers, t: Floats, unseen: Floats) -> Floats:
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
def maximum(cells: Cells, columns: Integers, t: Floats, start: Floats) -> Ascent:
    """The ascent at its end, with no bounds on the terms."""
    low, high = box(cells, columns, t)
    a = begin(start, low, high)
    climb(a, cells, columns, t, np.zeros(len(t)))
    return a


@jit
def climb(a: Ascent, cells: Cells, columns: Integers, t: Floats, unseen: Floats) -> tuple[float, bool]:
    """Go to the maximum. Where `unseen` is 0, the empty history is left out of the likelihood."""
    n = seen(t)
    while advance(a, loglik(cells, columns, t, unseen, a.point, a.gradient, a.hessian), n):
        pass
    return reached(a, n)
