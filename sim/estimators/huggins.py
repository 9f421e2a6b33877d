"""Huggins's logistic regression of capture histories."""

from typing import Any

from sim.estimators.covariates import Covariates, population_with
from sim.estimators.registry import estimator
from sim.inference.result import Result
from sim.inference.unit_regression import history_regression
from sim.samples.units import Units


def _own_model(time: bool = False, behaviour: bool = False, covariates: str | None = None) -> dict[str, Any]:
    logit = "-0.8"
    if time:
        logit += " + 0.2 * (occasion - 3)"
    if behaviour:
        logit += " + 0.7 * caught"
    return {"occasions": 6} | population_with(covariates, "logit", logit)


@estimator(model=_own_model, needs="histories", cost=20, version=2)
def huggins(
    units: Units, *, time: bool = False, behaviour: bool = False, covariates: Covariates = None
) -> Result:
    """Huggins's conditional likelihood, for time, trap response and covariates.

    Formula: N = Σ 1/π_i, where π_i = 1 − Π (1 − p_ij) is the chance that unit i is ever caught. The logit of p_ij
        is an intercept, or with `time` one for each occasion, plus the covariates. With `behaviour` it changes by b
        after the first capture. The SE uses the observed information.
    Assumes: the covariates explain all differences between units.
    Undefined: under separation; unbounded when some units' chance of capture tends to 0, as when none of them is
        caught again, or with `behaviour` when first captures do not fall over time.
    Source: Huggins (1989).
    """
    return history_regression(units, time, behaviour, covariates)
