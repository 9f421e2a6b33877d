"""The bootstrap of closed forms in a study, and that of `mle_poisson` on one data set, against batched NumPy.

In a study, the floor is the drawing of the resamples, which takes about one random word for each class and √N
more. The rest is the estimator itself, a copy into the batch, a sort, and about 30 µs a table for its key, its
sampler's tables and its limits.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import sim
from benchmarks.timing import amount, duration, report, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats, Frequencies
from sim.scenarios.sampling.multinomial import Multinomial
from sim.scenarios.sampling.stream import stream_key

SCENARIO, SIZE, OCCASIONS, RESAMPLES = "pledger/b2", 100, 6, 1000
AT_ONCE = 8  # tables whose resamples NumPy draws in one call; more are no faster


def chao_binomial(tables: Floats) -> Floats:
    """The corrected estimate. The last axis holds f_1 to f_m, and then a column that is not used."""
    f1, f2 = tables[..., 0], tables[..., 1]
    return tables @ np.append(np.ones(OCCASIONS), 0) + (1 - 1 / OCCASIONS) / 2 * f1 * (f1 - 1) / (f2 + 1)


def ratio_binomial(tables: Floats) -> Floats:
    """The estimate alone, with NaN where it is below n."""
    f = tables.reshape(-1, OCCASIONS + 1).T[:-1].astype(float, order="C")
    x, low, high = np.arange(1.0, OCCASIONS), f[:-1] + 1, f[1:] + 1
    up, down = (x[:, None] + 1) * high, (OCCASIONS - x[:, None]) * low
    total = up + down
    weights, powers = low * high / (low + high) * (total / down) ** 2, np.array([x**0, x, x**2])
    (s0, s1, s2), (t0, t1) = powers @ weights, powers[:2] @ (weights * np.log(up / total))
    f0 = f[0] * np.expm1((s1 * t1 - s2 * t0) / (s0 * s2 - s1 * s1)) / OCCASIONS
    return np.where(f0 < 0, np.nan, f.sum(axis=0) + f0).reshape(tables.shape[:-1])


def numpy_study(formula: Callable[[Floats], Floats], tables: Floats) -> Floats:
    """Each table's estimate, SE and limits, the last to the nearest resample."""
    rng, sizes, results = np.random.default_rng(1), formula(tables), []
    shares = np.column_stack([tables[:, :-1] / sizes[:, None], np.zeros(len(sizes))])
    for rows in np.array_split(np.flatnonzero(sizes > 0), max(len(sizes) // AT_ONCE, 1)):
        drawn = rng.multinomial(
            np.rint(sizes[rows, None]).astype(int), shares[rows, None], (len(rows), RESAMPLES)
        )
        ordered = np.sort(formula(drawn), axis=1)
        ranks = np.outer((ordered > 0).sum(axis=1) - 1, [0.025, 0.975]).round().astype(int)
        limits = np.maximum(np.take_along_axis(ordered, ranks, 1), tables[rows].sum(axis=1, keepdims=True))
        results.append(np.column_stack([sizes[rows], np.nanstd(ordered, axis=1, ddof=1), limits]))
    return np.concatenate(results)


def in_a_study(label: str, formula: Callable[[Floats], Floats]) -> None:
    """crsim runs the whole study, and stores and summarises it. NumPy is handed the same tables."""
    replicates = amount(3000, 200)
    estimators = [resolve(label).with_options(interval="bootstrap", resamples=RESAMPLES).label]
    study = partial(
        sim.simulate, SCENARIO, size=SIZE, estimators=estimators, replicates=replicates, workers=1
    )
    tables = np.roll(sim.scenario(SCENARIO).sample(SIZE, replicates).dense(OCCASIONS), -1, axis=1)
    rows, theirs = study().replicates.query("status == 'ok'"), numpy_study(formula, tables)
    np.testing.assert_allclose(rows["estimate"], theirs[:, 0], rtol=1e-9)
    # The two draw different resamples, which moves one table's SE by a few percent and the mean ratio far less.
    np.testing.assert_allclose((rows[["se", "lower", "upper"]] / theirs[:, 1:]).mean(), 1, atol=0.02)
    sampler = Multinomial(SIZE, sim.scenario(SCENARIO).probabilities([*range(1, OCCASIONS + 1), 0]))
    draw = partial(sampler.draw, stream_key(), np.zeros(4, np.uint64), 0, 10 * RESAMPLES)
    times = side_by_side(
        study,
        partial(numpy_study, formula, tables),
        lambda: [len(draw()) for _ in range(replicates // 10)],
        rounds=3,
    )
    ours, numpy, floor = (time / replicates / RESAMPLES for time in times)
    report(f"Bootstrap of `{label}` in a study, per resample", ours, numpy, f" (floor {duration(floor)})")


def mle_poisson(n: Floats, sightings: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """N and the rate, by Newton's method on rate = mean × (1 − exp(−rate))."""
    mean = sightings / n
    while True:
        zero = mean * np.exp(-rate)
        step = (rate - mean + zero) / (1 - zero)
        rate = rate - step
        if np.abs(step).max() < 1e-6:
            return sightings / rate, rate


def with_numpy(counts: Floats, frequencies: Floats, resamples: int) -> Floats:
    """The estimate, SE and limits. The resamples' fits start from the fit to the data."""
    n, sightings = frequencies.sum(), frequencies @ counts
    size, rate = mle_poisson(n, sightings, sightings / n)
    tables = np.random.default_rng(1).multinomial(
        round(size), np.append(frequencies, size - n) / size, resamples
    )
    sizes, _ = mle_poisson(round(size) - tables[:, -1], tables[:, :-1] @ counts, rate)
    return np.array([size, sizes.std(ddof=1), *np.quantile(sizes, [0.025, 0.975])])


def with_crsim(f: Frequencies, resamples: int) -> partial:
    return partial(resolve(f"mle_poisson:interval=bootstrap,resamples={resamples}"), f, 1)


def of_one_data_set() -> None:
    f = sim.dataset("dystrophin")
    baseline = partial(with_numpy, f.classes().counts, f.classes().frequencies)
    rows, (size, *spread) = with_crsim(f, 200_000)(), baseline(200_000)
    np.testing.assert_allclose(rows.estimate, size, rtol=1e-8)
    # The two draw different resamples. With so many, chance moves the SE and limits by about 0.003 SE to 0.01 SE.
    np.testing.assert_allclose(np.ravel([rows.se, rows.lower, rows.upper]), spread, atol=0.05 * spread[0])
    for resamples, rounds in ((1000, 200), (100_000, 10)):
        ours, theirs = side_by_side(with_crsim(f, resamples), partial(baseline, resamples), rounds=rounds)
        report(f"Bootstrap of `mle_poisson`, {resamples:,} resamples", ours, theirs)


def main() -> None:
    in_a_study("chao_binomial:corrected=true", chao_binomial)
    in_a_study("ratio_binomial", ratio_binomial)
    of_one_data_set()


if __name__ == "__main__":
    main()
