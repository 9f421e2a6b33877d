"""The marks of each figure are read back and compared with the run's summary or its replicates."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import sim
from sim.report.study.plots import view
from sim.report.style import COLOURS

OF_A_RUN = [name for name in sim.plots.__all__ if name != "richness"]


def drawn(panel, marker):
    return np.array([line.get_xydata()[0] for line in panel.lines if line.get_marker() == marker])


def test_plots_and_tables_load_on_first_use():
    code = "import sim, sys; assert 'matplotlib' not in sys.modules; sim.table; sim.plots.lollipop; "
    subprocess.run([sys.executable, "-c", code + "assert 'matplotlib.pyplot' not in sys.modules"], check=True)


def test_lollipops_end_at_the_measure_and_start_at_each_estimators_level(grid):
    panel = sim.plots.lollipop(grid, "coverage", size=400).axes[0]
    rows = grid.summary.query("size == 400 and scenario_mean == 2")
    assert drawn(panel, "o")[:, 0].tolist() == rows["coverage"].tolist()
    assert drawn(panel, "None")[:, 0].tolist() == [0.95, 0.8]
    assert drawn(panel, "|")[:, 0] == pytest.approx(rows["coverage"] - 1.96 * rows["coverage_mcse"])


def test_heat_map_holds_the_summary(grid):
    image = sim.plots.heat_map(grid).axes[0].images[0]
    assert image.get_array().ravel().tolist() == grid.summary["relative_rmse"].tolist()


def test_nested_loop_orders_cells_by_size_then_parameter(grid):
    steps = sim.plots.nested_loop(grid).axes[0].patches[0].get_data().values
    rows = grid.summary.query("estimator == 'chao'").sort_values(["size", "scenario_mean"])
    assert steps.tolist() == rows["relative_bias"].tolist()


@pytest.mark.parametrize("along", [None, "mean", "scenario_mean"])
def test_curves_follow_the_parameter_and_not_the_measure_of_the_same_name(grid, along):
    line = sim.plots.curves(grid, "mean", along=along).axes[1].lines[0]
    rows = grid.summary.query("estimator == 'chao' and size == 400").sort_values("scenario_mean")
    assert line.get_xydata().tolist() == rows[["scenario_mean", "mean"]].to_numpy().tolist()


def test_zip_turns_at_the_coverage(grid):
    """All 200 intervals are drawn, so the change of colour is at the coverage, up to rounding."""
    figure = sim.plots.zip_plot(grid, size=100)
    rows = grid.summary.query("size == 100")
    for panel, coverage in zip(figure.axes, rows["coverage"], strict=True):
        covers, misses = (patch.get_data() for patch in panel.patches)
        assert covers.edges[-1] == misses.edges[0] == pytest.approx(100 * coverage)
        assert ((covers.baseline <= 1) & (covers.values >= 1)).all()
        assert ((misses.baseline > 1) | (misses.values < 1)).all()


def test_distributions_use_a_bounded_sample_and_say_so(grid, monkeypatch):
    monkeypatch.setattr(view, "SAMPLE", 51)
    where = {"scenario": "negative_binomial:k=2,mean=1", "size": 100, "estimator": "chao"}
    figure = sim.plots.distributions(grid, **where)
    assert drawn(figure.axes[0], "o")[0, 0] == pytest.approx(
        grid.select(**where)["estimate"][:51].median() / 100
    )
    assert "first 51 replicates" in figure.get_supxlabel()


def test_heavy_tails_are_marked_and_do_not_stretch_the_axes(awkward):
    """`wild` has a relative bias near 10⁸; the others are well within 100% of N."""
    panel = sim.plots.lollipop(awkward).axes[0]
    assert panel.get_xlim()[1] < 2 and len(drawn(panel, ">")) == 1
    for figure in sim.plots.nested_loop(awkward), sim.plots.curves(awkward):
        assert figure.axes[0].get_ylim()[1] < 2 and "off the scale" in figure.get_supxlabel()
    figure = sim.plots.heat_map(awkward)
    assert figure.axes[0].images[0].norm.vmax < 2 and "off the scale" in figure.get_supxlabel()
    where = {"scenario": "50%_x", "size": 50}
    panel = sim.plots.distributions(awkward, **where).axes[0]
    share = (awkward.select(**where, estimator="wild")["estimate"] > 1e6).mean()
    assert panel.get_xlim()[1] < 5
    assert [text.get_text() for text in panel.texts][2:] == [f"{share:.1%} off scale", "100.0% failed"]


@pytest.mark.parametrize("name", OF_A_RUN)
def test_a_plot_of_nothing_but_failures_draws(awkward, name):
    figure = getattr(sim.plots, name)(awkward, estimator="broken", scenario="$x$")
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"measure": "rsme"}, "did you mean 'rmse'"),
        ({"estimator": "choa"}, "did you mean 'chao'"),
        ({"sizes": 100}, "did you mean 'size'"),
        ({"along": "k"}, "choose from mean, size"),
        ({"size": 100, "scenario": "negative_binomial:k=2,mean=1"}, "differ in one parameter"),
        ({"ax": Figure().subplots()}, "has 2 panels, but ax has 1"),
        ({"ax": Figure()}, "must be Matplotlib axes"),
        ({"figsize": 6}, "a width and a height"),
        ({"figsize": (6, 4), "ax": Figure().subplots(2)}, "either it or ax"),
        ({"figsiz": (6, 4)}, "did you mean 'figsize'"),
        ({"names": {"chao": r"$\nonsense$"}, "math": True}, "cannot set"),
    ],
)
def test_wrong_arguments_are_explained(grid, arguments, message):
    with pytest.raises(sim.InputError, match=message):
        sim.plots.curves(grid, **arguments)


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    scenario = sim.scenario("poisson", rate=[1 + i / 4 for i in range(13)])
    estimators = [{"name": "ace", "cutoff": list(range(4, 12))}]
    out = tmp_path_factory.mktemp("wide")
    return sim.simulate(scenario, size=[50, 80], estimators=estimators, replicates=10, out=out)


def test_no_panel_and_no_estimator_is_dropped(wide):
    figure = sim.plots.curves(wide, along="size")
    assert (len(figure.axes), len(figure.legends[0].texts)) == (13, 8)
    for plot in sim.plots.lollipop, sim.plots.distributions, sim.plots.zip_plot:
        assert len(plot(wide, estimator="ace:cutoff=4").axes) == 26


def test_each_cell_of_a_zip_plot_starts_a_row(wide):
    estimators = [f"ace:cutoff={cutoff}" for cutoff in range(4, 10)]
    figure = sim.plots.zip_plot(wide, rate=1, estimator=estimators)
    assert [panel.get_subplotspec().num1 for panel in figure.axes] == [*range(6), *range(8, 14)]


def test_too_many_panels_are_refused(wide):
    with pytest.raises(sim.InputError, match="208 panels, and the limit is 200"):
        sim.plots.zip_plot(wide)


def test_titles_are_readable(grid):
    figure = sim.plots.lollipop(grid, size=400, mean=3)
    assert figure.axes[0].get_title() == "Negative binomial (k = 2, mean = 3), N = 400"


@pytest.mark.parametrize(("math", "mu"), [(True, r"$\mu$"), (False, r"\$\mu\$")])
def test_display_names_are_mathematics_only_on_request(grid, math, mu):
    names = {"negative_binomial": "NB", "mean": r"$\mu$", "turing": "Good", "rmse": "Error, in $"}
    figure = sim.plots.curves(grid, "rmse", size=400, names=names, math=math, figsize=(5, 3))
    (panel,) = figure.axes
    assert (panel.get_title(), panel.get_xlabel()) == ("NB (k = 2), N = 400", mu)
    assert panel.get_ylabel() == r"Error, in \$"
    assert [text.get_text() for text in figure.legends[0].texts] == ["chao", "Good (level = 0.8)"]
    assert figure.get_size_inches().tolist() == [5, 3]


@pytest.mark.parametrize("name", OF_A_RUN)
def test_a_plot_keeps_to_the_users_axes(grid, name):
    figure = Figure()
    other, ax = figure.subplots(2)
    where = {"size": 100, "estimator": "chao"} | ({} if name == "curves" else {"mean": 1})
    assert getattr(sim.plots, name)(grid, ax=ax, **where) is figure
    assert ax.has_data()
    assert not (other.has_data() or figure.legends or figure.get_supxlabel())


def test_the_notes_of_a_plot_on_the_users_axes_are_logged(awkward, caplog):
    sim.plots.lollipop(awkward, scenario="$x$", size=50, ax=Figure().subplots())
    assert "off the scale" in caplog.text


def test_series_colours_differ_for_dichromats():
    """Viénot et al.'s (1999) projections, then CIELAB distance: 10 is about four just noticeable differences."""
    from matplotlib.colors import to_rgba_array

    def closest(colours):
        linear = to_rgba_array(colours)[:, :3] ** 2.2
        protan = [[0.1124, 0.8876, 0], [0.1124, 0.8876, 0], [0.004, -0.004, 1]]
        deutan = [[0.2928, 0.7072, 0], [0.2928, 0.7072, 0], [-0.0223, 0.0223, 1]]
        seen = np.clip(linear @ np.transpose([protan, deutan], (0, 2, 1)), 0, 1)
        xyz = seen @ np.transpose([[0.434, 0.376, 0.19], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
        roots = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
        seen = roots @ np.transpose([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
        i, j = np.triu_indices(len(colours), 1)
        return np.linalg.norm(seen[:, i] - seen[:, j], axis=2).min()

    assert closest(COLOURS) > 10 > closest(["tab:red", "tab:green"])
