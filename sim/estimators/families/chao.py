"""Chao's lower bounds, which use the singletons and doubletons only."""

import numpy as np

from sim.estimators.registry import estimator
from sim.estimators.result import Result
from sim.estimators.uncertainty import delta_se
from sim.frequencies import Frequencies


@estimator(cost=0.03)
def chao(f: Frequencies, *, corrected: bool = False) -> Result:
    """Chao's lower bound for Poisson mixtures.

    Formula: N = n + f1²/(2 f2); corrected, N = n + f1(f1 − 1)/(2(f2 + 1)).
    Assumes: counts are Poisson, with rates that differ between units in any way.
    Undefined: when f2 = 0 and f1 > 0, unless corrected.
    Source: Chao (1987).
    """
    return _lower_bound(f, "chao", 1, corrected)


@estimator(cost=0.03)
def chao_geometric(f: Frequencies, *, corrected: bool = False) -> Result:
    """Chao's lower bound for geometric mixtures.

    Formula: N = n + f1²/f2; corrected, N = n + f1(f1 − 1)/(f2 + 1).
    Assumes: counts are geometric, with a parameter that differs between units in any way.
    Undefined: when f2 = 0 and f1 > 0, unless corrected.
    Source: Niwitpong et al. (2011), section 3.
    """
    return _lower_bound(f, "chao_geometric", 2, corrected)


def _lower_bound(f: Frequencies, name: str, a: float, corrected: bool) -> Result:
    """Chao's estimator with the factor `a` on f0."""
    n, f1, f2 = f.n, f[1], f[2]
    notes = {"there are no singletons, so no unit is estimated to be unseen": (f1 == 0) & (n > 0)}
    if corrected:
        half = a / (2 * (f2 + 1))
        f0 = half * f1 * (f1 - 1)
        variance = f0 + half**2 * f1 * (2 * f1 - 1) ** 2 + f2 * (f0 / (f2 + 1)) ** 2
        return Result(n + f0, np.sqrt(variance), notes)
    ratio = np.where(f1 == 0, 0, f1 / f2)
    estimate = n + a / 2 * f1 * ratio
    se = delta_se(estimate, (1 + a * ratio, f1), (1 - a / 2 * ratio**2, f2), (1, n - f1 - f2))
    notes[f"no unit was seen twice; use {name}:corrected=true"] = (f1 > 0) & (f2 == 0)
    return Result(estimate, se, notes)
