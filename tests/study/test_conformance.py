"""Negative controls: each check of the suite fails on an estimator with just that fault."""

import math
import signal
import warnings
from dataclasses import replace

import numpy as np
import pytest

import sim
from sim.cli import main
from sim.estimators import registry
from sim.estimators.registry import Estimator, resolve
from sim.study import conformance, own_models


@pytest.fixture(autouse=True)
def _forget_plugins(monkeypatch):
    monkeypatch.setattr(registry, "_REGISTRY", registry.registered())


def sound(f):
    f0 = f[1] ** 2 / (2 * f[2])
    ratio = f[1] / f[2]
    return f.n + f0, np.sqrt(f0 * (1 + 2 * ratio + ratio**2 / 2))


def outcomes(function, scenario="poisson", batch=None):
    result = sim.check(Estimator("mine", function, batch=batch), scenario)
    return {check.name: check.outcome for check in result.checks if check.outcome != "passed"}


def test_a_sound_plugin_passes_everything():
    assert outcomes(sound) == {}
    assert sim.check(sound, sim.scenario("poisson", rate=2))


def test_what_cannot_be_checked_is_skipped_and_not_passed():
    assert outcomes(sound, None) == {"consistency": "skipped", "standard error": "skipped"}
    assert outcomes(lambda f: sound(f)[0]) == {"standard error": "skipped"}


def test_returning_the_number_unseen_fails():
    result = sim.check(Estimator("mine", lambda f: sound(f)[0] - f.n))
    assert not result
    assert "return N, not the number unseen" in result.checks[0].detail


@pytest.mark.parametrize(
    "spoil",
    [
        lambda rows: replace(rows, estimate=rows.estimate * np.inf),
        lambda rows: replace(rows, estimate=rows.estimate / 10, lower=rows.lower / 10),
        lambda rows: replace(rows, upper=rows.lower),
    ],
)
def test_an_unsound_ok_row_fails(spoil):
    class Unguarded(Estimator):
        def __call__(self, f):
            return spoil(super().__call__(f))

    assert sim.check(Unguarded("mine", sound)).checks[0].outcome == "failed"


def test_a_row_that_depends_on_its_batch_fails():
    assert outcomes(lambda f: f.n + f[1] ** 2 / (2 * f[2].mean()), None, batch=True)["batch"] == "failed"


def test_reading_only_the_head_fails():
    assert outcomes(lambda f: f.n + f.head.sum(axis=1), None, batch=True)["storage"] == "failed"


def test_an_exception_on_an_awkward_table_fails():
    def fragile(f):
        return f.n + 0 * math.log(f.n) + f[1] ** 2 / (2 * f[2])

    assert outcomes(fragile) == {"awkward tables": "failed", "standard error": "skipped"}


def test_a_warning_on_an_awkward_table_fails():
    def noisy(f):
        if np.any(f.n == 0):
            warnings.warn("nothing was seen", stacklevel=1)
        return sound(f)

    assert outcomes(noisy) == {"awkward tables": "failed"}


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs an interval timer")
def test_a_loop_up_to_a_huge_count_fails_and_does_not_hang(monkeypatch):
    def endless(f):
        return f.n + sum(0 for _ in range(int(f.largest)))

    monkeypatch.setattr(conformance, "_PATIENCE", 0.2)
    assert "huge counts: no answer" in repr(sim.check(Estimator("mine", endless)))


def test_one_percent_of_bias_fails():
    assert outcomes(lambda f: (1.01 * sound(f)[0], sound(f)[1])) == {"consistency": "failed"}


def test_the_wrong_model_fails():
    assert outcomes(sound, "geometric")["consistency"] == "failed"


@pytest.mark.parametrize("factor", [0.85, 1.15])
def test_an_se_that_is_15_percent_off_fails(factor):
    assert outcomes(lambda f: (sound(f)[0], factor * sound(f)[1])) == {"standard error": "failed"}


def test_an_exception_holds_only_within_its_bounds(monkeypatch):
    assert sim.check("ratio_binomial").checks[-1].outcome == "exempt"
    narrow = replace(own_models.exemption(resolve("ratio_binomial"), "standard error"), bounds=(0.95, 1))
    monkeypatch.setattr(own_models, "EXEMPTIONS", [narrow])
    assert not sim.check("ratio_binomial")


def test_a_binomial_estimator_needs_a_scenario_with_occasions():
    with pytest.raises(sim.InputError, match="needs occasions"):
        sim.check("chao_binomial", "poisson")


def test_the_command_checks_a_file_and_sets_its_status(tmp_path, capsys):
    plugin = tmp_path / "mine.py"
    plugin.write_text("import sim\n@sim.estimator\ndef mine(f):\n    return f.n + f[1] ** 2 / f[2]\n")
    assert main(["check", "--plugin", str(plugin), "--scenario", "geometric:p=0.4"]) == 0
    assert capsys.readouterr().out.startswith("mine\n  passed")
    assert main(["check", "--plugin", str(plugin), "--scenario", "poisson"]) == 1
    assert "failed a check: mine" in capsys.readouterr().err
    assert main(["check", "chao", "--scenario", "poisson:rate=high"]) == 2
    assert main(["check", "choa"]) == 2
