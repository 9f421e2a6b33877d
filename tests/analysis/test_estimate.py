"""`sim.estimate`. Expected values are worked by hand from the formulas, unless a test names another source."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from sim import InputError
from sim.errors import Note
from sim.estimators import registry
from sim.estimators.definition import Estimator
from sim.inference.result import Result
from sim.io.datasets import datasets

FIXTURES = Path(__file__).parents[1] / "fixtures"
COLUMNS = ["estimator", "estimate", "se", "lower", "upper", "status", "note"]


@pytest.fixture(autouse=True)
def _forget_plugins(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", registry.registered())


def row(data, estimator="chao", **options):
    return sim.estimate(data, estimator, **options).iloc[0]


@pytest.mark.parametrize(
    ("table", "expected", "note"),
    [
        ("2:16 1:32 4:1 3:6", 87, ""),
        ("2:5 3:3 4:1", 9, "no singletons"),
        ("35:1 40:1 90:1", 3, "no singletons"),
        ("1:60000 2:50000 3:20000 4:5000", 171_000, ""),
    ],
)
def test_tables_that_break_other_packages(table, expected, note):
    chao = row(table)
    assert (chao.estimate, chao.status) == (expected, "ok")
    assert math.isfinite(chao.se)
    assert note in chao.note


def test_a_zero_row_is_left_out_with_a_note():
    result = sim.estimate("0:168 1:32 2:16 3:6 4:1", "chao")
    assert list(result.columns) == COLUMNS
    assert result.estimate[0] == 87
    assert "left out the zero count (168" in result.attrs["notes"][0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1:20 1:12 2:16 3:6 4:1", "count 1 is given twice"),
        ("1:32 2:16 2.5:6", r"row 3.*'2\.5'"),
        ("1:32 2:-16 3:6", "row 2.*'-16'"),
    ],
)
def test_tables_that_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        sim.estimate(table)


def test_without_doubletons_the_corrected_chao_is_offered():
    rows = sim.estimate("1:10 3:3 4:1").set_index("estimator")
    assert rows.status["chao"] == "undefined"
    assert "use chao:corrected=true" in rows.note["chao"]
    assert rows.estimate["chao:corrected=true"] == 59


def test_singletons_only():
    assert "no unit was seen twice" in sim.estimate("1:10").attrs["notes"][0]


def test_scrapie_has_no_negative_binomial_estimate():
    fit = row("scrapie", "mle_negative_binomial")
    assert (fit.status, fit.estimate) == ("unbounded", math.inf)
    assert "use " in fit.note


@pytest.mark.parametrize("name", datasets())
def test_the_default_estimators_answer_on_every_bundled_data_set(name):
    result = sim.estimate(name)
    assert 4 <= len(result) <= 9
    assert (result.status == "ok").all()
    assert (result.lower >= sim.dataset(name).n[0]).all()
    assert ("chao_binomial" in set(result.estimator)) == bool(sim.dataset(name).occasions)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table",
    ["scrapie", "terrorism", "golf_tees", "1:10 3:3 4:1", "2:5 3:3 4:1", "35:1 40:1 90:1", "1:10", "1+:9"],
)
def test_all_gives_every_estimator_an_answer_or_a_reason(table):
    result = sim.estimate(table, "all")
    assert list(result.estimator) == [
        name for name, e in registry.registered().items() if e.needed != "histories" and e.of_size
    ]
    failed = result[result.status != "ok"]
    assert (failed.note != "").all()
    assert "error" not in set(result.status)
    if table not in ("1:10", "1+:9"):  # where nothing can be recommended
        assert failed.note.str.contains("use |give ").all()


@pytest.mark.parametrize(("remedy", "ending"), [("try more data", "; try more data"), (None, "; use chao")])
def test_advice_depends_on_the_remedy_of_a_note_and_not_on_its_text(remedy, ending):
    def silent(f):
        return Result(
            np.full(len(f), np.nan), notes={Note("odd", "no answer; use of f1 fails", remedy): f.n > 0}
        )

    silent.__module__ = "sim.estimators.silent"  # only a built-in estimator gives notes
    note = sim.estimate({1: 32, 2: 16}, Estimator("silent", silent)).note[0]
    assert note == f"no answer; use of f1 fails{ending}"


def test_an_open_class_suggests_a_cutoff():
    assert row("terrorism", "chao_bunge:cutoff=none").note.endswith("use chao_bunge:cutoff=10")


def test_intervals():
    # Chao's variance on cholera by the delta method: 9·32 + 16 + 7 − (96 − 16 + 7)²/87 = 224.
    # The z for 90% is 1.644854 to the 7 digits that set the tolerance.
    se, z = math.sqrt(224), 1.644854
    factor = math.exp(z * math.sqrt(math.log(1 + 224 / 32**2)))
    wald, lognormal = (row("cholera", interval=kind, level=0.9) for kind in ("wald", None))
    assert (wald.lower, wald.upper) == pytest.approx((87 - z * se, 87 + z * se), rel=1e-6)
    assert (lognormal.lower, lognormal.upper) == pytest.approx((55 + 32 / factor, 55 + 32 * factor), rel=1e-6)
    assert row("cholera", "chao:interval=wald,level=0.9", level=0.5).lower == wald.lower


def test_profile_intervals_where_there_is_a_likelihood():
    profile, plain = (sim.estimate("cholera", ["chao", "mle_poisson"], interval=i) for i in ("profile", None))
    assert list(profile.estimator) == ["chao", "mle_poisson"]
    assert profile.upper[0] == plain.upper[0]
    assert "log-normal" in profile.note[0]
    assert profile.upper[1] != plain.upper[1]


def test_the_bootstrap_is_seeded_and_counts_failures():
    first, again, other = (row("1:10 2:1 3:1", bootstrap=200, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert first.se != other.se
    assert "of 200 resamples diverged" in first.note  # about a third of resamples have no doubleton


def test_samples_are_estimated_as_if_alone():
    tables = {"a": {1: 32, 2: 16, 3: 6}, "empty": {}, "b": {1: 10, 3: 3, 40: 1}}
    result = sim.estimate(tables, ["chao", "ace"])
    assert list(result.columns) == ["sample", *COLUMNS]
    assert list(result["sample"]) == ["a", "a", "empty", "empty", "b", "b"]
    assert set(result.note[2:4]) == {"no unit was seen"}
    for name in "ab":
        alone = sim.estimate(tables[name], ["chao", "ace"])
        np.testing.assert_array_equal(result[result["sample"] == name].estimate, alone.estimate)


def test_own_estimators(tmp_path):
    def doubled(f):
        return 2 * f.n

    (path := tmp_path / "mine.py").write_text("import sim\n@sim.estimator\ndef tripled(f): return 3 * f.n\n")
    result = sim.estimate("cholera", [doubled, "tripled"], plugins=[path])
    assert list(result.estimate) == [110, 165]
    assert "`bootstrap`" in result.note[0]


def test_covariates_agree_with_singlercapture():
    # The tolerance is that of singleRcapture's own convergence.
    expected = pd.read_csv(FIXTURES / "cases_expected.csv").query("term == 'N'").set_index("estimator")
    result = sim.estimate(FIXTURES / "cases.csv", count="COUNT", covariates="Sex + age + region")
    ours = result.set_index("estimator").loc[expected.index]
    np.testing.assert_allclose(ours.estimate, expected.value, rtol=1e-4)
    # Chao's variance differs from R's by a known sum, which test_covariates.py checks.
    np.testing.assert_allclose(ours.se.drop("chao"), expected.se.drop("chao"), rtol=1e-4)
    strata = pd.DataFrame(result.attrs["strata"]).query("estimator == 'chao' and covariate == 'Sex'")
    assert strata.estimate.sum() == pytest.approx(ours.estimate["chao"])


def test_one_failing_default_does_not_hide_the_others():
    units = {"count": [1, 1, 2, 1, 1, 3, 1, 3], "sex": list("ffffmmmm")}  # no man was seen twice
    result = sim.estimate(units, covariates="sex")
    assert list(result.status) == ["undefined", "undefined", "ok", "ok"]
    with pytest.raises(InputError, match="separation"):
        sim.estimate(units, "chao", covariates="sex")


@pytest.mark.parametrize(
    ("estimators", "options", "message"),
    [
        ("chao_binomial", {}, "`occasions`"),
        ("choa", {}, "did you mean 'chao'"),
        ([], {}, "empty"),
        ("chao", {"level": 95}, "level is 95"),
        ("chao", {"interval": "exact"}, "lognormal or wald"),
        ("chao", {"interval": "wald", "bootstrap": 100}, "drop one"),
        ("chao", {"bootstrap": 10**9}, "to 1000000"),
        ("chao", {"seed": -1}, "seed is -1"),
    ],
)
def test_wrong_options(estimators, options, message):
    with pytest.raises(InputError, match=message):
        sim.estimate("cholera", estimators, **options)
