"""Poisson regressions with a ridge penalty, from their sufficient statistics. The first parameter is γ = log f0."""

import math

import numpy as np

from sim.inference.optimise.newton import advance, begin, reached, solve
from sim.jit import jit
from sim.samples.frequencies import Floats


@jit
def maximise(design: Floats, precisions: Floats, statistics: Floats, starts: Floats) -> Floats:
    """For each table: γ, its variance, and the part of that which is sampling error. NaN if the fit fails.

    The objective is the log-likelihood less Σ precision θ²/2, and the variance is from its curvature.
    """
    size = len(precisions)
    rows, first = np.full((len(statistics), 3), np.nan), np.zeros(size)
    first[0] = 1
    for table in range(len(rows)):
        t = statistics[table]
        a = begin(starts[table], np.full(size, -np.inf), np.full(size, np.inf))
        while advance(a, _objective(design, precisions, t, a.point, a.gradient, a.hessian), t[0]):
            pass
        if reached(a, t[0])[1]:
            rows[table, 0] = a.point[0] + a.step[0]
            rows[table, 1] = rows[table, 2] = solve(a, first)
            for j in range(size):
                rows[table, 2] -= precisions[j] * a.step[j] ** 2
    return rows


@jit
def _objective(
    design: Floats, precisions: Floats, t: Floats, point: Floats, gradient: Floats, hessian: Floats
) -> float:
    value = 0.0
    for j in range(len(t)):
        value += point[j] * (t[j] - precisions[j] * point[j] / 2)
        gradient[j] = t[j] - precisions[j] * point[j]
        for k in range(j):
            hessian[j, k] = 0
        hessian[j, j] = -precisions[j]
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
