"""The compiled fits against SciPy with analytic gradients, on the same tables and to the same likelihood.

SciPy fits one small table at a time from Python, and computes no SE. The differences would be smaller against a
compiled optimiser, or one that fits many tables at once.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import sim
from benchmarks import scipy_fits
from benchmarks.scipy_fits import Fit, Likelihood
from benchmarks.timing import amount, report, side_by_side
from sim.estimators.fitted import fit_model
from sim.estimators.registry import resolve
from sim.inference.result import Status
from sim.samples.frequencies import Floats, Frequencies

EQUAL = 1e-3  # a baseline within this of our log-likelihood has done the same work
COPIES = amount(50, 1)  # our side fits each table this many times, to last long enough for the clock

Baseline = Callable[
    [Floats, Floats, float], Callable[[], Fit]
]  # from a table and our likelihood, the work to time


def verify_gradient(problem: scipy_fits.Problem) -> None:
    """Against central differences, at every start."""
    for start in np.array(problem.starts, float):
        steps = 1e-6 * np.eye(len(start))
        slopes = [(problem.evaluate(start + h)[0] - problem.evaluate(start - h)[0]) / 2e-6 for h in steps]
        np.testing.assert_allclose(problem.evaluate(start)[1], slopes, rtol=1e-5, atol=1e-4)


def optimiser(likelihood: Likelihood, x: Floats, f: Floats, _: float) -> Callable[[], Fit]:
    """SciPy is told in advance how many starts this table needs, which a user could not know."""
    verify_gradient(likelihood(x, f))
    ends = np.array([fit.loglik for fit in scipy_fits.maximise(likelihood, x, f)])
    starts = 1 + int(np.argmax(ends > np.nanmax(ends) - EQUAL))
    return lambda: scipy_fits.maximise(likelihood, x, f, starts)[-1]


def npmle(x: Floats, f: Floats, loglik: float) -> Callable[[], Fit]:
    return partial(scipy_fits.poisson_npmle, x, f, loglik - EQUAL)


def compare(work: str, label: str, baseline: Baseline, batches: list[Frequencies]) -> None:
    f = Frequencies.from_tables([b.to_dict(i) for b in batches for i in range(len(b))], batches[0].occasions)
    tables, estimator = [f.take([i]) for i in range(len(f))], resolve(label)
    goals = np.array([fit_model(one, label).loglik for one in tables])
    runs = [
        baseline(one.classes().counts, one.classes().frequencies, goal)
        for one, goal in zip(tables, goals, strict=True)
    ]
    logliks, sizes = np.transpose([run() for run in runs])
    rows, reached = estimator(f), logliks > goals - EQUAL
    # A likelihood within EQUAL of the maximum puts N within about √(2 EQUAL) = 0.045 SEs of its estimate.
    distance = np.nanmedian((np.abs(sizes - rows.estimate) / rows.se)[rows.status == Status.ok])
    if reached.mean() < 0.9 or (logliks > goals + EQUAL).any() or not distance < 0.05:
        raise SystemExit(
            f"{label}: the baseline reaches our likelihood on {reached.mean():.0%} of the tables, passes it by "
            f"up to {np.max(logliks - goals):.2g}, and is typically {distance:.2g} SEs from our estimate"
        )
    many = f.take(np.tile(np.arange(len(f)), COPIES))
    ours, theirs = side_by_side(
        lambda: estimator(many.take(slice(None))), lambda: [run() for run in runs], rounds=3
    )
    remark = "" if reached.all() else f"; SciPy falls short on {1 - reached.mean():.0%}"
    report(f"{work}, per table", ours / len(many), theirs / len(f), remark)


def main() -> None:
    pledger = [sim.scenario(f"pledger/{group}{i}").sample(100, 4) for group in "abc" for i in range(1, 7)]
    gamma = partial(sim.scenario, "negative_binomial")
    counts = [gamma(k=k, mean=2).sample(size, 12) for k in (0.5, 2, 7) for size in (100, 1000)]
    contaminated = partial(sim.scenario, "poisson_contamination", rate=0.5, weight=0.5)
    mixed = [contaminated(other_rate=rate).sample(size, 6) for rate in (2, 4, 7) for size in (100, 1000)]
    with np.errstate(all="ignore"):
        compare(
            "Negative binomial fit",
            "mle_negative_binomial",
            partial(optimiser, scipy_fits.negative_binomial),
            counts,
        )
        compare(
            "Beta-binomial fit", "mle_beta_binomial", partial(optimiser, scipy_fits.beta_binomial), pledger
        )
        compare("Two-point fit", "mixture_binomial", partial(optimiser, scipy_fits.two_point), pledger)
        compare("Poisson NPMLE", "mixture_poisson", npmle, mixed)


if __name__ == "__main__":
    main()
