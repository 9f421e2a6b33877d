"""Penalised Poisson regressions, from their sufficient statistics. The first parameter is γ = log f0."""

import math

import numpy as np

from sim.inference.optimise.newton import advance, begin, reached, solve
from sim.jit import jit
from sim.samples.frequencies import Floats


@jit
def maximise(design: Floats, precisions: Floats, df: Floats, statistics: Floats, starts: Floats) -> Floats:
    """For each table: γ, its variance, the sampling part of that, and the pull. NaN if the fit fails.

    The objective is the log-likelihood plus each term's log-density under Student's t, with its 1/scale² and df.
    The steps and the variance are those of the ridge penalty Σ wθ²/2 that has the same slope.
    The pull is how fast γ rises as all the log w fall.
    """
    size = len(precisions)
    rows, first = np.full((len(statistics), 4), np.nan), np.zeros(size)
    first[0] = 1
    for table in range(len(rows)):
        t = statistics[table]
        a = begin(starts[table], np.full(size, -np.inf), np.full(size, np.inf))
        while advance(a, _objective(design, precisions, df, t, a.point, a.gradient, a.hessian), t[0]):
            pass
        if reached(a, t[0])[1]:
            rows[table, 0] = a.point[0] + a.step[0]
            rows[table, 1] = rows[table, 2] = solve(a, first)
            rows[table, 3] = 0
            for j in range(size):
                weight = _penalty(a.point[j], precisions[j], df[j])[1]
                rows[table, 2] -= weight * a.step[j] ** 2
                rows[table, 3] += weight * a.step[j] * a.point[j]
    return rows


@jit
def _penalty(theta: float, precision: float, df: float) -> tuple[float, float]:
    """What a term costs the log-likelihood, and its weight w."""
    square = precision * theta**2
    if df == np.inf:
        return square / 2, precision
    return (df + 1) / 2 * math.log1p(square / df), precision * (df + 1) / (df + square)


@jit
def _objective(
    design: Floats,
    precisions: Floats,
    df: Floats,
    t: Floats,
    point: Floats,
    gradient: Floats,
    hessian: Floats,
) -> float:
    value = 0.0
    for j in range(len(t)):
        cost, weight = _penalty(point[j], precisions[j], df[j])
        value += point[j] * t[j] - cost
        gradient[j] = t[j] - weight * point[j]
        for k in range(j):
            hessian[j, k] = 0
        hessian[j, j] = -weight
    terms = np.empty(len(t), np.int64)  # those that a history has, which are few among many lists
    for row in range(len(design)):
        eta, count = 0.0, 0
        for j in range(len(t)):
            if design[row, j] != 0:
                eta += design[row, j] * point[j]
                terms[count] = j
                count += 1
        mean = math.exp(eta)
        value -= mean
        for i in range(count):
            weighted = mean * design[row, terms[i]]
            gradient[terms[i]] -= weighted
            for k in range(i + 1):
                hessian[terms[i], terms[k]] -= weighted * design[row, terms[k]]
    return value
