"""The hierarchical log-linear models with the least AIC or BIC, by branch and bound.

A set of interactions is the bits of an integer. A branch holds the models that have all of `least` and lie within
`most`. None of them fits better than `most` does, and none has fewer terms than `least`, which bounds their
criterion from below. The branch with the lowest bound is always split next, so the models come out best first, and
only those are fitted in full.
"""

import heapq

import numpy as np

from sim.inference.optimise.loglinear import FITTED, NOT_CONVERGED, fit
from sim.inference.optimise.loglinear_ascent import box, columns_of, maximum, seen, start_of
from sim.inference.optimise.loglinear_likelihood import Cells, loglik
from sim.inference.optimise.newton import Ascent, advance, begin, reached, rounding
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers, Mask

_TIE = 1e-7  # criteria so close are equal, and the model with fewer or earlier terms then wins
_NEAR = 0.25  # a fit for a bound stops when Newton's step promises less than this
_SMOOTHING = 3.0  # so many units are spread over the histories for the fit that gives the starts


@jit
def search(
    cells: Cells, gram: Floats, statistics: Floats, penalties: Floats, keep: int
) -> tuple[Integers, Mask]:
    """Each table's best models among those with an estimate, or −1, and whether a better one had no estimate.

    The criterion is −2 log-likelihood plus the table's penalty for each term.
    """
    models, passed_over = np.full((len(statistics), keep), -1), np.zeros(len(statistics), np.bool_)
    for i in range(len(statistics)):
        passed_over[i] = _search(cells, gram, statistics[i], penalties[i], models[i])
    return models, passed_over


@jit
def _search(cells: Cells, gram: Floats, t: Floats, penalty: float, best: Integers) -> bool:
    """Fill in `best`. A model must have an estimate for every stratum that has one under independence."""
    answers = _judge(cells, gram, t, penalty, np.int64(0))[1]
    if answers == 0:  # more terms cannot bring one
        return False
    guide, (within, around) = _guide(cells, t), _hierarchy(cells)
    every = (1 << cells.interactions) - 1
    order = _most_needed_first(cells, t, guide, around)
    scores, best_without_estimate = np.full(len(best), np.inf), np.inf
    hopeless = [every + 1]  # a model that holds one of these has no estimate
    # Each entry has the bound, `least`, `most`, a ceiling on the log-likelihood, and whether that is of `most` itself.
    # Unless the two are equal, `least` is not among its models.
    branches = [(-np.inf, every - every, every - every, np.inf, False)]
    if every:
        branches.append((-np.inf, every - every, every, np.inf, False))
    while branches and branches[0][0] <= scores[-1] + _TIE:
        _, least, most, ceiling, fitted = heapq.heappop(branches)
        if _holds_any(least, hopeless):
            continue
        if not fitted:
            ceiling = min(ceiling, _ceiling(cells, t, guide, most))
            _push(branches, penalty, least, most, ceiling, True)
        elif least != most:
            j = _first(order, most & ~least)
            grown, shrunk = least | within[j], most & ~around[j]
            _push(branches, penalty, grown, grown, ceiling, grown == most)
            if grown != most:
                _push(branches, penalty, grown, most, ceiling, True)
            if shrunk != least:
                _push(branches, penalty, least, shrunk, ceiling, False)
        else:
            score, answered = _judge(cells, gram, t, penalty, least)
            if answered >= answers:
                _insert(best, scores, least, score)
                continue
            best_without_estimate = min(best_without_estimate, score)
            if answered >= 0 and score < np.inf:
                hopeless.append(_core(cells, gram, t, least, around, answers))
    return best_without_estimate < scores[0] - _TIE


@jit
def _judge(cells: Cells, gram: Floats, t: Floats, penalty: float, model: int) -> tuple[float, int]:
    """A model's criterion, less the penalty that all have, and how many strata it gives an estimate.

    That is −1 if the fit fails.
    """
    terms = _terms(cells, model)
    fits = fit(cells, gram, terms.reshape((1, len(terms))), t.reshape((1, len(t), len(terms))))
    score, answered = -2 * fits.loglik[0], 0
    for j in range(cells.effects + 1, len(terms)):
        score += penalty * fits.terms[0, j]
    for s in range(len(t)):
        if t[s, 0] > 0 and fits.outcome[0, s] <= FITTED:
            answered += 1
    return score, -1 if fits.outcome[0, 0] == NOT_CONVERGED else answered


@jit
def _core(cells: Cells, gram: Floats, t: Floats, model: int, around: Integers, answers: int) -> int:
    """A part of a model without an estimate that still has none, and from which no further term can go."""
    for j in range(cells.interactions):
        if model >> j & 1 and 0 <= _judge(cells, gram, t, np.float64(0), model & ~around[j])[1] < answers:
            model &= ~around[j]
    return model


@jit
def _guide(cells: Cells, t: Floats) -> Ascent:
    """The largest model's fit to the table with a little added to each cell, so that no term is infinite.

    Its gradient is replaced by that at 0 of the quadratic which touches the likelihood at this maximum.
    """
    smoothed, rows = t.copy(), len(cells.histories)
    for s in range(len(t)):
        for row in range(1, rows if t[s, 0] > 0 else 0):
            for j in range(t.shape[1]):
                smoothed[s, j] += _SMOOTHING / rows * cells.design[row, j]
    columns = np.arange(t.shape[1])
    a = maximum(cells, columns, smoothed, start_of(cells, columns, smoothed, np.zeros(len(t))))
    for j in range(len(a.point)):
        a.gradient[j] = 0
        for k in range(len(a.point)):
            a.gradient[j] -= a.hessian[max(j, k), min(j, k)] * a.point[k]
    return a


@jit
def _start(cells: Cells, columns: Integers, strata: int, guide: Ascent) -> Floats:
    """The model's best point on the guide's quadratic."""
    shift = (strata - 1) * (cells.effects + 1)
    at = np.arange(len(columns) + shift)
    for j in range(len(columns)):
        at[j + shift] = columns[j] + shift
    a = begin(np.zeros(len(at)), np.full(len(at), -np.inf), np.full(len(at), np.inf))
    for j in range(len(at)):
        a.gradient[j] = guide.gradient[at[j]]
        for k in range(j + 1):
            a.hessian[j, k] = guide.hessian[at[j], at[k]]
    advance(a, np.float64(0), np.float64(0))
    return a.point


@jit
def _ceiling(cells: Cells, t: Floats, guide: Ascent, model: int) -> float:
    """A value just above the model's greatest log-likelihood, from a few of Newton's steps.

    If a step changes each log μ by δ ≥ −1, then μ(1 + δ) has the observed statistics, and by duality no more can
    be gained than gradient · step = Σ μδ². Twice that allows for cells that are vanishing, where δ may be lower.
    """
    columns, unseen, n = columns_of(_terms(cells, model)), np.zeros(len(t)), seen(t)
    low, high = box(cells, columns, t)
    a = begin(_start(cells, columns, len(t), guide), low, high)
    while True:
        value = loglik(cells, columns, t, unseen, a.point, a.gradient, a.hessian)
        going, promise = advance(a, value, n), 0.0
        for j in range(len(low)):
            promise += a.gradient[j] * a.step[j]
        if value == reached(a, n)[0] and abs(promise) < _NEAR:
            return value + 2 * abs(promise) + 1e-6 + 100 * rounding(value, n)
        if not going:
            return np.inf


@jit
def _most_needed_first(cells: Cells, t: Floats, guide: Ascent, around: Integers) -> Integers:
    """The interactions by how much the largest model loses without each. Splitting on those first prunes most."""
    order, ceilings = np.arange(cells.interactions), np.empty(cells.interactions)
    for j in range(len(order)):
        ceilings[j] = _ceiling(cells, t, guide, (1 << len(order)) - 1 & ~around[j])
        at = j
        while at > 0 and ceilings[order[at - 1]] > ceilings[j]:
            order[at], order[at - 1] = order[at - 1], j
            at -= 1
    return order


@jit
def _hierarchy(cells: Cells) -> tuple[Integers, Integers]:
    """For each interaction, those within it and those that hold it. It is among both."""
    lists = cells.lists[cells.effects + 1 :]
    within, around = np.zeros(cells.interactions, np.int64), np.zeros(cells.interactions, np.int64)
    for j in range(cells.interactions):
        for k in range(j + 1):
            if lists[k] & ~lists[j] == 0:
                within[j] |= 1 << k
                around[k] |= 1 << j
    return within, around


@jit
def _terms(cells: Cells, model: int) -> Mask:
    terms = np.ones(len(cells.lists), np.bool_)
    for j in range(cells.interactions):
        terms[cells.effects + 1 + j] = model >> j & 1
    return terms


@jit
def _push(
    branches: list[tuple[float, int, int, float, bool]], penalty: float, least: int, most: int, ceiling: float,
    fitted: bool,
) -> None:  # fmt: skip
    fewest = _count(least) + (least != most)
    heapq.heappush(branches, (penalty * fewest - 2 * ceiling, least, most, ceiling, fitted))


@jit
def _insert(best: Integers, scores: Floats, model: int, score: float) -> None:
    """Put a model in its place among the best, if it has one."""
    for at in range(len(best) - 1, -1, -1):
        simpler = (_count(model), model) < (_count(best[at]), best[at])
        if not score < scores[at] + (_TIE if simpler else -_TIE):
            return
        if at + 1 < len(best):
            best[at + 1], scores[at + 1] = best[at], scores[at]
        best[at], scores[at] = model, score


@jit
def _holds_any(model: int, parts: list[int]) -> bool:
    for j in range(len(parts)):  # noqa: SIM110 (Numba has no generator expressions)
        if parts[j] & ~model == 0:
            return True
    return False


@jit(borrowing=True)
def _first(order: Integers, model: int) -> int:
    at = 0
    while not model >> order[at] & 1:
        at += 1
    return order[at]


@jit
def _count(model: int) -> int:
    count = 0
    while model > 0:
        model, count = model & model - 1, count + 1
    return count
