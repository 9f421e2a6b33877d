"""`consensus` against batched NumPy, which is first checked to give the same estimates and limits."""

from dataclasses import replace

import numpy as np

import sim
from benchmarks.closed_forms import TABLES, Z
from benchmarks.timing import report, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats


def numpy_consensus(matrix: Floats) -> list[Floats]:
    """Estimate and limits, without the SE or the warnings; column j of `matrix` is f_{j+1}."""
    n, (f1, f2, f3) = matrix.sum(axis=1), matrix[:, :3].T
    x = np.array([f1, f1 + 2])
    chao = x * (x - 1) / (2 * (f2 + 1))
    f0, more = np.maximum(x * (x - 1 + f2) / (2 * f2 + 3 * f3 + 2) + x * x / (x + f2), chao)
    least = chao[0] * np.exp(-Z * np.sqrt(4 / f1 + 1 / (f2 + 1) + 1 / chao[0]))
    p, mean = x[1] / n, matrix @ np.arange(1, matrix.shape[1] + 1) / n
    uneven = p * np.minimum((n - f1 - f2 - f3) / n, 2 * p * np.log(np.maximum(p * mean, 1)))
    error = np.maximum(0.3 * (1 + np.log(np.maximum(f0 / n, 1))), 1.95 * np.sqrt(uneven))
    most = more * np.exp(Z * np.sqrt(error**2 + 2 / x[1]))
    return [n + f0, n + np.floor(least), n + np.ceil(most)]


def main() -> None:
    f, consensus = sim.scenario("geometric").sample(1000, TABLES), resolve("consensus")
    matrix = f.dense(int(f.largest.max()))[:, 1:].copy()

    def ours() -> list[Floats]:
        rows = consensus(replace(f))  # a fresh batch has no totals cached
        return [rows.estimate, rows.lower, rows.upper]

    np.testing.assert_allclose(ours(), numpy_consensus(matrix))
    mine, theirs = side_by_side(ours, lambda: numpy_consensus(matrix), rounds=100)
    report("`consensus`, per table. The baseline has no SE and no warnings", mine / TABLES, theirs / TABLES)


if __name__ == "__main__":
    main()
