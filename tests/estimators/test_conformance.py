"""The conformance suite over the whole registry. `tests/testing/test_conformance.py` shows that it can fail."""

from dataclasses import replace

import numpy as np
import pytest

import sim
from sim.estimators.definition import Estimator
from sim.estimators.registry import registered
from sim.inference.result import Status
from sim.testing.conformance import _one
from sim.testing.exemptions import EXEMPTIONS, exemption
from tests.estimators.variants import variants

VARIANTS = list(variants())


def cases():
    # The suite makes over 4,000 fits, so that the dearest estimators take seconds each.
    return [pytest.param(v, id=v.label, marks=[pytest.mark.slow] * is_dear(v)) for v in VARIANTS]


def is_dear(estimator):
    dear_options = bool(estimator.chosen.keys() & {"covariates", "select"})
    return estimator.cost > 20 or dear_options or estimator.name == "new_units"  # whose truth is dear


def ordinary(estimator, p):
    """A scenario that gives the estimator the kind of data that it needs."""
    if estimator.needed != "frequencies":
        return _one(estimator.model(**estimator.arguments) if callable(estimator.model) else estimator.model)
    return sim.scenario("pledger/c1") if estimator.needs_occasions else sim.scenario("geometric", p=p)


@pytest.mark.parametrize("estimator", cases())
def test_every_estimator_conforms_with_every_option(estimator):
    result = sim.check(estimator)
    assert result, result
    assert "skipped" not in {check.outcome for check in result.checks}


@pytest.mark.parametrize("estimator", cases())
def test_a_row_is_the_same_to_the_last_bit_in_any_batch(estimator):
    """Stricter than the suite, which allows a plug-in rounding: a study must replay exactly."""
    f = ordinary(estimator, 0.2).sample(60, 24)
    together = estimator(f)
    for i in range(0, len(f), 4):
        anew = sim.Frequencies.from_tables([f.to_dict(i)], f.occasions)
        alone = estimator(anew if estimator.needed == "frequencies" else f.take([i]))
        np.testing.assert_array_equal(
            [alone.estimate[0], alone.se[0]], [together.estimate[i], together.se[i]]
        )


@pytest.mark.parametrize("estimator", cases())
def test_a_table_without_an_answer_says_why(estimator):
    model = ordinary(estimator, 0.4)
    for size in (3, 12):
        f = model.sample(size, 200)
        rows = estimator(f)
        silent = [f.to_dict(i) for i in np.flatnonzero(rows.status != Status.ok) if not rows.note(i)]
        assert not silent


@pytest.mark.parametrize("stated", EXEMPTIONS, ids=lambda stated: f"{stated.names[0]}-{stated.check}")
def test_each_stated_exception_is_about_some_estimator_and_has_two_bounds(stated):
    assert set(stated.names) <= set(registered())
    assert any(exemption(v, stated.check) is stated for v in VARIANTS)
    low, high = stated.widths or stated.bounds
    assert 0 < low < high < (1 if stated.check == "coverage" else 2)


def exempted():
    for stated in (each for each in EXEMPTIONS if not each.widths):  # test_consensus.py tries the others
        if v := next((v for v in VARIANTS if exemption(v, stated.check) is stated), None):
            marks = [pytest.mark.slow] * is_dear(v)
            yield pytest.param(v, stated.check, id=f"{v.label}-{stated.check}", marks=marks)


@pytest.mark.parametrize("direction", [-1, 1])
@pytest.mark.parametrize(("estimator", "check"), list(exempted()))
def test_no_exception_hides_a_fault_in_either_direction(estimator, check, direction):
    column, factor = ("estimate", 1.4) if check == "consistency" else ("se", 2.5)

    class Wrong(Estimator):
        def _classified(self, result, f):
            rows = super()._classified(result, f)
            return replace(rows, **{column: getattr(rows, column) * factor**direction})

        def completed(self, result, *rest):
            if column == "se" and result.lower is not None:  # its own limits do not follow the SE
                lower, upper = (
                    result.estimate + (end - result.estimate) * factor**direction
                    for end in (result.lower, result.upper)
                )
                result = replace(result, lower=lower, upper=upper)
            return super().completed(result, *rest)

    result = sim.check(
        Wrong(
            estimator.name,
            estimator.function,
            estimator.needs_occasions,
            model=estimator.model,
            needs=estimator.needs,
            estimand=estimator.estimand,
            chosen=estimator.chosen,
        )
    )
    assert {c.name: c.outcome for c in result.checks}[check] == "failed", result
