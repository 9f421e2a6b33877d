"""The regression estimators against batched NumPy, and Chao and ACE against scikit-bio.

Every baseline is first checked to give our numbers.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import sim
from benchmarks.timing import report, side_by_side
from sim.estimators.registry import resolve
from sim.frequencies import Floats, Frequencies

TABLES = 10_000
SPECIES = 200


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Intercept, slope and unscaled Var(intercept) from the 2 × 2 normal equations of each row."""
    powers = np.vander(x, 3, increasing=True)
    s0, s1, s2 = (weights @ powers).T
    t0, t1 = ((weights * y) @ powers[:, :2]).T
    determinant = s0 * s2 - s1 * s1
    return (s2 * t0 - s1 * t1) / determinant, (s0 * t1 - s1 * t0) / determinant, s2 / determinant


def numpy_wlrm(matrix: Floats) -> tuple[Floats, Floats]:
    """Estimate and SE; column j of `matrix` is f_{j+1}."""
    used = np.logical_and.accumulate(matrix > 0, axis=1)
    width = used.any(axis=0).sum()
    used, filled = used[:, 1:width], np.maximum(matrix[:, :width], 1)
    x, low, high = np.arange(1.0, width), filled[:, :-1], filled[:, 1:]
    y, weights = np.log((x + 1) * high / low), used * low * high / (low + high)
    intercept, slope, variance = _line(x, y, weights)
    residuals, points = y - intercept[:, None] - slope[:, None] * x, used.sum(axis=1)
    scale = np.einsum("ij,ij,ij->i", weights, residuals, residuals) / np.where(points > 2, points - 2, np.nan)
    n, f1, odds = matrix.sum(axis=1), matrix[:, 0], np.where(points > 1, np.exp(-intercept), np.nan)
    f0 = f1 * odds
    return n + f0, np.sqrt(n * f0 / (n + f0) + f0 * odds * (f1 * variance * scale + 1))


def numpy_ratio_binomial(matrix: Floats) -> tuple[Floats, Floats]:
    """Estimate and SE; `matrix` has a column for each occasion."""
    m, padded = matrix.shape[1], matrix + 1
    x, low, high = np.arange(1.0, m), padded[:, :-1], padded[:, 1:]
    up = (x + 1) * high
    t = up / ((m - x) * low + up)
    intercept, _, variance = _line(x, np.log(t), low * high / ((low + high) * (1 - t) ** 2))
    n, f1, growth = matrix.sum(axis=1), matrix[:, 0], np.exp(-intercept) / m
    odds = growth - 1 / m
    f0 = f1 * odds
    estimate = n + f0
    return estimate, np.sqrt(
        (n * f0 + f0 * odds * (estimate - f1)) / estimate + variance * (f1 * growth) ** 2
    )


def regressions() -> None:
    cases = [
        ("wlrm", numpy_wlrm, sim.scenario("negative_binomial", k=2, mean=2)),
        ("ratio_binomial", numpy_ratio_binomial, sim.scenario("pledger/b1")),
    ]
    for name, baseline, scenario in cases:
        for size in (100, 1000):
            _regression(name, baseline, scenario.sample(size, TABLES), size)


def _regression(
    name: str, baseline: Callable[[Floats], tuple[Floats, Floats]], f: Frequencies, size: int
) -> None:
    estimator, matrix = resolve(name), f.dense(f.occasions or int(f.largest.max()))[:, 1:].copy()

    def ours() -> tuple[Floats, Floats]:
        rows = estimator.without_limits(replace(f))  # a fresh batch has no totals cached
        return rows.estimate, rows.se

    with np.errstate(all="ignore"):
        np.testing.assert_allclose(ours(), baseline(matrix), rtol=1e-6)
        theirs, mine = side_by_side(lambda: baseline(matrix), ours, rounds=200)
    report(f"{name}, N = {size}, against NumPy", theirs / mine, 3, f"{1e6 * mine / TABLES:.3f} µs a table")


def richness() -> None:
    """scikit-bio starts from the count matrix, so the second ratio includes making the tables of it."""
    from skbio.diversity import alpha_diversity

    counts = np.random.default_rng(1).negative_binomial(0.5, 0.1, (TABLES, SPECIES))
    estimators = resolve("chao"), resolve("ace")

    def theirs() -> list[Floats]:
        chao = alpha_diversity("chao1", counts, validate=False, bias_corrected=False)
        return [chao.to_numpy(), alpha_diversity("ace", counts, validate=False).to_numpy()]

    def from_tables() -> list[Floats]:
        f = replace(tables)  # a fresh batch has no totals cached
        return [estimator(f).estimate for estimator in estimators]

    def from_matrix() -> object:
        return sim.estimate(counts, estimators, layout="sample-by-species")

    tables = sim.read(counts, layout="sample-by-species").frequencies
    np.testing.assert_allclose(from_tables(), theirs(), rtol=1e-9)
    base, whole, alone = side_by_side(theirs, from_matrix, from_tables)
    report("chao and ace on tables, against scikit-bio", base / alone, 50, "ours with SEs and intervals")
    report(
        "the same from the count matrix to a DataFrame",
        base / whole,
        50,
        f"{whole * 1e3:.1f} against {base * 1e3:.0f} ms",
    )


def main() -> None:
    regressions()
    richness()


if __name__ == "__main__":
    main()
