"""A paper that is only a folder, and the measures that its printed.csv can name."""

import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sim.experiments.simulated import simulated_values

import sim

ROOT = Path(__file__).parents[2]
CELL = {"table": "1", "row": "a", "scenario": "poisson:rate=1", "size": "30", "estimator": "chao"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    scenario = sim.scenario("poisson", rate=1)
    out = tmp_path_factory.mktemp("run")
    return sim.simulate(scenario=scenario, size=30, estimators=["chao"], replicates=1000, out=out, workers=1)


def _value(run, measure, **more):
    rows = [CELL | {"column": "c", "measure": measure, "replicates": "50"} | more]
    return simulated_values(rows, run, 1)["1", "a", "c"]


MEASURES = (
    "mean bias relative_bias emp_se rmse relative_rmse median mad model_se mean_se mae q05 q97.5 coverage "
    "coverage_exact"
)


@pytest.mark.parametrize("measure", MEASURES.split())
def test_a_measure_is_that_of_the_summary(run, measure):
    """Some replicates fail, and both must leave them out."""
    assert run.summary["failed"].item() > 0
    value = _value(run, measure)
    assert value.ours == pytest.approx(run.summarise([measure])[measure].item())
    assert value.low < value.ours <= value.high


def test_a_factor_scales_the_value_its_range_and_the_floor_of_a_bias(run):
    plain, scaled = _value(run, "bias"), _value(run, "bias", factor="100")
    assert scaled[:3] == pytest.approx([100 * x for x in plain[:3]])
    assert (plain.floor, scaled.floor) == (3, 300)


def test_an_unknown_measure_is_refused(run):
    with pytest.raises(sim.InputError, match="did you mean 'rmse'"):
        _value(run, "rsme")
    with pytest.raises(sim.InputError, match="no range for seen"):
        _value(run, "seen")


def test_estimates_below_the_number_seen_are_kept_on_request():
    run = sim.simulate("poisson", size=30, estimators="chao_bunge", replicates=500, workers=1)
    ok, every = (_value(run, "q01", estimator="chao_bunge", keep=keep).ours for keep in ("", "inadmissible"))
    assert every == run.summarise(["q01"], keep="inadmissible")["q01"].item() < ok


def test_a_test_has_its_own_level_and_a_bias_its_true_size():
    scenario = sim.scenario("poisson", rate=1, one_inflation=0.1, fixed="seen")
    run = sim.simulate(scenario, size=30, estimators="one_inflated_poisson", replicates=500, workers=1)
    cell = {"scenario": scenario.label, "estimator": "one_inflated_poisson"}
    rates = [_value(run, "rejection_rate", alpha=alpha, **cell).ours for alpha in ("", "0.2")]
    assert rates == [(run.replicates["p_value"] <= alpha).mean() for alpha in (0.05, 0.2)]
    assert rates[0] < rates[1]
    assert _value(run, "bias", **cell).ours == pytest.approx(run.summary["mean"].item() - 30 / 0.63212056)


@pytest.mark.slow
def test_a_new_folder_is_found_run_and_audited(tmp_path):
    """In a copy laid out as a wheel is. Chao's estimator is consistent here, so 1000 matches and 1100 does not."""
    for folder, place in [("sim", "sim"), ("configs", "sim/configs"), ("experiments", "sim/experiments")]:
        shutil.copytree(ROOT / folder, tmp_path / place)
    paper = tmp_path / "sim" / "experiments" / "doe2020"
    paper.mkdir()
    (paper / "doe2020.yaml").write_text(
        "scenarios: [{name: poisson, rate: 2}]\nsize: 1000\nestimators: [chao]\nreplicates: 1000\n"
    )
    (paper / "printed.csv").write_text(
        "table,row,column,printed,scenario,size,estimator,measure,replicates\n"
        "table1,a,mean,1000,poisson:rate=2,1000,chao,mean,100\n"
        "table1,a,median,1100,poisson:rate=2,1000,chao,median,100\n"
    )
    (paper / "__init__.py").write_text(
        "from ..findings import Findings\n\ndef findings(run, seed):\n    return Findings('Doe (2020)', 'Half.')\n"
    )
    subprocess.run([sys.executable, "-m", "sim", "tables", "doe2020"], cwd=tmp_path, check=True)
    assert list(pd.read_csv(tmp_path / "results/doe2020/audit.csv")["verdict"]) == ["match", "unexplained"]
    assert "(doe2020/README.md)" in (tmp_path / "results" / "README.md").read_text(encoding="utf-8")
    assert "(table1_ours.csv)" in (tmp_path / "results/doe2020/README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def mass():
    scenario = sim.scenario("community/even", draws=30)
    run = sim.simulate(scenario, size=30, estimators="missing_mass", replicates=1000, workers=1)
    return run, {"scenario": scenario.label, "estimator": "missing_mass"}


@pytest.mark.parametrize("measure", [*MEASURES.split(), "mse"])
def test_a_truth_that_varies_is_that_of_each_replicate(mass, measure):
    run, cell = mass
    assert _value(run, measure, **cell).ours == pytest.approx(run.summarise([measure])[measure].item())


def test_an_exact_value_is_judged_by_our_own_error_alone(mass):
    run, cell = mass
    squares = (run.replicates["estimate"] - run.replicates["truth"]) ** 2
    value = _value(run, "mse", replicates="exact", **cell)
    expected = [squares.mean() + z * squares.sem() for z in (0, -3.2905, 3.2905)]
    assert value[:3] == pytest.approx(expected, rel=1e-4)


def test_large_estimates_are_dropped_on_request(run):
    estimates = run.replicates.query("status == 'ok'")["estimate"]
    value = _value(run, "mean", drop_above="1.5")
    assert value.ours == pytest.approx(estimates[estimates <= 45].mean())
    assert value.high < _value(run, "mean").high
