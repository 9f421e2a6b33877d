"""The bootstrap against theory and a plain NumPy one."""

import numpy as np
import pytest

import sim
from sim.estimators.registry import resolve
from sim.frequencies import Frequencies
from sim.study.bootstrap import evaluate
from tests.study.runs import assert_same_run


@pytest.mark.parametrize("name", ["dystrophin", "needle_exchange", "polyps_high"])
def test_against_a_plain_bootstrap(name):
    """With 100,000 resamples on each side, an SD or a 5% point is good to well under 2%."""
    f = sim.dataset(name)
    frequencies = np.array(list(f.to_dict().values()), float)
    size = f.n[0] + frequencies[0] ** 2 / (2 * frequencies[1])
    drawn = np.random.default_rng(1).multinomial(round(size), [*frequencies / size, 0], 100_000)[:, :-1]
    plain = drawn.sum(axis=1) + drawn[:, 0] ** 2 / (2 * drawn[:, 1])
    ours = evaluate(resolve("chao:interval=bootstrap,resamples=100000,level=0.9"), f, 1)
    assert ours.se[0] == pytest.approx(plain.std(), rel=0.02)
    assert [ours.lower[0] - size, ours.upper[0] - size] == pytest.approx(
        np.quantile(plain, [0.05, 0.95]) - size, rel=0.02
    )


def test_failed_resamples_are_counted():
    """f2 = 1 of N = 61 is missed with chance (60/61)^61 = 0.365; four binomial SDs are 0.02."""
    note = evaluate(
        resolve("chao:interval=bootstrap,resamples=10000"), Frequencies.from_tables([{1: 10, 2: 1}]), 1
    ).note(0)
    assert note.endswith("of 10000 resamples failed")
    assert int(note.split()[0]) / 10_000 == pytest.approx((60 / 61) ** 61, abs=0.02)


def test_it_is_seeded():
    estimator, f = resolve("chao:interval=bootstrap"), sim.dataset("scrapie")
    assert evaluate(estimator, f, 1).se == evaluate(estimator, f, 1).se != evaluate(estimator, f, 2).se


def test_inside_a_study_it_covers_and_can_be_extended(tmp_path):
    study = {"size": 2000, "estimators": ["turing:interval=bootstrap,resamples=400"]}
    summary = sim.simulate("poisson", **study, replicates=1200, out=tmp_path / "one").summary.iloc[0]
    assert summary["coverage"] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1200))
    assert summary["model_se"] == pytest.approx(summary["emp_se"], abs=4 * summary["emp_se_mcse"])
    for replicates in (350, 1200):
        sim.simulate("poisson", **study, replicates=replicates, out=tmp_path / "two")
    assert_same_run(tmp_path / "one", tmp_path / "two")
