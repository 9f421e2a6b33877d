"""Maximum likelihood for one count distribution."""

import numpy as np

from sim.estimators.registry import estimator
from sim.estimators.result import Result
from sim.frequencies import Frequencies


@estimator(cost=0.03)
def mle_geometric(f: Frequencies) -> Result:
    """Maximum likelihood for geometric counts.

    Formula: N = nS/(S − n).
    Assumes: counts are geometric, with one parameter for all units.
    Undefined: unbounded when every unit was seen once.
    Source: Niwitpong et al. (2011), section 2.
    """
    n = f.n
    f0 = n * n / (f.S - n)
    estimate = n + f0
    # Horvitz–Thompson: V = n p/(1 − p)³, with p = n/S.
    se = estimate / n * np.sqrt(f0)
    unbounded = (n == f.S) & (n > 0)
    notes = {"no unit was seen twice or more, so the likelihood rises without limit in N": unbounded}
    return Result(estimate, se, notes, unbounded=unbounded)
