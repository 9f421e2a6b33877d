"""The compiled fits against scipy.optimize and NumPy's EM, on the same tables and to the same likelihood."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, special

import sim
from benchmarks.timing import report, side_by_side
from sim.estimators.models import fit_model
from sim.estimators.registry import resolve
from sim.frequencies import Floats, Frequencies

EQUAL = 1e-3  # a baseline within this of our log-likelihood has done the same work
COPIES = 50  # our side fits each table this many times, to last long enough for the clock
OCCASIONS = 6
MOST_EM_STEPS = 100_000

Cost = Callable[[Floats], float]
Problem = Callable[[Floats, Floats], tuple[Cost, list[list[float]]]]  # from a table, a cost and its starts


def minimise(problem: Problem, x: Floats, f: Floats, starts: int | None = None) -> list[float]:
    """The log-likelihood that L-BFGS-B reaches from each of the first starts."""
    cost, points = problem(x, f)
    bounds = [(-15, 15)] * len(points[0])
    with np.errstate(all="ignore"):
        return [-optimize.minimize(cost, p, method="L-BFGS-B", bounds=bounds).fun for p in points[:starts]]


def negative_binomial(x: Floats, f: Floats) -> tuple[Cost, list[list[float]]]:
    n, constant = f.sum(), f @ special.gammaln(x + 1)

    def cost(theta: Floats) -> float:
        k, mean = np.exp(theta)
        zero = -k * np.log1p(mean / k)
        logs = special.gammaln(x + k) - special.gammaln(k) - x * np.log1p(k / mean)
        return constant - f @ logs - n * (zero - np.log(-np.expm1(zero)))

    level = np.log(f @ x / n)
    return cost, [[0, level], [2, level], [-2, level - 2]]


def beta_binomial(x: Floats, f: Floats) -> tuple[Cost, list[list[float]]]:
    n, m, constant = f.sum(), OCCASIONS, f @ np.log(special.comb(OCCASIONS, x))

    def cost(theta: Floats) -> float:
        a, b = np.exp(theta)
        whole = special.betaln(a, b)
        seen = -np.expm1(special.betaln(a, b + m) - whole)
        return n * (whole + np.log(seen)) - f @ special.betaln(a + x, b + m - x) - constant

    return cost, [[0, 1], [2, 3], [-2, 0]]


def two_point(x: Floats, f: Floats) -> tuple[Cost, list[list[float]]]:
    n, m, choices = f.sum(), OCCASIONS, special.comb(OCCASIONS, x)

    def cost(theta: Floats) -> float:
        w, p, q = special.expit(theta)
        mixed = w * p**x * (1 - p) ** (m - x) + (1 - w) * q**x * (1 - q) ** (m - x)
        seen = -w * np.expm1(m * np.log1p(-p)) - (1 - w) * np.expm1(m * np.log1p(-q))
        return n * np.log(seen) - f @ np.log(choices * mixed)

    return cost, [[0, -2, 0], [2, -4, -1], [3, -1, 2], [0, -1, 1], [5, -7, -1]]


def poisson_em(x: Floats, f: Floats, goal: float) -> list[float]:
    """EM on weights and rates from eight spread components, stopped as soon as it is near our maximum."""
    rates, weights = np.geomspace(0.05, x[-1], 8), np.full(8, 1 / 8)
    n, constant, column = f.sum(), f @ special.gammaln(x + 1), x[:, None]
    for _ in range(MOST_EM_STEPS):
        seen = -np.expm1(-rates)
        joint = np.exp(column * np.log(rates) - rates) * (weights / seen)
        mixed = joint.sum(1)
        loglik = f @ np.log(mixed) - constant
        if loglik > goal - EQUAL:
            break
        shares = f / mixed
        units = shares @ joint
        weights, rates = units / n, (shares * x) @ joint / units * seen
    return [loglik]


def compare(
    work: str, label: str, problem: Problem | None, batches: list[Frequencies], target: float
) -> None:
    """Against SciPy on `problem`, or else EM. SciPy gets the fewest starts that do as well as all of them."""
    f = Frequencies.from_tables([b.to_dict(i) for b in batches for i in range(len(b))], batches[0].occasions)
    tables = [f.take([i]) for i in range(len(f))]
    cases = [(one.classes().counts, one.classes().frequencies) for one in tables]
    goals = np.array([fit_model(one, label).loglik for one in tables])
    if problem:
        found = np.array([minimise(problem, *case) for case in cases])
        best = np.maximum.accumulate(np.where(np.isfinite(found), found, -np.inf), axis=1)
        starts = 1 + int(np.argmax((best > goals[:, None] - EQUAL).sum(0)))
        runs = [partial(minimise, problem, *case, starts) for case in cases]
        gaps, effort = best[:, starts - 1] - goals, f"{starts} start(s)"
    else:
        runs = [partial(poisson_em, *case, goal) for case, goal in zip(cases, goals, strict=True)]
        gaps, effort = np.ravel([run() for run in runs]) - goals, "EM"
    many, estimator = f.take(np.tile(np.arange(len(f)), COPIES)), resolve(label)
    ours, theirs = side_by_side(
        lambda: estimator(many.take(slice(None))), lambda: [run() for run in runs], rounds=3
    )
    ours, theirs = 1e6 * ours / len(many), 1e6 * theirs / len(f)
    detail = f"{ours:.1f} against {theirs:,.0f} µs a table; {effort} reached our likelihood on "
    detail += f"{np.mean(gaps > -EQUAL):.0%} and passed it on {np.mean(gaps > 1e-6):.0%}"
    report(work, theirs / ours, target, detail)


def main() -> None:
    pledger = [sim.scenario(f"pledger/{group}{i}").sample(100, 4) for group in "abc" for i in range(1, 7)]
    gamma = partial(sim.scenario, "negative_binomial")
    counts = [gamma(k=k, mean=2).sample(size, 12) for k in (0.5, 2, 7) for size in (100, 1000)]
    contaminated = partial(sim.scenario, "poisson_contamination", rate=0.5, weight=0.5)
    mixed = [contaminated(other_rate=rate).sample(size, 6) for rate in (2, 4, 7) for size in (100, 1000)]
    compare(
        "Negative binomial fit, against scipy.optimize",
        "mle_negative_binomial",
        negative_binomial,
        counts,
        200,
    )
    compare("Beta-binomial fit, against scipy.optimize", "mle_beta_binomial", beta_binomial, pledger, 200)
    compare("Two-point fit, against scipy.optimize", "mixture_binomial", two_point, pledger, 200)
    compare("Poisson NPMLE, against EM in NumPy", "mixture_poisson", None, mixed, 100)


if __name__ == "__main__":
    main()
