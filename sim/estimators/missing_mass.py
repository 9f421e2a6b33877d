"""The missing mass: the chance that the next sighting is of a unit that has not been seen."""

import numpy as np

from sim.estimators.registry import estimator
from sim.inference.accumulation import Accumulation
from sim.inference.intervals import wald
from sim.inference.result import Result
from sim.samples.frequencies import Frequencies


@estimator(estimand="missing_mass", model="community/zipf", cost=0.05)
def missing_mass(f: Frequencies, level: float = 0.95, *, corrected: bool = False) -> Result:
    """The Good–Turing estimate of the missing mass, which is one minus the sample coverage. It is no estimate of N.

    Formula: M = f1/S, with the variance (f1 + 2 f2 − f1²/S)/S² of its error. The Wald limits are kept within 0 and 1.
    With `corrected`, it is multiplied by (m − 1) f1/((m − 1) f1 + 2 f2), where m is the number of occasions, or else S.
    One minus that is the sample coverage of `richness_at`.
    Assumes: sightings are independent draws from one community, with any abundances.
    Undefined: when no unit was seen.
    Source: Good (1953); Esty (1983); Chao and Jost (2012).
    """
    mass = f[1] / f.S
    se = np.sqrt(f[1] + 2 * f[2] - f[1] * mass) / f.S
    if corrected:
        mass = mass * np.exp(-Accumulation(f).decay)
    lower, upper = np.clip(wald(mass, se, level), 0, 1)
    return Result(mass, se, lower=lower, upper=upper)
