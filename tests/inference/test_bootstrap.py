"""The bootstrap against theory and a plain NumPy one."""

import numpy as np
import pytest

import sim
from sim.estimators.registry import resolve
from sim.samples.frequencies import Frequencies
from tests.study.runs import assert_same_run


@pytest.mark.parametrize("name", ["dystrophin", "needle_exchange", "polyps_high"])
def test_against_a_plain_bootstrap(name):
    """With 100,000 resamples on each side, an SD or a 5% point is good to well under 2%."""
    f = sim.dataset(name)
    frequencies = np.array(list(f.to_dict().values()), float)
    size = f.n[0] + frequencies[0] ** 2 / (2 * frequencies[1])
    drawn = np.random.default_rng(1).multinomial(round(size), [*frequencies / size, 0], 100_000)[:, :-1]
    plain = drawn.sum(axis=1) + drawn[:, 0] ** 2 / (2 * drawn[:, 1])
    ours = resolve("chao:interval=bootstrap,resamples=100000,level=0.9")(f, 1)
    assert ours.se[0] == pytest.approx(plain.std(), rel=0.02)
    assert [ours.lower[0] - size, ours.upper[0] - size] == pytest.approx(
        np.quantile(plain, [0.05, 0.95]) - size, rel=0.02
    )


def bootstrap(label, table):
    return resolve(label).with_options(interval="bootstrap", resamples=10_000)(
        Frequencies.from_tables([table]),
        1,
    )


@pytest.mark.parametrize("label", ["chao", "ichao", "zelterman", "ace", "turing", "mle_poisson"])
def test_resamples_that_diverge_are_counted_and_leave_no_upper_limit(label):
    """The one doubleton among N units is missed with chance (1 − 1/N)^N; four binomial SDs are 0.02."""
    rows = bootstrap(label, {1: 10, 2: 1})
    size, note = round(rows.estimate[0]), rows.note(0)
    assert "of 10000 resamples diverged" in note and rows.upper[0] == np.inf > rows.lower[0]
    assert int(note.split()[0]) / 10_000 == pytest.approx((1 - 1 / size) ** size, abs=0.02)


def test_a_denominator_that_passes_through_zero_diverges():
    assert bootstrap("chao_bunge", {1: 60, 2: 20, 3: 8, 4: 4, 5: 2, 6: 1}).upper[0] == np.inf


def test_rare_divergence_leaves_a_finite_limit():
    """f2 = 5 is missed with chance about e^−5, which is under 2.5%."""
    rows = bootstrap("chao", {1: 20, 2: 5})
    assert "diverged" in rows.note(0) and rows.upper[0] < np.inf


def test_no_limit_is_below_the_number_seen():
    assert bootstrap("chao", {1: 3, 2: 10, 3: 20, 4: 25}).lower[0] == 58


def test_it_is_seeded():
    estimator, f = resolve("chao:interval=bootstrap"), sim.dataset("scrapie")
    assert estimator(f, 1).se == estimator(f, 1).se != estimator(f, 2).se


def test_inside_a_study_it_covers_and_can_be_extended(tmp_path):
    study = {"size": 2000, "estimators": ["turing:interval=bootstrap,resamples=400"]}
    summary = sim.simulate("poisson", **study, replicates=1200, out=tmp_path / "one").summary.iloc[0]
    assert summary["coverage"] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1200))
    assert summary["model_se"] == pytest.approx(summary["emp_se"], abs=4 * summary["emp_se_mcse"])
    for replicates in (350, 1200):
        sim.simulate("poisson", **study, replicates=replicates, out=tmp_path / "two")
    assert_same_run(tmp_path / "one", tmp_path / "two")


@pytest.mark.parametrize("options", ["interval=bootstrap", "interval=bootstrap,resamples=50", "interval=bca"])
@pytest.mark.parametrize(("name", "last"), [("turing", {}), ("ace", {"2000+": 3})])
def test_a_table_has_the_same_rows_alone_as_among_others(name, last, options):
    """The tables differ in their classes and tails, and some have no estimate."""
    tables = [{1: 30, 2: 9, 3: 2}, {1: 4}, {1: 9, 2: 3, 5: 1, 32: 2, 33: 1, 900: 2}, {}, {2: 3, 40: 2}] * 9
    f = Frequencies.from_tables([table | last for table in tables])
    estimator = resolve(f"{name}:{options}")
    together = estimator(f, 1, 100)
    assert np.isfinite(together.se).sum() >= 18 and together.se[0] != together.se[5]
    for i in range(len(f)):
        alone = estimator(f.take([i]), 1, 100 + i)
        assert alone.note(0) == together.note(i)
        for column in ("se", "lower", "upper"):
            np.testing.assert_array_equal(getattr(alone, column), getattr(together, column)[i : i + 1])
