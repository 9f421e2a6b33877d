"""Plots and tables along an estimator's option, power curves, and a true N that is not the size."""

import numpy as np
import pytest

import sim
from sim.report.study.page import render_report


def stepped(f, gain: float = 1.0, side: str = "low"):
    """All that it returns follows from n, so the tests can work it out again."""
    p_value = (f.n % 20 + 0.5) / 20 / gain
    return {"estimate": f.n * gain + (side == "high"), "p_value": p_value, "minus": -f[1]}


def numbers_seen(run):
    return np.array([run.replay(i).n[0] for i in range(40)])


def power(run, gain, level):
    return np.mean(numbers_seen(run) % 20 < round(20 * level * gain))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    sim.estimator(stepped)
    estimators = [{"name": "stepped", "gain": [4, 1, 2], "side": ["low", "high"]}, "turing"]
    return sim.simulate(
        "poisson", size=100, estimators=estimators, replicates=40, out=tmp_path_factory.mktemp("s")
    )


@pytest.mark.parametrize(("alpha", "level"), [(None, 0.05), (0.1, 0.1)])
def test_power_curves_follow_an_option_above_a_line_at_alpha(swept, alpha, level):
    figure = sim.plots.curves(swept, "rejection_rate", along="gain", alpha=alpha)
    curve, *_, line = figure.axes[0].lines
    assert curve.get_xydata() == pytest.approx(
        np.array([[gain, power(swept, gain, level)] for gain in (1, 2, 4)])
    )
    assert list(line.get_ydata()) == [level, level]
    assert [text.get_text() for text in figure.legends[0].texts] == ["stepped", "stepped (side = high)"]


def test_an_option_may_be_a_word_and_an_estimator_without_it_is_level(swept):
    panel = sim.plots.curves(swept, "mean", along="side", estimator=["stepped", "turing"]).axes[0]
    seen, turing = numbers_seen(swept).mean(), swept.select(estimator="turing")["estimate"].mean()
    assert [label.get_text() for label in panel.get_xticklabels()] == ["low", "high"]
    assert [list(line.get_ydata()) for line in panel.lines[:2]] == [
        pytest.approx([seen, seen + 1]),
        pytest.approx([turing, turing]),
    ]


def test_a_statistic_without_an_ideal_value_stays_on_the_scale(swept):
    figure = sim.plots.curves(swept, "minus", along="gain")
    assert figure.axes[0].lines[0].get_ydata()[0] == swept.summary["minus"][0] < 0
    assert "off the scale" not in figure.get_supxlabel()


def test_an_option_with_its_own_heading_leaves_the_label(swept):
    table = sim.table(swept, "rejection_rate", columns="gain", estimator="stepped", digits=2, errors=False)
    assert table.header[2:] == ["estimator", "gain = 4", "gain = 1", "gain = 2"]
    assert [row[2:] for row in table.rows] == [
        ["stepped", *(f"{power(swept, gain, 0.05):.2f}" for gain in (4, 1, 2))]
    ]


def test_the_report_has_curves_for_each_option_and_power_curves(swept):
    page = render_report(swept)
    for caption in "Relative RMSE along gain", "Relative RMSE along side", "Rejection rate along gain":
        assert caption in page


def test_plots_measure_from_the_true_size_when_the_number_seen_is_fixed(tmp_path):
    """With Poisson counts of mean 1, 100 units seen stand for 100/(1 − 1/e) in all."""
    scenario, truth = sim.scenario("poisson", rate=1, fixed="seen"), 100 / (1 - np.exp(-1))
    run = sim.simulate(scenario, size=100, estimators="turing", replicates=101, out=tmp_path)
    assert sim.plots.lollipop(run, "mean").axes[0].lines[0].get_xdata()[0] == pytest.approx(truth)
    (dot,) = (line for line in sim.plots.distributions(run).axes[0].lines if line.get_marker() == "o")
    assert dot.get_xdata()[0] == pytest.approx(run.replicates["estimate"].median() / truth)
    covers = sim.plots.zip_plot(run).axes[0].patches[0].get_data()
    assert covers.edges[-1] == pytest.approx(100 * run.summary["coverage"][0])


def test_the_report_does_not_call_the_number_seen_the_true_size():
    scenario = sim.scenario("geometric", p=0.2, fixed="seen")
    page = render_report(sim.simulate(scenario, size=40, estimators="chao", replicates=5))
    assert "Sizes (the true N)" not in page
    assert "| Sizes (the number seen) | 40 |" in page
    assert "| True N where the number seen is fixed | 50" in page  # 40/(1 − 0.2)


def test_the_columns_of_an_estimator_without_the_option_have_a_heading(swept):
    table = sim.table(swept, "bias", rows=["size", "side"], columns="gain")
    assert table.header[2:] == ["gain = 4", "gain = 1", "gain = 2", "no gain"]
