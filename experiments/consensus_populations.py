"""Uneven communities and real records, and samples that find a given share of their units."""

from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from sim.io.datasets import dataset
from sim.samples.frequencies import Floats, Frequencies
from sim.study.config.settings import make_design

SHARES = (0.3, 0.5, 0.75)
OCCASIONS = (0, 5, 20)  # 0 stands for counts without occasions
SIZES = (50, 200, 1000)


class Population(NamedTuple):
    family: str
    name: str
    abundances: Floats


def simulated() -> Iterator[Population]:
    """Four families. In the last, a sample of a community is the population, as a real record is."""
    rng = np.random.default_rng(0)
    for size in SIZES:
        for sigma in (1, 1.5, 2, 2.5):
            yield Population("lognormal", f"sigma={sigma}", rng.lognormal(0, sigma, size))
        for exponent, shift in product((1, 1.5, 2), (0, 0.03 * size)):
            yield Population("Zipf", f"exponent={exponent},shift={shift:g}", _zipf(size, exponent, shift))
        for x in (0.9, 0.97, 0.99, 0.997, 0.999, 0.9999):
            yield Population("log-series", f"x={x}", rng.logseries(x, size).astype(float))
        for sigma, share in product((1.5, 2, 3), (0.6, 0.9)):
            community = rng.lognormal(0, sigma, round(size / share))
            yield Population("records", f"sigma={sigma},share={share}", _record(community, share, rng))
        for exponent in (1.2, 1.6, 2):
            yield Population(
                "records", f"exponent={exponent}", _record(_zipf(10 * size, exponent, 2), 0.1, rng)
            )


def _zipf(size: int, exponent: float, shift: float) -> Floats:
    return (np.arange(1.0, size + 1) + shift) ** -exponent


def _record(abundances: Floats, share: float, rng: np.random.Generator) -> Floats:
    counts = rng.poisson(_rates(abundances, share))
    return counts[counts > 0].astype(float)


def bundled() -> Iterator[Population]:
    """The data sets that the benchmark resamples."""
    labels = (cell.scenario.label for cell in make_design({"study": "benchmark"}).cells)
    names = (
        label.partition("data=")[2].partition(",")[0] for label in labels if label.startswith("resample")
    )
    for name in dict.fromkeys(names):
        _, counts, frequencies = dataset(name).classes()
        yield Population("bundled", name, counts.repeat(frequencies.astype(int)))


def records(file: Path) -> Iterator[Population]:
    """The records in a file with the columns population, count and frequency."""
    table = pd.read_csv(file, usecols=["population", "count", "frequency"]).query("count > 0")
    for name, rows in table.groupby("population", sort=False):
        yield Population(file.stem, str(name), rows["count"].repeat(rows["frequency"]).to_numpy(float))


def samples(
    populations: Iterable[Population], replicates: int, seed: int
) -> Iterator[tuple[dict[str, Any], Frequencies]]:
    """The columns that name each cell, and its tables."""
    rng = np.random.default_rng(seed)
    for (family, name, abundances), m, share in product(populations, OCCASIONS, SHARES):
        rates, shape = _rates(abundances, share), (replicates, len(abundances))
        counts = rng.binomial(m, -np.expm1(-rates / m), shape) if m else rng.poisson(rates, shape)
        table, unit = np.nonzero(counts)
        cell = {
            "family": family,
            "population": name,
            "size": len(rates),
            "occasions": m,
            "share": f"{share:.0%}",
        }
        yield cell, Frequencies.from_entries(replicates, table, counts[table, unit], 1, m or None)


def _rates(abundances: Floats, share: float) -> Floats:
    """Poisson means in proportion to the abundances, with which this share of the units is expected to be seen."""
    log_effort = brentq(lambda t: np.mean(-np.expm1(-abundances * np.exp(t))) - share, -60, 60)
    return np.asarray(abundances * np.exp(log_effort))
