"""Sampling and three closed-form estimators, with their SEs and intervals, against batched NumPy.

The baselines draw their tables with NumPy and then use the same estimators, so only the sampling differs.
"""

from collections.abc import Callable, Iterator
from statistics import geometric_mean

import numpy as np
from scipy.stats import ks_2samp

import sim
from benchmarks.timing import amount, figure, report, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Classes, Frequencies
from sim.scenarios.sampling.sampler import sampler
from sim.scenarios.scenario import Scenario
from sim.study.config.settings import make_design

GEOMETRIC = ["mle_geometric", "chao_geometric", "censored_geometric"]
BATCH = amount(10_000, 1000)
REPLICATES = amount(5, 1) * BATCH

Source = Callable[[Scenario, int, int], Iterator[Frequencies]]


def ours(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    sampler.cache_clear()  # building its tables is part of the work
    return scenario.batches(size, 1, 0, replicates)


def multinomial(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    """It is spared the far tail: it stops where a replicate has one chance in a million of a larger count."""
    rng = np.random.default_rng(1)
    p = scenario.probabilities(np.arange((scenario.occasions or 300) + 1))
    p = p[: np.count_nonzero(size * np.cumsum(p[::-1]) > 1e-6)]
    counts = np.arange(len(p), dtype=float)
    for _ in range(replicates // BATCH):
        table = rng.multinomial(size, p, BATCH).astype(float)
        yield _tables(table, size, table @ counts, scenario.occasions)


def multinomial_and_tail(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    """For beta mixing, whose tail has no end: a multinomial while a class expects a unit, then unit by unit.

    A unit with at least k sightings has p ~ Beta(a, b + k), and a geometric number of further sightings.
    """
    rng, a, b = np.random.default_rng(1), scenario.parameters["a"], scenario.parameters["b"]
    p = scenario.probabilities(np.arange(1000))
    k = np.count_nonzero(size * p > 1)
    p, counts = np.append(p[:k], 1 - p[:k].sum()), np.arange(k + 1.0)
    for _ in range(replicates // BATCH):
        table = rng.multinomial(size, p, BATCH)
        owner = np.repeat(np.arange(BATCH), table[:, k])
        further = np.floor(rng.standard_exponential(len(owner)) / -np.log1p(-rng.beta(a, b + k, len(owner))))
        sightings = table @ counts + np.bincount(owner, further, BATCH)
        yield _tables(table[:, :k].astype(float), size, sightings, None)


def _tables(head: np.ndarray, size: int, sightings: np.ndarray, occasions: int | None) -> Frequencies:
    n = size - head[:, 0]
    head[:, 0] = 0  # an estimator must not see the unseen
    no_tail = Classes(np.zeros(len(head) + 1, np.int64), np.empty(0), np.empty(0))
    return Frequencies(head, no_tail, occasions).with_totals(n, sightings)


def work(source: Source, scenario: Scenario, size: int, replicates: int = REPLICATES) -> Callable[[], list]:
    names = ["chao_binomial", "chao", "zelterman"] if scenario.occasions else GEOMETRIC
    estimators = [resolve(name) for name in names]
    return lambda: [[e(f).estimate for e in estimators] for f in source(scenario, size, replicates)]


def verify(baseline: Source, scenario: Scenario, size: int) -> None:
    """Each estimator has one distribution under both samplers, by a Kolmogorov–Smirnov test."""
    mine, theirs = (np.hstack(work(source, scenario, size, BATCH)()) for source in (ours, baseline))
    if min(map(_same_law, mine, theirs)) < 1e-6:
        raise SystemExit(f"{baseline.__name__} does not draw from {scenario.label} at N = {size}")


def _same_law(first: np.ndarray, second: np.ndarray) -> float:
    return ks_2samp(np.nan_to_num(first, nan=0), np.nan_to_num(second, nan=0), method="asymp").pvalue


def compare(title: str, cells: list[tuple[Scenario, int]], baseline: Source) -> None:
    for cell in cells:
        verify(baseline, *cell)
    times = [side_by_side(work(ours, *cell), work(baseline, *cell), rounds=2) for cell in cells]
    ratios = [theirs / mine for mine, theirs in times]
    mine, theirs = (geometric_mean(column) / REPLICATES for column in zip(*times, strict=True))
    report(f"{title}, per replicate", mine, theirs, f" ({figure(min(ratios))} to {figure(max(ratios))})")


def main() -> None:
    populations = list(
        {c.scenario.label: c.scenario for c in make_design({"study": "niwitpong2011"}).cells}.values()
    )
    points = [(scenario, size) for scenario in populations[:16] for size in (100, 1000)]
    betas = [(scenario, size) for scenario in populations[16:] for size in (100, 1000)]
    pledger = [(sim.scenario(f"pledger/{group}{i}"), 100) for group in "abc" for i in range(1, 7)]
    compare("Geometric populations 1–16", points, multinomial)
    compare("Beta mixtures 17–22", betas, multinomial_and_tail)
    compare("Pledger's 18 populations", pledger, multinomial)


if __name__ == "__main__":
    main()
