"""Fits of any distribution, also mixed or one-inflated, from its `log_pmf` alone.

A point holds the share of extra ones, if the model has any; then for each component but the last, its share of
the units that the earlier ones leave; each component's log t; and the distribution's own parameters, as
logarithms if their lower bound is open. Derivatives are central differences.
"""

from dataclasses import astuple, replace
from itertools import combinations
from typing import Any

import numpy as np

from sim.distributions.base import FLOOR
from sim.inference.model import Fits, Model
from sim.inference.optimise.batch import Maxima
from sim.inference.optimise.unseen import binomial_terms
from sim.samples.frequencies import Classes, Floats, Integers

_STEP = 1e-4  # of a difference, in units of the SD that one observation would give the parameter
_MOST_ENTRIES = 100_000  # tables times classes, at once
_LARGEST_T = 1e15
_WIDE = 100  # a variance over the mean
_ENDLESS = 1000  # no finite maximum has f0 above this times n²: one doubleton among singletons gives about n²


def fit(model: Model, classes: Classes, occasions: int | None, unseen: Floats) -> Fits:
    """The best fit to each table. `unseen` chooses the likelihood, as in `optimise.unseen`."""
    lengths = np.diff(classes.start)
    x, f = np.ones((len(lengths), lengths.max(initial=1))), np.zeros((len(lengths), lengths.max(initial=1)))
    filled = np.arange(x.shape[1]) < lengths[:, None]
    x[filled], f[filled] = classes.counts, classes.frequencies
    chunks = np.array_split(np.arange(len(x)), min(x.size // _MOST_ENTRIES + 1, max(len(x), 1)))
    fits = [astuple(_best(model, x[i], f[i], occasions, unseen[i])) for i in chunks]
    return Fits(*map(np.concatenate, zip(*fits, strict=True)))


def log_probabilities(model: Model, occasions: int | None, point: Floats, counts: Floats) -> Floats:
    """log P(x | x > 0) for each of the counts, under one fit."""
    with np.errstate(all="ignore"):
        return _evaluate(model, occasions, point, counts)[0]


def population(model: Model, occasions: int | None, point: Floats) -> dict[str, Any]:
    """The scenario that one fit describes. The fit's weights are shares of the units seen, and these are of all."""
    inflation, shares, t, own = _unpack(model, point)
    weights = np.ravel(shares) / -np.expm1(_kernel(model, occasions, own).log_pmf(np.zeros(1), np.ravel(t)))
    named = {each.name: value.item() for each, value in zip(model.distribution.parameters, own, strict=True)}
    law = model.distribution.points(np.ravel(t), weights / weights.sum(), **named)
    return law | ({"one_inflation": inflation.item()} if model.inflated else {})


def _best(model: Model, x: Floats, f: Floats, occasions: int | None, unseen: Floats) -> Fits:
    """The highest of the maxima from several starts. A simpler model keeps its fit unless that is improved on."""
    best, starts = None, _starts(model, x, f, occasions)
    if model.inflated or model.components != 1:
        fewer = replace(model, components=max(int(model.components) - 1, 1))
        simpler = _best(replace(model, inflated=False) if model.inflated else fewer, x, f, occasions, unseen)
        # The new share is 0: there are no extra ones, or the first component is an empty copy of the next.
        points, k = simpler.points, int(fewer.components)
        points = points if model.inflated else np.insert(points, k - 1, points[:, k - 1], axis=1)
        best = replace(simpler, reduced=np.ones(len(x), bool), points=np.insert(points, 0, 0, axis=1))
    for start in starts:
        found = _climb(model, x, f, occasions, unseen, start)
        if best is not None:
            better = found.converged & (
                ~best.converged | (found.loglik > best.loglik + 1e-7 + 1e-12 * _total(f))
            )
            found = Fits(
                *(np.where(better, a.T, b.T).T for a, b in zip(astuple(found), astuple(best), strict=True))
            )
        best = found
    assert best is not None
    return best


def _climb(model: Model, x: Floats, f: Floats, occasions: int | None, unseen: Floats, start: Floats) -> Fits:
    n, (low, high), size = _total(f), _bounds(model), start.shape[1]
    unit = np.eye(size)
    pairs = list(combinations(range(size), 2))
    both = np.array([unit[p] + unit[q] for p, q in pairs]).reshape(-1, size)
    stencil = np.concatenate([unit, -unit, both, -both, np.zeros((2, size))])[:, None]
    steps = np.repeat(np.maximum(_STEP * n / _total(f * x), 1e-9)[:, None], size, axis=1)
    log_odds, slopes = np.zeros(len(x)), np.zeros_like(start)

    def objective(i: Integers, point: Floats) -> tuple[Floats, Floats, Floats]:
        # At a bound the differences are taken just inside it. The last of the points is the point itself.
        h = steps[i]
        centre = np.clip(point, low + h, high - h)
        points = np.clip(centre + stencil * h, low, high)
        points[-1] = point
        logs, t = _evaluate(model, occasions, points, x[i])
        values = _total(np.where(f[i] > 0, f[i] * logs, 0)) + binomial_terms(n[i], t, unseen[i])[0]
        up, down, *diagonal = np.split(values[:-2] - values[-2], np.cumsum([size, size, len(pairs)]))
        hessian = (up + down).T[:, :, None] * unit
        for j, (p, q) in enumerate(pairs):
            crossed = diagonal[0][j] + diagonal[1][j] - hessian[:, p, p] - hessian[:, q, q]
            hessian[:, p, q] = hessian[:, q, p] = crossed / 2
        hessian /= h[:, :, None] * h[:, None, :]
        gradient = (up - down).T / (2 * h) + _total(hessian * (point - centre)[:, None, :])
        log_odds[i], slopes[i] = t[-1], (t[:size] - t[size : 2 * size]).T / (2 * h)
        valid = np.isfinite(values).all(axis=0)
        spread = np.sqrt(n[i, None] / np.abs(hessian.diagonal(0, 1, 2)))
        steps[i] = np.where(valid[:, None], np.clip(_STEP * spread, 1e-9, _STEP), h)
        return np.where(valid, values[-1], -np.inf), gradient, hessian

    # Differences are noisier than exact derivatives, so the search allows for the rounding of 100 times the units.
    maxima = Maxima(objective, start, low, high, 100 * n)
    odds, f0 = np.exp(log_odds), binomial_terms(n, log_odds[None], unseen)[1][0]
    se = np.where(odds > 0, np.sqrt((n * odds) ** 2 * maxima.variances(slopes) + n * odds * (1 + odds)), 0)
    repeats = np.minimum(_total(f * (x > 1)), 1)  # a fraction of a doubleton allows a larger f0
    endless = (odds > np.minimum(_ENDLESS * n / repeats, 0.1 / FLOOR)) | (_total(f * x) == n)
    reduced = np.zeros(len(x), bool)
    if (
        model.only_widens
    ):  # N grows without limit as the width does and t falls, and either may reach its bound
        log_t, width = maxima.points.T
        endless |= (log_t <= low[0]) | (width >= high[1])
        reduced = width <= low[1]
    return Fits(f0, se, maxima.loglik, maxima.converged | endless, endless, reduced, maxima.points)


def _evaluate(model: Model, occasions: int | None, points: Floats, x: Floats) -> tuple[Floats, Floats]:
    """log P(x | x > 0), and the log odds of being unseen. The points' last axis has the parameters."""
    inflation, shares, intensities, own = _unpack(model, points)
    kernel, logs, odds = _kernel(model, occasions, own), np.array(-np.inf), np.array(0.0)
    with_zero = np.insert(x, 0, 0, axis=-1)
    for share, t in zip(shares, intensities, strict=True):
        zero, seen = np.split(kernel.log_pmf(with_zero, t), [1], axis=-1)
        logs = np.logaddexp(logs, np.log(share) + seen - np.log(-np.expm1(zero)))
        odds = odds + share / np.expm1(-zero)
    if model.inflated:
        logs = np.logaddexp(np.log1p(-inflation) + logs, np.log(inflation * (x == 1)))
    return logs, np.log(np.maximum(odds[..., 0], 1e-300))


def _unpack(model: Model, points: Floats) -> tuple[Floats, list[Floats], list[Floats], list[Floats]]:
    """The inflation, the components' shares and intensities, and the distribution's own parameters."""
    columns = iter(np.moveaxis(points, -1, 0)[..., None])
    inflation = next(columns) if model.inflated else np.zeros(1)
    shares, left = [], np.ones(1)
    for _ in range(int(model.components) - 1):
        share = next(columns)
        shares.append(left * share)
        left = left * (1 - share)
    intensities = [np.exp(next(columns)) for _ in range(int(model.components))]
    own = [
        np.exp(next(columns)) if each.ends == "(]" else next(columns)
        for each in model.distribution.parameters
    ]
    return inflation, [*shares, left], intensities, own


def _kernel(model: Model, occasions: int | None, own: list[Floats]) -> Any:
    return model.distribution.of(*([occasions] if occasions else []), *own)


def _own(model: Model) -> Floats:
    """Rows with the lower bounds, upper bounds and starts of the distribution's own parameters."""
    rows = [
        np.log([max(p.low, FLOOR), p.high, p.start]) if p.ends == "(]" else [p.low, p.high, p.start]
        for p in model.distribution.parameters
    ]
    return np.array(rows, float).reshape(-1, 3).T


def _bounds(model: Model) -> tuple[Floats, Floats]:
    k, (low, high, _) = int(model.components), _own(model)
    shares = model.inflated + k - 1
    lows = [0] * shares + [np.log(FLOOR)] * k
    highs = [1 - FLOOR] * shares + [np.log(_LARGEST_T)] * k
    return np.concatenate([lows, low]), np.concatenate([highs, high])


def _starts(model: Model, x: Floats, f: Floats, occasions: int | None) -> list[Floats]:
    """Intensities round a Poisson's or a binomial's, with three spreads and shares if there are several."""
    mean, k = np.nan_to_num(_total(f * x) / _total(f), nan=1), int(model.components)
    t = np.maximum(mean - 1 / mean, FLOOR)
    t = t / np.maximum(occasions - t, 0.1) if occasions else t
    starts = []
    trials = [(1, 0.5)] if k == 1 else [(1, 0.5), (2, 0.9), (3, 0.3)]
    inflation = [0.1] if model.inflated else []
    for spread, share in trials:
        shares = inflation + [share] * (k - 1)
        offsets = spread * (np.arange(k) - (k - 1) * (1 - share))
        starts.append(
            np.column_stack(np.broadcast_arrays(*shares, *(np.log(t) + offsets[:, None]), *_own(model)[2]))
        )
    # For such counts the Poisson's log-likelihood is so low that its rounding swamps the differences.
    wide = _total(f * (x - mean[:, None]) ** 2) > _WIDE * _total(f * x)
    if k == 1 and (other := model.distribution.wide_start(mean[wide])):
        starts[0][wide, -2:] = np.column_stack([np.log(other[0]), other[1]])
    return starts


def _total(values: Floats) -> Floats:
    """Sums along the last axis, strictly in order, so that the padding of a batch changes no digit."""
    return np.cumsum(values, axis=-1)[..., -1].copy()
