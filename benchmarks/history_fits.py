"""The fits to capture histories against statsmodels and SciPy, on the same data and to the same estimates.

All sides compute the SE. About half of the time of `huggins` goes to four or five evaluations of the likelihood, at
an exponential and two logarithms for each unit. A quarter goes to the basis, the start and the variance, and most of
the rest to the table of distinct histories. That table is for the AIC, which the baselines do not compute.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special

import sim
from benchmarks.timing import amount, report, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats
from sim.samples.units import Units

LIU = {
    "occasions": 6,
    "covariates": {"x1": {"family": "normal", "mean": 0, "sd": 1}, "x2": {"family": "bernoulli", "p": 0.5}},
    "logit": "0.1 - 2.5 * x1 - 0.15 * x2",
}
CELLS = np.array(list(product([0, 1], repeat=4)))[1:]
DESIGN = np.column_stack([np.ones(15), CELLS, CELLS[:, 0] * CELLS[:, 1], CELLS[:, 2] * CELLS[:, 3]])


def glm(units: Units) -> tuple[float, float]:
    """The estimate and its SE from statsmodels, with the design matrix made in advance."""
    assert units.histories is not None
    y = np.bincount(units.histories @ [8, 4, 2, 1], units.weights, 16)[1:]
    fit = sm.GLM(y, DESIGN, family=sm.families.Poisson()).fit()
    f0 = np.exp(fit.params[0])
    return y.sum() + f0, np.sqrt(f0 + (f0 * fit.bse[0]) ** 2)


def count_bfgs(units: Units) -> tuple[float, float]:
    """The same from SciPy. The counts are sufficient, and the information is computed once, at the end."""
    y, m = units.counts, 6
    x = np.column_stack([np.ones(len(y)), *units.covariates.values()])

    def loss(beta: Floats) -> tuple[float, Floats]:
        eta = x @ beta
        odds = np.exp(eta)
        log_missed = -m * np.log1p(odds)
        seen = -np.expm1(log_missed)
        return np.sum(np.log(seen) - log_missed) - y @ eta, (m * odds / (1 + odds) / seen - y) @ x

    return horvitz_thompson(x, optimize.minimize(loss, np.zeros(3), jac=True, method="L-BFGS-B").x)


def general_bfgs(units: Units) -> tuple[float, float]:
    """The likelihood as it is written for any of Huggins's models, with a logit for each unit and occasion."""
    assert units.histories is not None
    y = units.histories.astype(float)
    x = np.column_stack([np.ones(len(y)), *units.covariates.values()])

    def loss(beta: Floats) -> tuple[float, Floats]:
        eta = (x @ beta)[:, None] + np.zeros(6)
        log_missed = -np.logaddexp(0, eta).sum(axis=1)
        seen = -np.expm1(log_missed)
        slopes = (special.expit(eta) / seen[:, None] - y).sum(axis=1)
        return np.sum(np.log(seen) - log_missed) - np.sum(y * eta), slopes @ x

    return horvitz_thompson(x, optimize.minimize(loss, np.zeros(3), jac=True, method="L-BFGS-B").x)


def horvitz_thompson(x: Floats, beta: Floats, m: int = 6) -> tuple[float, float]:
    p = special.expit(x @ beta)
    seen = 1 - (1 - p) ** m
    spread = (1 - seen) / seen**2
    information, g = x.T * (m * p * (1 - p) / seen - spread * (m * p) ** 2) @ x, spread * m * p @ x
    return np.sum(1 / seen), np.sqrt(g @ np.linalg.solve(information, g) + spread.sum())


def compare(work: str, label: str, units: Units, baseline: Callable[[Units], tuple[float, float]]) -> None:
    estimator, some = resolve(label), [units.take([i]) for i in range(amount(50, 3))]
    rows = estimator(units.frequencies)
    expected = np.transpose([baseline(one) for one in some])
    np.testing.assert_allclose([rows.estimate[: len(some)], rows.se[: len(some)]], expected, rtol=2e-3)
    ours, theirs = side_by_side(
        lambda: estimator(units.take(slice(None)).frequencies),
        lambda: [baseline(one) for one in some],
        rounds=9,
    )
    report(f"{work}, per data set", ours / len(units), theirs / len(some))


def loglinear() -> None:
    lists = sim.scenario("lists").sample(1000, amount(5000, 3)).units
    assert lists is not None
    compare("`loglinear` on four lists, against statsmodels", "loglinear:interactions=1x2+3x4", lists, glm)


def huggins(peer: str, baseline: Callable[[Units], tuple[float, float]]) -> None:
    animals = sim.scenario(**LIU).sample(400, amount(500, 3)).units
    assert animals is not None
    compare(f"`huggins`, against {peer}", "huggins:covariates=x1+x2", animals, baseline)


def main() -> None:
    loglinear()
    huggins("a logit for each unit and occasion in SciPy", general_bfgs)
    huggins("a likelihood for the counts in SciPy", count_bfgs)


if __name__ == "__main__":
    main()
