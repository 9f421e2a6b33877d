"""The curve, its text and its figure."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sim
from sim.analysis.curve import curve
from sim.errors import InputError
from sim.io.data import Data
from sim.report.estimate.curve_plot import curve_plot
from sim.report.estimate.curve_text import curve_text
from sim.samples.frequencies import Frequencies

GOLF, BIRDS = (sim.dataset(name).to_dict() for name in ("golf_tees", "hong_kong_birds"))


def samples(*tables, **more):
    return Data(Frequencies.from_tables(tables), "", tuple(f"s{i}" for i in range(len(tables))), **more)


def test_each_sample_has_its_own_occasions():
    """The expected values are iNEXT's."""
    frame = curve(samples(GOLF, BIRDS, sample_occasions=(8, 20)), 0.95).set_index(["sample", "occasions"])
    points = frame.loc[[("s0", 2), ("s0", 16), ("s1", 10), ("s1", 30)]]
    assert points["richness"].tolist() == pytest.approx([99.25, 185.89506, 203.76184, 227.03922])
    assert points["coverage"].tolist() == pytest.approx([0.7229199, 0.9801005, 0.9805898, 0.9964752])
    assert frame.index.is_unique


@pytest.mark.parametrize("effort", [0.5, 1.5])
def test_the_bands_are_the_intervals_of_richness_at(effort):
    f = sim.dataset("cholera")
    point = curve(Data(f, ""), 0.9).set_index("effort").loc[effort]
    by_effort = sim.apply("richness_at", f, level=0.9, effort=effort)
    by_coverage = sim.apply("richness_at", f, level=0.9, coverage=point["coverage"])
    expected = np.concatenate([by_effort.lower, by_effort.upper, by_coverage.lower, by_coverage.upper])
    assert point[["lower", "upper", "lower_at_coverage", "upper_at_coverage"]].tolist() == pytest.approx(
        expected
    )


def test_a_sample_without_a_curve_keeps_its_row():
    frame = curve(samples({}, {1: 1}, GOLF), 0.95)
    assert frame[["sample", "sightings", "richness"]][:2].to_numpy().tolist() == [["s0", 0, 0], ["s1", 1, 1]]
    assert "has no curve" in curve_text(frame)
    assert "1 of the 3 samples" in curve_plot(frame).get_supxlabel()
    assert not curve_plot(curve(samples({}), 0.95)).axes[0].lines


def test_an_open_class_is_refused():
    with pytest.raises(InputError, match="curve needs every count"):
        curve(Data(sim.dataset("butterflies"), ""), 0.95)


@pytest.mark.parametrize(("count", "bands"), [(1, 1), (3, 3), (45, 0)])
def test_the_text_is_short_and_the_figure_has_each_curve(count, bands):
    frame = curve(samples(*[GOLF] * count), 0.95)
    lines = curve_text(frame).splitlines()
    assert max(map(len, lines)) <= 100
    assert len(lines) < 50
    assert sum("162.0" in line for line in lines) == min(count, 40)
    for ax in curve_plot(frame).axes:
        assert len(ax.collections) == bands
        dashed = [line for line in ax.lines if line.get_linestyle() == "--"]
        assert [line.get_ydata()[0] for line in dashed] == [162] * count


def test_the_public_plot_takes_names_and_axes():
    frame, figure = curve(samples(GOLF, BIRDS), 0.95), Figure()
    left, right = figure.subplots(1, 2)
    assert sim.plots.richness(frame, names={"s0": "Tees"}, ax=[left, right]) is figure
    assert [text.get_text() for text in right.get_legend().get_texts()] == ["Tees", "s1"]
    assert sim.plots.richness(frame, figsize=(5, 3)).get_figwidth() == 5
    with pytest.raises(InputError, match="two Matplotlib axes"):
        sim.plots.richness(frame, ax=left)
    with pytest.raises(InputError, match="curve=True"):
        sim.plots.richness(sim.estimate("cholera", "chao"))
