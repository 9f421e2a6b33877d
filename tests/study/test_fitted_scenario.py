"""The scenario `fitted`, against fits that have a closed form or that SciPy finds."""

import shlex
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sim
from sim.cli import main
from sim.estimators.registry import registered
from sim.study.config import fitted_scenario

COUNTS = {1: 60, 2: 25, 3: 10, 4: 5}  # n = 100 and S = 160
THREE = {"111": 12, "110": 30, "101": 9, "100": 60, "011": 7, "010": 41, "001": 25}
QUICK = {"estimators": "chao", "replicates": 20, "workers": 1}


def write_histories(folder, frequencies):
    rows = [",".join(history) for history, units in frequencies.items() for _ in range(units)]
    header = ",".join("abcdefghijklm"[: len(next(iter(frequencies)))])
    (file := folder / "lists.csv").write_text("\n".join([header, *rows]) + "\n")
    return str(file)


def law_of_histories(file, model):
    scenario = sim.scenario("fitted", data=file, model=model, layout="histories")
    return dict(zip(scenario.law.written, scenario.law.chances, strict=True)), scenario.usual_size


def test_count_models_have_the_law_and_the_size_of_their_fit():
    y = np.arange(8)
    geometric = sim.scenario("fitted", data=COUNTS, model="mle_geometric")  # p = n/S, and N = nS/(S − n)
    assert geometric.probabilities(y) == pytest.approx(stats.geom.pmf(y + 1, 100 / 160), rel=1e-6)
    assert geometric.usual_size == 267
    rate = optimize.brentq(lambda rate: rate / -np.expm1(-rate) - 1.6, 0.1, 5)
    poisson = sim.scenario("fitted", data=COUNTS, model="mle_poisson")
    assert poisson.probabilities(y) == pytest.approx(stats.poisson.pmf(y, rate), rel=1e-6)
    assert poisson.usual_size == round(160 / rate)


def test_a_one_inflated_model_fits_the_ones_exactly_and_the_rate_to_the_others():
    data = COUNTS | {1: 300}  # the 40 others have 100 sightings
    rate = optimize.brentq(lambda rate: rate * -np.expm1(-rate) / stats.poisson.sf(1, rate) - 2.5, 0.1, 5)
    p = sim.scenario("fitted", data=data, model="one_inflated_poisson").probabilities([0, 1, 2, 3])
    assert [p[0], p[1] / (1 - p[0]), p[3] / p[2]] == pytest.approx([np.exp(-rate), 300 / 340, rate / 3], 1e-6)


@pytest.mark.parametrize("model", [name for name, each in registered().items() if each.fits and each.builtin])
def test_every_count_model_expects_as_many_units_as_were_seen(model):
    scenario = sim.scenario("fitted", data="golf_tees", model=model)
    assert scenario.usual_size * (1 - scenario.probabilities(0)) == pytest.approx(162, abs=0.5)


def test_a_log_linear_model_with_one_pair_has_its_closed_form(tmp_path):
    """List 3 is independent of the first two, so it and their union are the two samples of Petersen's estimate."""
    law, size = law_of_histories(write_histories(tmp_path, THREE), "loglinear:interactions=1x2")
    third = 28 / 159
    pairs = {"11": 42, "10": 69, "01": 48, "00": 25 / third}
    total = sum(pairs.values())
    expected = {a + b: n / total * p for a, n in pairs.items() for b, p in [("1", third), ("0", 1 - third)]}
    assert law == pytest.approx(expected, rel=1e-7)
    assert size == round(total)


@pytest.mark.parametrize("occasions", [4, 7])
@pytest.mark.parametrize("time", [True, False])
def test_darrochs_model_is_that_of_a_poisson_regression(occasions, time, tmp_path):
    histories = np.array(list(product((0, 1), repeat=occasions)))
    k = histories.sum(axis=1)
    design = np.column_stack([k**0, histories if time else k, k**2 / 2])
    y = np.random.default_rng(1).poisson(np.exp(4 - 1.2 * k + 0.1 * k**2 + 0.4 * histories[:, 0]))[1:]
    b, x = np.linalg.lstsq(design[1:], np.log(y + 0.5))[0], design[1:]
    for _ in range(30):
        mean = np.exp(x @ b)
        b += np.linalg.solve(x.T * mean @ x, x.T @ (y - mean))
    written = ["".join(map(str, history)) for history in histories]
    file = write_histories(tmp_path, dict(zip(written[1:], y, strict=True)))
    law, size = law_of_histories(file, f"loglinear:heterogeneity=darroch,time={time}")
    expected = np.exp(design @ b)
    assert [law[history] for history in written] == pytest.approx(expected / expected.sum(), rel=1e-6)
    assert size == round(expected.sum())


def test_lists_that_share_no_unit_never_do_in_the_simulation(tmp_path, caplog):
    file = write_histories(tmp_path, THREE | {"111": 0, "110": 0})
    law, size = law_of_histories(file, "loglinear:interactions=1x2")
    assert not law.keys() & {"111", "110"}
    assert size == round(117 + 25 * 117 / 16)
    assert "share no unit" in caplog.text


def test_the_fitted_size_is_only_a_default():
    entry = {"name": "fitted", "data": COUNTS, "model": "mle_geometric"}

    def sizes(scenario, **keys):
        return sim.simulate(scenario, **QUICK, **keys).summary["size"].tolist()

    assert sizes([entry, "poisson"]) == [267, 1000]
    assert sizes([entry, "poisson"], size=50) == [50, 50]
    assert sizes(entry | {"size": [30, 1000]}) == [30, 1000]
    assert sizes(entry | {"ghosts": "e / 2", "e": 0.2}) == [267]
    assert sizes(entry | {"fixed": "seen"}) == [100]


def test_it_draws_the_tables_that_calibration_does():
    calibration = sim.calibrate("golf_tees", ["chao"], replicates=20, workers=1)
    run = sim.simulate({"name": "fitted", "data": "golf_tees", "model": "mle_beta_binomial"}, **QUICK)
    assert run.summary["mean"][0] == calibration.performance.set_index("model").loc["beta-binomial", "mean"]


@pytest.mark.parametrize(
    "keys",
    [
        ["scenario.model=loglinear:time=false,heterogeneity=darroch"],
        ["scenario.model=[mle_binomial,mixture_poisson:components=2]", "scenario.ghosts=0.1"],
        ["scenario.model=mle_poisson", "scenario.fixed=seen"],
    ],
)
def test_a_run_is_extended_and_replayed_without_its_file(keys, tmp_path, capsys):
    file = write_histories(tmp_path, THREE)

    def run(out, *more):
        data = ["scenario=fitted", f"scenario.data={file}", "scenario.layout=histories"]
        return main(["run", *data, *keys, "estimators=chao", "workers=1", f"out={tmp_path / out}", *more])

    assert run("whole", "replicates=30") == run("parts", "replicates=10") == 0
    (tmp_path / "lists.csv").unlink()
    assert run("parts", "replicates=30") == 0
    whole, parts = sim.load(tmp_path / "whole"), sim.load(tmp_path / "parts")
    pd.testing.assert_frame_equal(whole.summary, parts.summary)
    label = parts.summary["scenario"][0]
    again = sim.estimate(parts.replay(25, scenario=label), "chao")["estimate"][0]
    assert again == pytest.approx(whole.select(label)["estimate"].iloc[25])
    assert run("parts", "scenario.model=mle_geometric") == 2
    assert "has no fit of mle_geometric" in capsys.readouterr().err


def test_other_data_are_a_conflict_but_other_last_digits_of_the_fit_are_not(tmp_path, monkeypatch):
    file = write_histories(tmp_path, THREE)
    entry = {"name": "fitted", "data": file, "layout": "histories", "model": "mle_poisson"}
    first = sim.simulate(entry, **QUICK, out=tmp_path / "run").summary
    fit = fitted_scenario.fitted_population

    def on_another_machine(f, model):
        found = fit(f, model)
        found["mixing"]["values"][0] *= 1 + 1e-12
        return found

    monkeypatch.setattr(fitted_scenario, "fitted_population", on_another_machine)
    pd.testing.assert_frame_equal(sim.simulate(entry, **QUICK, out=tmp_path / "run").summary, first)
    write_histories(tmp_path, THREE | {"111": 13})
    with pytest.raises(sim.InputError) as error:
        sim.simulate(entry, **QUICK, out=tmp_path / "run")
    assert error.value.code == "conflict"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": None}, "needs `model`"),
        ({"data": None}, "needs `data`"),
        ({"model": "chao"}, "chao fits no model"),
        ({"model": "mle_poison"}, "did you mean 'mle_poisson'"),
        ({"model": "mle_negative_binomial:cutoff=3"}, "leave out `cutoff`"),
        ({"model": "mle_poisson:covariates=x"}, "leave out `covariates`"),
        ({"model": "mle_binomial"}, "needs the number of occasions"),
        ({"model": "loglinear"}, "needs capture histories"),
        ({"data": {1: 30}}, "mle_poisson is unbounded .*no unit was seen twice"),
        ({"draws": 5}, "unknown key 'draws'"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(keys, message):
    with pytest.raises(sim.InputError, match=message):
        sim.scenario("fitted", **{"data": COUNTS, "model": "mle_poisson"} | keys)


def test_too_many_lists_are_refused(tmp_path):
    file = write_histories(tmp_path, {"1" * 13: 1, "1" + "0" * 12: 9, "0" * 12 + "1": 9})
    with pytest.raises(sim.InputError, match="up to 12 occasions"):
        law_of_histories(file, "loglinear")


@pytest.mark.parametrize(
    ("text", "given", "advice"),
    [
        ("1\n2\n1\n3\n1\n2\n", [], "scenario.layout=units"),
        (
            "id,status\na,present\na,present\nb,absent\nb,present\nc,present\n",
            ["scenario.id=id"],
            "\"scenario.where='status!=absent'\"",
        ),
    ],
)
def test_the_advice_about_reading_data_can_be_typed(text, given, advice, tmp_path, capsys):
    (file := tmp_path / "data.csv").write_text(text)
    command = ["run", "scenario=fitted", f"scenario.data={file}", "scenario.model=mle_poisson", *given]
    command += ["estimators=chao", "replicates=2", "workers=1", f"out={tmp_path / 'run'}"]
    assert main(command) == 2
    assert advice in capsys.readouterr().err
    assert main([*command, *shlex.split(advice)]) == 0


def test_a_key_without_a_value_stays_in_its_sentence(tmp_path, capsys):
    command = ["run", "scenario=fitted", f"scenario.data={write_histories(tmp_path, THREE)}", "--cfg", "job"]
    command += ["scenario.model=mle_poisson", "scenario.layout=histories"]
    assert main([*command, "scenario.where=a"]) == 2
    assert "scenario.where is 'a', but" in capsys.readouterr().err
    assert main(command) == 0
    assert "give scenario.columns" in capsys.readouterr().err
