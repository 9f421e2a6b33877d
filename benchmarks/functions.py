"""A study of a scenario function, against a batched NumPy script that draws the same and summarises Chao's estimate.

crsim also checks the draws, computes SEs and intervals and stores every row, which shows most where N is small.
"""

from functools import partial

import numpy as np

import sim
from benchmarks.timing import amount, report, side_by_side

_CELLS_AT_ONCE = 200_000  # the script's batches stay in the processor's cache


def counts(rng, size, replicates):
    return rng.poisson(rng.gamma(2, 0.5, (replicates, size)))


def histories(rng, size, replicates):
    x = rng.normal(size=(replicates, size))
    p = 1 / (1 + np.exp(1 - 0.5 * x))
    return {"histories": rng.random((replicates, size, 5)) < p[:, :, None], "covariates": {"x": x}}


def one_at_a_time(rng, size):
    return rng.poisson(rng.gamma(2, 0.5, size))


def script(draw, size, replicates):
    """The mean of Chao's estimate, with its Monte Carlo error."""
    rng, estimates = np.random.default_rng(1), []
    step = min(_CELLS_AT_ONCE // size, replicates)
    for _ in range(replicates // step):
        drawn = draw(rng, size, step)
        y = np.einsum("rut->ru", drawn["histories"].view(np.uint8)) if isinstance(drawn, dict) else drawn
        n, f1, f2 = (np.count_nonzero(marks, axis=1) for marks in (y > 0, y == 1, y == 2))
        estimates.append(n + f1 * (f1 - 1) / (2 * (f2 + 1)))
    every = np.concatenate(estimates)
    return every.mean(), every.std() / len(every) ** 0.5


def study(scenario, size, replicates):
    run = sim.simulate(
        scenario, size=size, replicates=replicates, estimators="chao:corrected=true", workers=1
    )
    return run.summary["mean"][0], run.summary["mean_mcse"][0]


def main():
    for size in (100, 1000):
        replicates = amount(20_000_000 // size, 200)
        for title, scenario, draw in [
            ("Counts, `batch=True`", sim.scenario(counts, batch=True), counts),
            ("Histories and a covariate, `batch=True`", sim.scenario(histories, batch=True), histories),
            ("Counts, one replicate a call", sim.scenario(one_at_a_time), counts),
        ]:
            (ours, error), (theirs, other) = study(scenario, size, 200), script(draw, size, 200)
            assert abs(ours - theirs) < 5 * np.hypot(error, other)
            seconds = side_by_side(
                partial(study, scenario, size, replicates), partial(script, draw, size, replicates), rounds=3
            )
            report(f"{title}, N = {size:,}", *seconds)


if __name__ == "__main__":
    main()
