"""One data set, and the conformance suite, with other estimands than N and with `rng`, `truth` and `data`."""

import json

import numpy as np
import pytest

import sim
from sim.analysis.estimate import analyse
from sim.cli.estimate import main
from sim.report.estimate.json_document import as_json
from sim.report.estimate.plot import estimate_plot
from sim.report.estimate.text import as_text

CHOLERA = {1: 32, 2: 16, 3: 6, 4: 1}


def analysis(data, estimators):
    return analyse(sim.read(data), estimators, None, 0.95, None, 1, ())


def outcomes(result):
    return {check.name: check.outcome for check in result.checks}


def test_the_column_estimand_comes_only_with_another_estimand():
    frame = sim.estimate(CHOLERA, ["missing_mass", "chao"])
    assert frame.iloc[:, :3].to_numpy().tolist() == [
        ["missing_mass", "missing_mass", 32 / 86],
        ["chao", "size", 87],
    ]
    assert "estimand" not in sim.estimate(CHOLERA, ["chao", "turing"])
    rows = json.loads(as_json(analysis(CHOLERA, "missing_mass"), []))["estimates"]
    assert rows[0]["estimand"] == "missing_mass"


def test_its_interval_is_walds_and_its_failures_get_no_advice_about_n():
    @sim.estimator(estimand="slope")
    def slope(f):
        return -f[2] / f[3], 2

    frame = sim.estimate({"a": {1: 5, 2: 4, 3: 1}, "b": {1: 5, 2: 4}}, slope)
    assert frame.loc[0, ["lower", "upper"]].tolist() == pytest.approx([-4 - 3.919928, -4 + 3.919928])
    assert frame["status"].tolist() == ["ok", "undefined"] and "chao" not in frame["note"][1]


@pytest.mark.parametrize("samples", [1, 3, 12])
def test_each_estimand_has_its_own_table(samples):
    data = {f"s{i}": CHOLERA for i in range(samples)}
    text = as_text(analysis(data, ["missing_mass", "chao", "turing", "missing_mass:level=0.9"]))
    sizes, others = text.split("Estimates of missing_mass")
    assert "87.00" in sizes and "0.3721" not in sizes
    assert "0.3721" in others and "87.00" not in others
    assert "opulation size" not in as_text(analysis(data, "missing_mass"))


def test_a_plot_has_only_the_estimates_of_n(tmp_path, caplog):
    figure = estimate_plot(analysis(CHOLERA, ["missing_mass", "chao"]).part(of_size=True))
    assert [label.get_text() for label in figure.axes[2].get_yticklabels()] == ["chao"]
    arguments = ["cholera", "--plot", str(tmp_path / "a.png"), "-e", "missing_mass"]
    with pytest.raises(sim.InputError, match="--plot draws"):
        main(arguments)
    main([*arguments, "-e", "chao"])
    assert "leaves out missing_mass" in caplog.text


def test_the_seed_gives_a_plugin_its_random_numbers():
    @sim.estimator(model="poisson:rate=1.5")
    def jittered(f, rng):
        return f.n + f[1] ** 2 / (2 * f[2]) + rng.random() if f[2] else np.nan

    first, again, other = (sim.estimate(CHOLERA, jittered, seed=seed)["estimate"][0] for seed in (1, 1, 2))
    assert first == again != other
    assert list(outcomes(sim.check(jittered)).values()) == ["passed"] * 5 + ["skipped"] * 2


def test_random_numbers_from_elsewhere_still_fail():
    @sim.estimator
    def careless(f, rng):
        return 1.3 * f.n + np.random.default_rng().random()

    assert outcomes(sim.check(careless))["batch"] == "failed"


@pytest.mark.parametrize(
    "function", [lambda f, truth: truth["size"], lambda f, data: data], ids=["truth", "data"]
)
def test_what_only_a_study_has_is_refused_or_skipped(function):
    sim.estimator(function, name="knowing")
    for analysing in (sim.estimate, sim.calibrate):
        with pytest.raises(sim.InputError, match="knowing takes `"):
            analysing(CHOLERA, estimators="knowing")
    assert outcomes(sim.check("knowing")) == {"all": "skipped"}


@pytest.mark.parametrize(
    ("shift", "factor", "failed"),
    [(0, 1, set()), (0.01, 1, {"consistency", "coverage"}), (0, 0.7, {"standard error", "coverage"})],
)
def test_another_estimand_is_checked_against_each_replicates_truth(shift, factor, failed):
    @sim.estimator(estimand="missing_mass")
    def mass(f):
        return f[1] / f.S + shift, factor * np.sqrt(f[1] + 2 * f[2] - f[1] ** 2 / f.S) / f.S

    found = outcomes(sim.check(mass, "community/zipf"))
    assert {name for name in found if found[name] != "passed"} == failed
    assert sim.check(mass)
    with pytest.raises(sim.InputError, match="gives the true value only of size"):
        sim.check(mass, "poisson")


def test_a_size_that_varies_is_checked_against_each_replicates_own():
    @sim.scenario
    def varying(rng, size):
        true = int(size * rng.uniform(0.5, 1.5))
        return {"counts": rng.poisson(1.5, true), "truth": {"size": true}}

    assert set(outcomes(sim.check("chao", varying)).values()) == {"passed"}
