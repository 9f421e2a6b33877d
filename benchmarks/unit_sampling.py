"""Drawing capture histories and their tables of counts, against batched NumPy.

With covariates, crsim draws every unit, and must keep the numbers that a seed gives. Its floor is then a uniform
number for each unit's covariates and occasions, and SciPy's normal quantile of one of them, which is the larger part.
The baseline's normal variates cost less. Without covariates, crsim draws only how many units have each history.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtri
from scipy.stats import ks_2samp

import sim
from benchmarks.timing import amount, duration, report, side_by_side
from sim.scenarios.sampling.unit_draws import draw_uniforms

SIZE, OCCASIONS, BATCH = 400, 6, 500
REPLICATES = amount(10, 1) * BATCH
LIU = {
    "occasions": OCCASIONS,
    "covariates": {"x1": {"family": "normal", "mean": 0, "sd": 1}, "x2": {"family": "bernoulli", "p": 0.5}},
    "logit": "0.1 - 2.5 * x1 - 0.15 * x2 + 0.8 * caught",
}

Draw = Callable[[np.random.Generator], tuple[np.ndarray, list[np.ndarray]]]


def with_covariates(rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    x1, x2 = rng.standard_normal(BATCH * SIZE), rng.random(BATCH * SIZE) < 0.5
    odds = np.exp(2.5 * x1 + 0.15 * x2 - 0.1)
    fresh, marked = 1 / (1 + odds), 1 / (1 + odds * np.exp(-0.8))
    histories, caught = np.empty((OCCASIONS, len(x1)), bool), np.zeros(len(x1), bool)
    for row in histories:
        row[:] = rng.random(len(x1)) < np.where(caught, marked, fresh)
        caught |= row
    return histories, [x1, x2]


def with_heterogeneity(rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    p = 1 / (1 + 4 * np.exp(rng.standard_normal(BATCH * SIZE)))
    return np.array([rng.random(len(p)) < p for _ in range(OCCASIONS)]), []


def with_time(rng: np.random.Generator) -> tuple[np.ndarray, list[np.ndarray]]:
    p = 1 / (1 + 4 * np.exp(-np.linspace(-0.5, 0.5, OCCASIONS)))
    return rng.random((OCCASIONS, BATCH * SIZE)) < p[:, None], []


def numpy_sightings(draw: Draw) -> np.ndarray:
    """It keeps the rows of the units seen and makes each table, as crsim does."""
    rng, sightings = np.random.default_rng(1), []
    offsets = np.repeat(np.arange(BATCH) * (OCCASIONS + 1), SIZE)
    for _ in range(REPLICATES // BATCH):
        histories, covariates = draw(rng)
        counts = histories.sum(axis=0, dtype=np.uint8)
        seen = np.flatnonzero(counts)
        _ = histories.take(seen, axis=1), [x[seen] for x in covariates]
        tables = np.bincount(offsets + counts, minlength=BATCH * (OCCASIONS + 1)).reshape(BATCH, -1)
        sightings.append(tables @ np.arange(OCCASIONS + 1))
    return np.concatenate(sightings)


def our_sightings(scenario: Any) -> np.ndarray:
    return np.concatenate([f.S for f in scenario.batches(SIZE, 1, 0, REPLICATES, units=True) if f.units])


def floor(covariates: int) -> None:
    """Only the random numbers, in an array that stays in the cache."""
    states, u = np.random.default_rng(1).integers(2**63, size=(50, 4), dtype=np.uint64), np.empty(50 * SIZE)
    for _ in range(REPLICATES // len(states)):
        for _ in range(covariates + OCCASIONS):
            draw_uniforms(states, u)
        ndtri(u, out=u)


def compare(title: str, scenario: Any, draw: Draw, covariates: int = 0) -> None:
    if ks_2samp(our_sightings(scenario), numpy_sightings(draw), method="asymp").pvalue < 1e-6:
        raise SystemExit(f"{draw.__name__} does not draw from {scenario.label}")
    times = side_by_side(
        lambda: our_sightings(scenario), lambda: numpy_sightings(draw), lambda: floor(covariates)
    )
    ours, theirs, least = (seconds / REPLICATES for seconds in times)
    report(f"{title}, per replicate", ours, theirs, f" (floor {duration(least)})" if covariates else "")


def two_covariates() -> None:
    compare("Drawing histories with two covariates", sim.scenario(**LIU), with_covariates, covariates=2)


def main() -> None:
    two_covariates()
    compare("Drawing histories under `otis/mh`", sim.scenario("otis/mh"), with_heterogeneity, covariates=1)
    compare("Drawing histories under `otis/mt`", sim.scenario("otis/mt"), with_time)


if __name__ == "__main__":
    main()
