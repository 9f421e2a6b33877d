"""Slow log-linear fits and searches that share no code with crsim's."""

from itertools import combinations, product

import numpy as np
from scipy import optimize, stats


def cells_of(units):
    """Every observable history, and its frequency."""
    cells = np.array(list(product([0, 1], repeat=units.occasions)))[1:]
    codes = units.histories @ 2 ** np.arange(units.occasions)[::-1]
    return cells, np.bincount(codes, units.weights, len(cells) + 1)[1:].astype(float)


def design_of(cells, terms):
    products = (cells[:, list(term)].prod(axis=1) for term in terms)
    return np.column_stack([np.ones(len(cells)), cells, *products])


def coefficients(design, y, offset=0):
    """A Poisson regression by reweighted least squares. Empty cells only come near their limit."""
    eta, mean = np.log(y + 0.5), y + 0.5
    for _ in range(60):
        root = np.sqrt(mean)
        b = np.linalg.lstsq(design * root[:, None], root * (eta - offset) + (y - mean) / root, rcond=1e-12)[0]
        eta = design @ b + offset
        before, mean = mean, np.exp(np.clip(eta, -60, 60))
        if abs(mean - before).sum() < 1e-9:
            break
    return b


def poisson_fit(design, y):
    """γ, the means and the log-likelihood."""
    b = coefficients(design, y)
    mean = np.exp(design @ b)
    return b[0], mean, stats.poisson.logpmf(y, mean).sum()


def has_estimate(design, y, sign=1):
    """By linear programming: γ can rise (or with sign −1, fall) in no direction in which the likelihood never falls."""
    rise = optimize.linprog(
        -sign * np.eye(design.shape[1])[0],
        A_ub=design,
        b_ub=np.zeros(len(y)),
        A_eq=design[y > 0],
        b_eq=np.zeros((y > 0).sum()),
        bounds=(-1, 1),
    )
    return -rise.fun < 1e-7


def stepwise(units, threshold=0.02):
    """The pairs of Chan, Silverman and Vincent (2021), numbered from 0, and N."""
    (cells, y), pairs = cells_of(units), []
    while True:
        gamma, mean, _ = poisson_fit(design_of(cells, pairs), y)
        p = {}
        for pair in combinations(range(units.occasions), 2):
            both = cells[:, list(pair)].all(axis=1)
            seen, law = y[both].sum(), stats.poisson(mean[both].sum())
            if pair not in pairs:
                p[pair] = min(law.cdf(seen), law.sf(seen - 1))
        for pair in sorted(p, key=p.get):
            design = design_of(cells, [*pairs, pair])
            if p[pair] < threshold and has_estimate(design, y) and has_estimate(design, y, -1):
                pairs.append(pair)
                break
        else:
            return pairs, y.sum() + np.exp(gamma)


def hierarchical(lists, order):
    """Every hierarchical model."""
    models = [()]
    for size in range(2, order + 1):
        for term in combinations(range(lists), size):
            parts = set(combinations(term, size - 1)) if size > 2 else set()
            models += [(*model, term) for model in models if parts <= set(model)]
    return models


def least_criteria(units, order, penalty, keep):
    """The least values of the criterion among the models that have an estimate, by fitting every one."""
    (cells, y), scores = cells_of(units), {}
    for model in hierarchical(units.occasions, order):
        design = design_of(cells, model)
        scores[model] = penalty * design.shape[1] - 2 * poisson_fit(design, y)[2]
    best = []
    for model in sorted(scores, key=scores.get):
        if len(best) < keep and has_estimate(design_of(cells, model), y):
            best.append(scores[model])
    return best
