"""Estimators from Turing's estimate of the unseen share, f1/S."""

import numpy as np

from sim.estimators.registry import estimator
from sim.estimators.result import Result
from sim.frequencies import Frequencies


@estimator(cost=0.05)
def turing(f: Frequencies) -> Result:
    """The Good–Turing estimator.

    Formula: N = n/(1 − f1/S).
    Assumes: counts are Poisson, with one rate for all units.
    Undefined: when every unit was seen once.
    Source: Good (1953), as used by Böhning et al. (2011).
    """
    n, f1, S = f.n, f[1], f.S
    repeats = S - f1
    scale = 1 + f1 / repeats
    estimate = n * scale
    # The delta method: ∂N/∂f_x is scale − slope·x above 1, and Σ g f = N.
    slope = n * f1 / repeats**2
    above_one = scale**2 * (n - f1) - 2 * scale * slope * repeats + slope**2 * (f.moment(2) - f1)
    variance = (scale + n / repeats) ** 2 * f1 + above_one - estimate
    notes = {"no unit was seen twice or more, so the data set no upper limit on N": (repeats == 0) & (n > 0)}
    return Result(estimate, np.sqrt(np.maximum(variance, 0)), notes)
