"""The curve with its analytic bands, against a band from a bootstrap in batched NumPy."""

import numpy as np
import scipy

from benchmarks.timing import amount, report, side_by_side
from sim.analysis.curve import curve
from sim.io.data import Data
from sim.samples.frequencies import Floats, Frequencies, Integers

RESAMPLES = 50  # the default of iNEXT
TIMED_SAMPLES = 20  # the baseline takes one sample at a time, so its time is scaled up from so many


def numpy_richness(counts: Integers, sizes: Integers) -> Floats:
    """The curve of each row of counts. The rows have one total, so they share a table of chances."""
    total, log_factorial = counts[0].sum(), lambda x: scipy.special.gammaln(x + 1)
    present = np.flatnonzero(np.bincount(counts.ravel()))
    column = np.zeros(present[-1] + 1, np.int64)
    column[present] = np.arange(len(present))
    frequencies = np.array([np.bincount(column[row], minlength=len(present)) for row in counts])
    x, k = present[:, None], sizes[sizes < total]
    log = (
        log_factorial(total - x)
        - log_factorial(total - x - k)
        - log_factorial(total)
        + log_factorial(total - k)
    )
    rarefied = frequencies @ (1 - np.exp(log))
    f1, f2 = (frequencies[:, present == count].sum(axis=1, keepdims=True) for count in (1, 2))
    f0 = (total - 1) / total * f1**2 / (2 * f2)
    seen = frequencies[:, present > 0].sum(axis=1, keepdims=True)
    further = sizes[sizes >= total] - total
    return np.hstack([rarefied, seen + f0 * (1 - (total * f0 / (total * f0 + f1)) ** further)])


def numpy_curve(counts: Integers, sizes: Integers, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The curve, and its SE over samples from the estimated community of Chao et al. (2014)."""
    counts = counts[counts > 0]
    total, f1, f2 = counts.sum(), np.sum(counts == 1), np.sum(counts == 2)
    f0 = (total - 1) / total * f1**2 / (2 * f2)
    mass = f1 / total * total * f0 / (total * f0 + f1)
    p = counts / total
    shrunk = p * (1 - p) ** total
    unseen = int(np.ceil(f0))
    p = np.append(p - mass * shrunk / shrunk.sum(), np.full(unseen, mass / unseen))
    resamples = rng.multinomial(total, p / p.sum(), RESAMPLES)
    return numpy_richness(counts[None], sizes)[0], numpy_richness(resamples, sizes).std(axis=0, ddof=1)


def compare(work: str, samples: int, species: int, sightings: int) -> None:
    rng = np.random.default_rng(1)
    weights = rng.lognormal(0, 1.5, species)
    counts = rng.multinomial(sightings, weights / weights.sum(), samples)
    f = Frequencies.from_entries(samples, np.arange(samples)[:, None], counts, 1)
    first = curve(Data(f.take([0]), ""), 0.95)
    sizes, timed = first["sightings"].to_numpy(), counts[:TIMED_SAMPLES]
    np.testing.assert_allclose(first["richness"], numpy_curve(counts[0], sizes, rng)[0], rtol=1e-3)
    ours, theirs = side_by_side(
        lambda: curve(Data(f, ""), 0.95), lambda: [numpy_curve(row, sizes, rng) for row in timed], rounds=3
    )
    report(f"{work}. The baseline has no band by coverage", ours, theirs * samples / len(timed))


def main() -> None:
    sightings, samples = amount(10**6, 10**5), amount(1000, 5)
    compare(f"The curve and its bands, for {sightings:,} sightings", 1, 50_000, sightings)
    compare(f"The curves and bands of {samples:,} samples of 2,000 sightings", samples, 500, 2000)


if __name__ == "__main__":
    main()
