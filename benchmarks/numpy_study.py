"""The baseline for a whole study: one batched NumPy and pyarrow script that stores and summarises what we do.

python benchmarks/numpy_study.py OUT REPLICATES
"""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

P, SIZE, BATCH, Z = 0.3, 1000, 100_000, 1.959963984540054


def estimates(table: np.ndarray) -> tuple[np.ndarray, dict[str, tuple[np.ndarray, np.ndarray]]]:
    """n, and each estimator's value and variance."""
    n, f1, f2, sightings = (
        SIZE - table[:, 0],
        table[:, 1],
        table[:, 2],
        table @ np.arange(table.shape[1], dtype=float),
    )
    p, r, c = n / sightings, f1 / f2, n / (n - f1)
    chao = n + f1 * r
    return n, {
        "mle_geometric": (n / (1 - p), n * p / (1 - p) ** 3),
        "chao_geometric": (chao, (1 + 2 * r) ** 2 * f1 + (1 - r * r) ** 2 * f2 + n - f1 - f2 - chao),
        "censored_geometric": (n * c, c * c * f1 * (1 + c)),
    }


def summary(estimate: np.ndarray, se: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[str, float]:
    ok = np.isfinite(estimate)
    estimate, se, lower, upper = estimate[ok], se[ok], lower[ok], upper[ok]
    row = {"failed": float((~ok).sum()), "median": np.median(estimate)}
    row["mad"] = np.median(np.abs(estimate - row["median"]))
    terms = {
        "bias": estimate - SIZE,
        "mse": (estimate - SIZE) ** 2,
        "variance": (estimate - estimate.mean()) ** 2,
    }
    terms |= {"model_variance": se**2, "coverage": (lower <= SIZE) & (upper >= SIZE), "width": upper - lower}
    for name, values in terms.items():
        row |= {name: values.mean(), f"{name}_mcse": values.std(ddof=1) / np.sqrt(len(values))}
    return row


def main(out: Path, replicates: int) -> None:
    out.mkdir(parents=True)
    rng, probabilities = np.random.default_rng(1), P * (1 - P) ** np.arange(60)
    kept: dict[str, list[list[np.ndarray]]] = {}
    for start in range(0, replicates, BATCH):
        n, results = estimates(rng.multinomial(SIZE, probabilities, BATCH).astype(float))
        for name, (estimate, variance) in results.items():
            unseen = estimate - n
            factor = np.exp(Z * np.sqrt(np.log1p(variance / unseen**2)))
            numbers = {
                "estimate": estimate,
                "se": np.sqrt(variance),
                "lower": n + unseen / factor,
                "upper": n + unseen * factor,
            }
            same, failed = np.zeros(BATCH, np.int8), (~np.isfinite(estimate)).astype(np.int8)
            columns = {
                "scenario": pa.DictionaryArray.from_arrays(same, [f"geometric:p={P}"]),
                "size": np.full(BATCH, SIZE),
                "replicate": np.arange(start, start + BATCH),
                "estimator": pa.DictionaryArray.from_arrays(same, [name]),
                **numbers,
                "status": pa.DictionaryArray.from_arrays(failed, ["ok", "undefined"]),
            }
            pq.write_table(pa.table(columns), out / f"{name}-{start}.parquet")
            kept.setdefault(name, []).append(list(numbers.values()))
    rows = [
        {"estimator": name, **summary(*map(np.concatenate, zip(*batches, strict=True)))}
        for name, batches in kept.items()
    ]
    pq.write_table(pa.Table.from_pylist(rows), out / "summary.parquet")
    print(*rows, sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
