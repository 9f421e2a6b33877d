"""The Poisson likelihood of the frequencies of capture histories, from their sufficient statistics.

The terms are γ = log f0, then the effects of the occasions, then the interactions, then those for heterogeneity.
A model is a list of `columns`, which always has γ and the effects. Each stratum has its own values of those, and
the parameters are these blocks followed by the terms that the strata share. The Hessian is then an arrow, whose
factorisation takes time in proportion to the number of strata.
"""

import math
from typing import NamedTuple

import numpy as np

from sim.jit import jit
from sim.samples.frequencies import Floats, Integers

# Terms at −∞ can leave others exactly collinear. A curvature at the level of rounding keeps noise from driving those.
_RIDGE = 4e-15


class Cells(NamedTuple):
    """The histories, in groups that share a row of `design`.

    In a full table, row w is the history whose bits are w. Otherwise row k − 1 stands for all histories with k
    captures. If `by_count`, it does so although their occasions' effects differ: the sums over them are then
    elementary symmetric polynomials, so that no table of 2^m rows is needed.
    """

    design: Floats
    histories: Floats  # how many observable ones are in each group
    lists: Integers  # in a full table, the bits of the lists whose product a term is; otherwise −1
    occasions: int
    effects: int  # the number of parameters for the occasions: 1, or one for each
    interactions: int
    bounded: int  # so many terms at the end are dropped while they are negative
    by_count: bool


@jit(inline=True, borrowing=True)
def place(own: int, strata: int, stratum: int, j: int) -> int:
    """Where a stratum finds the model's term j among the parameters, if it has `own` terms to itself."""
    return j + own * (stratum if j < own else strata - 1)


@jit
def loglik(
    cells: Cells,
    columns: Integers,
    t: Floats,
    unseen: Floats,
    point: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """The sum over the strata, each of which has a row of statistics in `t` and a number `unseen`."""
    strata, own, size = len(t), cells.effects + 1, len(columns)
    if strata == 1:
        return stratum_loglik(cells, columns, t[0], unseen[0], point, gradient, hessian)
    for j in range(len(point)):
        gradient[j] = 0
        for k in range(j - j % own if j < strata * own else 0, j + 1):
            hessian[j, k] = 0
    value, local, slopes, curvature = 0.0, np.empty(size), np.empty(size), np.empty((size, size))
    for s in range(strata):
        for j in range(size):
            local[j] = point[place(own, strata, s, j)]
        value += stratum_loglik(cells, columns, t[s], unseen[s], local, slopes, curvature)
        for j in range(size):
            row = place(own, strata, s, j)
            gradient[row] += slopes[j]
            for k in range(j + 1):
                hessian[row, place(own, strata, s, k)] += curvature[j, k]
    return value


@jit
def stratum_loglik(
    cells: Cells,
    columns: Integers,
    t: Floats,
    unseen: float,
    point: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Σ y log μ − μ over the histories. If `unseen` > 0, the empty one adds its term less its greatest value."""
    value, products = 0.0, 0
    for j in range(len(columns)):
        value += point[j] * t[columns[j]]
        gradient[j] = t[columns[j]]
        products += cells.lists[columns[j]] >= 0
        for k in range(j + 1):
            hessian[j, k] = 0
    means = _means(cells, columns, point)
    if cells.by_count:
        _sum_over_occasions(cells.design, columns, point, means, gradient, hessian)
    for row in range(len(means)):
        value -= means[row]
    if products < len(columns):
        _add_other_terms(cells, columns, means, gradient, hessian)
    if products:
        _add_products(cells.lists, columns, means, gradient, hessian)
    if unseen:
        distance = point[0] - math.log(unseen)
        value += unseen * (distance - math.expm1(distance))
        gradient[0] -= unseen * math.expm1(distance)
        hessian[0, 0] -= math.exp(point[0])
    return value


@jit(inline=True)
def _means(cells: Cells, columns: Integers, point: Floats) -> Floats:
    eta = np.zeros(len(cells.histories))
    for j in range(len(columns)):
        if cells.lists[columns[j]] >= 0:
            eta[cells.lists[columns[j]]] = point[j]
    if cells.lists[0] >= 0:
        _sum_over_subsets(eta)
    if cells.by_count:
        largest = _largest_effect(point, len(eta))
        for row in range(len(eta)):
            eta[row] = (row + 1) * largest
    for j in range(len(columns)):
        if cells.lists[columns[j]] < 0:
            for row in range(len(eta)):
                eta[row] += cells.design[row, columns[j]] * point[j]
    for row in range(len(eta)):
        possible = cells.histories[row] > 0 and not eta[row] < -700  # an underflow is slow
        eta[row] = math.exp(eta[row]) * cells.histories[row] if possible else 0.0
    return eta


@jit(inline=True, borrowing=True)
def _largest_effect(point: Floats, occasions: int) -> float:
    """Sums by count take the odds relative to this one, or a product of 70 of them could leave the floats."""
    largest = point[1]
    for j in range(2, occasions + 1):
        largest = max(largest, point[j])
    return largest


@jit(borrowing=True)
def _add_products(
    lists: Integers, columns: Integers, means: Floats, gradient: Floats, hessian: Floats
) -> None:
    """The derivatives in the products of lists. Each is an expected overlap, and `means` becomes all of those."""
    _sum_over_supersets(means)
    for j in range(len(columns)):
        bits = lists[columns[j]]
        if bits >= 0:
            gradient[j] -= means[bits]
            hessian[j, j] -= _RIDGE * means[0]
            for k in range(j + 1):
                if lists[columns[k]] >= 0:
                    hessian[j, k] -= means[bits | lists[columns[k]]]


@jit
def _add_other_terms(
    cells: Cells, columns: Integers, means: Floats, gradient: Floats, hessian: Floats
) -> None:
    """The derivatives that involve a term which is not a product of lists."""
    design, lists, weighted = cells.design, cells.lists, np.empty(len(means))
    for j in range(len(columns)):
        if lists[columns[j]] >= 0:
            continue
        for row in range(len(means)):
            weighted[row] = means[row] * design[row, columns[j]]
            if weighted[row] != 0:
                gradient[j] -= weighted[row]
                for k in range(j + 1):
                    if lists[columns[k]] < 0:
                        hessian[j, k] -= weighted[row] * design[row, columns[k]]
        if lists[0] >= 0:
            _sum_over_supersets(weighted)
            for k in range(len(columns)):
                if lists[columns[k]] >= 0:
                    hessian[max(j, k), min(j, k)] -= weighted[lists[columns[k]]]


@jit(inline=True, borrowing=True)
def _sum_over_subsets(values: Floats) -> None:
    """Yates's method: each history's value becomes the sum over those within it, in m 2^(m − 1) additions."""
    bit = 1
    while bit < len(values):
        for half in range(len(values) // 2):
            without = half + (half & -bit)
            values[without + bit] += values[without]
        bit *= 2


@jit(inline=True, borrowing=True)
def _sum_over_supersets(values: Floats) -> None:
    bit = 1
    while bit < len(values):
        for half in range(len(values) // 2):
            without = half + (half & -bit)
            values[without] += values[without + bit]
        bit *= 2


@jit
def _sum_over_occasions(
    design: Floats, columns: Integers, point: Floats, means: Floats, gradient: Floats, hessian: Floats
) -> None:
    """Turn `means` into the expected f_k, and add all derivatives that involve an occasion's effect."""
    m, largest = len(means), _largest_effect(point, len(means))
    # ahead[j, k] is the total mean of all ways to go on from occasion j, for a unit with k captures so far.
    odds, ahead, before, caught = np.empty(m), np.zeros((m + 1, m + 1)), np.zeros(m + 1), np.zeros(m + 1)
    for j in range(m):
        odds[j], ahead[m, j + 1] = math.exp(point[j + 1] - largest), means[j]
    for j in range(m - 1, -1, -1):
        for k in range(j + 1):
            ahead[j, k] = ahead[j + 1, k] + odds[j] * ahead[j + 1, k + 1]
    # Both `before` and `caught` sum products of odds by their number; `caught` has those that include occasion i.
    before[0] = 1
    for i in range(m):
        for k in range(m, 0, -1):
            caught[k] = odds[i] * before[k - 1]
            before[k] += caught[k]
        for j in range(i + 1, m):
            both = 0.0
            for k in range(j, 0, -1):
                both += caught[k] * ahead[j + 1, k + 1]
                caught[k + 1] += odds[j] * caught[k]
            hessian[j + 1, i + 1] -= odds[j] * both
        for k in range(m):
            mean = caught[k + 1] * means[k]
            gradient[i + 1] -= mean
            hessian[i + 1, 0] -= mean
            hessian[i + 1, i + 1] -= mean
            for j in range(m + 1, len(point)):
                hessian[j, i + 1] -= mean * design[k, columns[j]]
    for k in range(m):
        means[k] *= before[k + 1]
