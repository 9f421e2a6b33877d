"""Sampling and three closed-form estimators, with their SEs and intervals, against batched NumPy.

The baselines draw their tables with NumPy and then use the same estimators. They are spared the far tail:
their multinomial stops where a replicate has one chance in a million of a larger count.
"""

from collections.abc import Callable, Iterator
from statistics import geometric_mean

import numpy as np

import sim
from benchmarks.timing import report, side_by_side
from sim.estimators.registry import resolve
from sim.frequencies import Classes, Frequencies
from sim.scenarios.sampler import sampler
from sim.scenarios.scenario import Scenario
from sim.study.design import make_design

GEOMETRIC = ["mle_geometric", "chao_geometric", "censored_geometric"]
REPLICATES = 50_000
BATCH = 10_000

Source = Callable[[Scenario, int, int], Iterator[Frequencies]]


def ours(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    sampler.cache_clear()  # building its tables is part of the work
    return scenario.batches(size, 1, 0, replicates)


def multinomial(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    rng = np.random.default_rng(1)
    p = scenario.probabilities(np.arange((scenario.occasions or 300) + 1))
    p = p[: np.count_nonzero(size * np.cumsum(p[::-1]) > 1e-6)]
    counts = np.arange(len(p), dtype=float)
    for _ in range(replicates // BATCH):
        table = rng.multinomial(size, p, BATCH).astype(float)
        yield _tables(table, size - table[:, 0], table @ counts, scenario.occasions)


def unit_by_unit(scenario: Scenario, size: int, replicates: int) -> Iterator[Frequencies]:
    """Only f1, f2, n and S are counted, which is all that these estimators need."""
    rng, rows = np.random.default_rng(1), 100_000 // size
    for _ in range(replicates // rows):
        trials = rng.geometric(rng.beta(scenario.parameters["a"], scenario.parameters["b"], (rows, size)))
        table = np.column_stack([np.count_nonzero(trials == x, axis=1) for x in (1, 2, 3)]).astype(float)
        yield _tables(table, size - table[:, 0], trials.sum(axis=1, dtype=float) - size, None)


def _tables(head: np.ndarray, n: np.ndarray, sightings: np.ndarray, occasions: int | None) -> Frequencies:
    no_tail = Classes(np.zeros(len(head) + 1, np.int64), np.empty(0), np.empty(0))
    return Frequencies(head, no_tail, occasions).with_totals(n, sightings)


def work(source: Source, scenario: Scenario, size: int, replicates: int = REPLICATES) -> Callable[[], None]:
    names = ["chao_binomial", "chao", "zelterman"] if scenario.occasions else GEOMETRIC
    estimators = [resolve(name) for name in names]

    def run() -> None:
        for f in source(scenario, size, replicates):
            for estimator in estimators:
                estimator(f)

    return run


def compare(
    title: str, cells: list[tuple[Scenario, int]], baseline: Source, target: float, replicates: int
) -> list[float]:
    times = [
        side_by_side(work(ours, *cell, replicates), work(baseline, *cell, replicates), rounds=3)
        for cell in cells
    ]
    ratios = [theirs / mine for mine, theirs in times]
    mine, theirs = (geometric_mean(column) / replicates * 1e6 for column in zip(*times, strict=True))
    detail = f"{mine:.2f} against {theirs:.2f} µs a replicate; from {min(ratios):.1f}x to {max(ratios):.1f}x"
    report(title, geometric_mean(ratios), target, detail)
    return ratios


def main() -> None:
    populations = list(
        {c.scenario.label: c.scenario for c in make_design({"study": "niwitpong2011"}).cells}.values()
    )
    points = [(scenario, size) for scenario in populations[:16] for size in (100, 1000)]
    betas = [(scenario, size) for scenario in populations[16:] for size in (100, 1000)]
    pledger = [(sim.scenario(f"pledger/{group}{i}"), 100) for group in "abc" for i in range(1, 7)]
    ratios = compare("populations 1-16, against multinomial", points, multinomial, 4, REPLICATES)
    ratios += compare("Pledger's 18, against multinomial", pledger, multinomial, 4, REPLICATES)
    report("both together, geometric mean", geometric_mean(ratios), 4)
    report("both together, the worst cell", min(ratios), 1)
    compare("populations 17-22, against unit by unit", betas, unit_by_unit, 10, BATCH)
    growth = [
        np.divide(*side_by_side(work(ours, s, 10**6), work(ours, s, 1000), rounds=3))
        for s in populations[:16]
    ]
    report(
        "N = 10^6 against N = 1000, the worst of 1-16",
        max(growth),
        20,
        f"typically {geometric_mean(growth):.1f}x",
        at_most=True,
    )
    tenfold = [
        np.divide(*side_by_side(work(ours, s, 10_000), work(ours, s, 1000), rounds=3))
        for s in populations[:16]
    ]
    print(f"N = 10,000 costs {geometric_mean(tenfold):.1f} times N = 1000")


if __name__ == "__main__":
    main()
