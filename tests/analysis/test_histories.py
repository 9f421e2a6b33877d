"""The tests for time effects and trap response, the comparison of models, and how they reach the user."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy
import statsmodels.api as sm
from statsmodels.stats.contingency_tables import cochrans_q

import sim
from sim.analysis.estimate import analyse
from sim.analysis.histories import history_tests
from sim.cli import main
from sim.inference.history_tests import response_test, time_test
from sim.report.estimate.plot import estimate_plot
from sim.study.config.settings import make_design

FIXTURES = Path(__file__).parents[1] / "fixtures"
MADE, LISTS = FIXTURES / "made_a.csv", FIXTURES / "made_lists.csv"
COLUMNS = {"layout": "histories", "columns": "t1:t5"}


def matrix(path):
    return pd.read_csv(path).filter(regex=r"^t\d").to_numpy(np.uint8)


def all_histories(histories):
    cells = np.array(list(product([0, 1], repeat=histories.shape[1]))[1:])
    return cells, (histories[:, None] == cells).all(axis=2).sum(axis=0)


def rejection_rates(name, replicates, size=400, **parameters):
    f = sim.scenario(f"otis/{name}", **parameters).sample(size, replicates)
    p = [[test.p_value for test in history_tests(f.take(slice(i, i + 1)))] for i in range(replicates)]
    assert np.isfinite(p).all()
    return (np.array(p) < 0.05).mean(axis=0)


@pytest.mark.parametrize("path", [MADE, LISTS])
def test_both_tests_agree_with_statsmodels(path):
    histories = matrix(path)
    cells, y = all_histories(histories)
    q = cochrans_q(histories)
    # The score test of one more term in the Poisson regression with a term for each occasion and each count.
    null = np.column_stack([cells[:, 1:], np.eye(cells.shape[1])[cells.sum(axis=1) - 1]])
    first = np.cumsum(histories.sum(axis=0))[cells.argmax(axis=1)].astype(float)
    score = sm.GLM(y, null, sm.families.Poisson()).fit(tol=1e-12).score_test(exog_extra=first[:, None])
    for data in (histories, np.ones(len(histories))), (cells.astype(np.uint8), y.astype(float)):
        assert time_test(*data) == pytest.approx((q.statistic, q.df, q.pvalue))
        z, p = response_test(*data)
        assert (z * z, p) == pytest.approx((np.ravel(score[0])[0], np.ravel(score[1])[0]), rel=1e-5)


@pytest.mark.slow
def test_size_under_heterogeneity_and_power():
    low, high = scipy.stats.binom.interval(0.999, 1000, 0.05)
    time, response = 1000 * rejection_rates("mh", 1000)
    assert low <= time <= high and low <= response <= high
    time, response = 1000 * rejection_rates("mth", 1000, sigma=1.5, time=1)
    assert time > 900 and low <= response <= high
    assert rejection_rates("mtbh", 200)[1] > 0.5  # the negative control: a response is there


@pytest.mark.parametrize(("behaviour", "words"), [(1.5, "too low"), (-1.5, "too high")])
def test_the_warning_has_the_direction_of_the_bias(behaviour, words):
    found = sim.estimate(sim.scenario("otis/mb", behaviour=behaviour).sample(5000, 1), "chao_binomial")
    [warning] = [note for note in found.attrs["history_warnings"] if note.code == "trap_response"]
    assert words in warning and (found["estimate"][0] < 5000) == (behaviour > 0)


def test_no_warning_without_an_effect_or_without_an_estimator_for_counts():
    even = sim.Units.from_histories(list(product([0, 1], repeat=4)), weights=[20] * 16)
    found = sim.estimate(even, "chao").attrs
    assert [test["p_value"] for test in found["history_tests"]] == pytest.approx([1, 1])
    assert not found["history_warnings"]
    assert not sim.estimate(LISTS, "schnabel").attrs["history_warnings"]
    assert "history_tests" not in sim.estimate("cholera", "chao").attrs


def test_an_empty_occasion_does_not_change_the_test_for_a_response():
    histories = matrix(MADE)
    ones = np.ones(len(histories))
    assert response_test(np.insert(histories, 2, 0, axis=1), ones) == response_test(histories, ones)


@pytest.mark.parametrize(
    ("histories", "weights"),
    [
        ([[1, 0], [0, 1], [1, 1]], [30, 20, 10]),
        ([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]], [30, 20, 10, 3]),
        ([[1, 0, 0], [1, 1, 0], [1, 0, 1], [1, 1, 1]], [30, 20, 10, 3]),
    ],
    ids=["two occasions", "few recaptures", "all caught at first"],
)
def test_data_that_say_nothing_of_a_response_get_no_p_value(histories, weights):
    time, response = history_tests(sim.Units.from_histories(histories, weights=weights).frequencies)
    assert np.isfinite(time.p_value) and np.isnan(response.p_value)


@pytest.mark.slow
def test_all_compares_the_models_on_the_scale_of_a_poisson_regression():
    found = sim.estimate(MADE, "all", **COLUMNS)
    models = pd.DataFrame(found.attrs["history_models"]).set_index("model")
    cells, y = all_histories(matrix(MADE))
    k, first = cells.sum(axis=1), cells.argmax(axis=1)
    designs = {
        "M0": [k],
        "Mt": [cells],
        "Mh Darroch": [k, k**2],
        "Mth Poisson": [cells, 2**k],
        "Mb": [first, k],  # the occasions before the first capture, and the recaptures
    }
    for name, columns in designs.items():
        fit = sm.GLM(y, np.column_stack([np.ones(len(y)), *columns]), sm.families.Poisson()).fit()
        assert models.loc[name, ["aic", "df"]].tolist() == pytest.approx([fit.aic, fit.df_resid])
    assert len(models) == 12 and models["delta_aic"].is_monotonic_increasing
    assert set(models["estimator"]) < set(found["estimator"])


@pytest.mark.slow
def test_both_ways_to_give_covariates_have_one_aic():
    shared = sim.estimate(MADE, "all", covariates="sex + mass", **COLUMNS).attrs["history_models"]
    own = sim.estimate(MADE, "huggins:behaviour=true,covariates=sex+mass", **COLUMNS)
    aics = {row["model"]: row["aic"] for row in shared}
    assert set(aics) == {"M0+", "Mt+", "Mb+", "Mtb+"} and aics["Mb+"] == pytest.approx(own["aic"][0])


def test_every_format_has_the_findings(capsys, caplog):
    for style, words in ("table", "Q = "), ("csv", "differ in their catches"), ("json", "history_tests"):
        caplog.clear()
        main(["estimate", str(LISTS), "-e", "chao_binomial", "--format", style, "--verbose"])
        out, err = capsys.readouterr()
        assert words in (err + caplog.text if style == "csv" else out)
    document = json.loads(out)
    assert document["history_tests"][0]["statistic"] == pytest.approx(cochrans_q(matrix(LISTS)).statistic)
    assert "differ in their catches" in document["history_warnings"][0]


def test_the_plot_shows_the_catches_and_the_overlaps():
    figure = estimate_plot(analyse(sim.read(LISTS), "chao_binomial", None, 0.95, None, 1, ()))
    panels = {ax.get_title().partition(":")[0]: ax for ax in figure.axes}
    histories = matrix(LISTS)
    first, again = ([bar.get_height() for bar in bars] for bars in panels["Captures by occasion"].containers)
    assert np.add(first, again).tolist() == histories.sum(axis=0).tolist() and sum(first) == len(histories)
    heights = [bar.get_height() for bar in panels["Overlaps"].containers[0]]
    assert heights == sorted(all_histories(histories)[1], reverse=True)


@pytest.mark.slow
def test_the_study_of_ignoring_has_the_right_model_for_each_effect():
    cells = make_design({"study": "ignoring"}).cells
    right = {"otis/m0": "huggins", "otis/mt": "loglinear", "otis/mb": "huggins:behaviour=true"}
    for cell in cells:
        label = right.get(cell.scenario.label.partition(":")[0], "huggins:covariates=x")
        assert {label, "chao_binomial"} <= {method.estimator.label for method in cell.methods}
    assert len(cells) == 11
