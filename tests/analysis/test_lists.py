"""The findings for one set of lists, against closed forms, and their text, tables and figure."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import sim
from sim.analysis.lists import ListModel, list_findings
from sim.estimators.registry import resolve
from sim.inference.result import Status
from sim.report.estimate.lists import lists_methods, lists_tables, lists_text, model_names
from sim.report.estimate.lists_plot import lists_plot
from sim.report.style import save

NAMES = ("hospital", "laboratory", "registry", "deaths")
# The expected table of 1,000 units on independent lists that hold 50%, 40% and 20%.
INDEPENDENT = {"100": 240, "010": 160, "001": 60, "110": 160, "101": 60, "011": 40, "111": 40}
DOUBTFUL = {"100": 300, "010": 200, "001": 150, "110": 30, "101": 22, "011": 15, "111": 7}
CHAIN = {"100": 160, "010": 150, "001": 80, "110": 40, "011": 20}


def lists(table, names=NAMES):
    units = sim.Units.from_histories([[int(x) for x in key] for key in table], weights=list(table.values()))
    return replace(units, occasion_names=names[: units.occasions])


def findings(units):
    rows = resolve("consensus_lists")(units.frequencies)
    answer = {name: getattr(rows, name)[0] for name in ("estimate", "lower", "upper")}
    return list_findings(units, 0.95, answer | {"status": Status(rows.status[0]).name, "note": rows.note(0)})


def said(table):
    return " ".join(lists_text(findings(lists(table))).split())


def test_independent_lists():
    found = findings(lists(INDEPENDENT))
    best = found.models[0]
    assert (best.interactions, best.estimate) == ("", pytest.approx(1000))
    assert best.bic - best.aic == pytest.approx(4 * (np.log(760) - 2))
    assert [each.estimate for each in found.sensitivity] == pytest.approx([760 + 120, 760 + 480])
    assert not found.disjoint
    assert "Warning" not in said(INDEPENDENT)
    assert json.loads(json.dumps(found.as_dict()))["models"][0]["estimate"] == pytest.approx(1000)


def test_models_that_disagree_get_a_warning():
    assert findings(lists(DOUBTFUL)).models_disagree
    assert "Warning: plausible models disagree" in said(DOUBTFUL)


@pytest.mark.parametrize(
    ("rival", "behind", "disagree"), [(1150, 0, False), (1300, 0, True), (400, 8, True), (400, 12, False)]
)
def test_disagreement_is_a_wide_gap_between_plausible_models(rival, behind, disagree):
    models = (
        ListModel("", 1000, 990, 1010, 50, 60),
        ListModel("a:b", rival, 300, 2000, 50 + behind, 60 + behind),
    )
    assert replace(findings(lists(INDEPENDENT)), models=models).models_disagree == disagree


def test_the_methods_say_what_was_fitted():
    inside = {"100": 60, "001": 30, "101": 20, "110": 9}
    two, three = (lists_methods(findings(lists(table))) for table in (inside, DOUBTFUL))
    assert "Petersen" in two and "triple" not in two and "(laboratory)" in two
    assert "Petersen" not in three and "triple" in three


def test_lists_that_never_overlap():
    found = findings(lists(CHAIN))
    (pair,) = found.disjoint
    assert (pair.first, pair.second) == ("hospital", "registry")
    assert pair.expected == pytest.approx(200 * 100 / found.answer["estimate"])
    # Within that model, the two outer lists act as one, and N is Petersen's estimate.
    assert found.models[0].interactions == "hospital:registry"
    assert found.models[0].estimate == pytest.approx(300 * 210 / 60)
    assert "hospital and registry" in said(CHAIN)


def test_the_models_leave_out_the_lists_that_the_estimate_does():
    copied = {key + key[0]: count for key, count in DOUBTFUL.items()}
    assert findings(lists(copied)).models == findings(lists(DOUBTFUL)).models
    assert "list deaths is left out, as it is the same as list hospital" in said(copied)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"100": 5, "010": 9, "001": 2}, "N is unbounded: no unit is on two"),
        ({"11": 7, "10": 9}, "There is no estimate of N: "),
        ({"10": 60, "01": 30, "11": 20}, "The recommended estimate is N = 200, of which 110 are on a list"),
    ],
)
def test_plain_outcomes(table, words, tmp_path):
    found = findings(lists(table))
    assert said(table).startswith(words)
    assert lists_tables(found)[0].rows[0][0] == "hospital"
    save(lists_plot(lists(table), found), tmp_path / "lists.svg")
    assert "laboratory" in (tmp_path / "lists.svg").read_text()


@pytest.mark.parametrize("count", [4, 6, 9])
def test_it_fits_a_screen_and_speaks_of_lists(count):
    design = sim.scenario(list_shares=[0.25] * count, interactions={"1x2": 1, "2x3": 1, "3x4": -1})
    names = tuple(f"{a} {b} records" for a, b in product(("north", "south", "east"), NAMES))
    units = replace(design.sample(2000, 1, 1).units, occasion_names=names[:count])
    found = findings(units)
    text = lists_text(found)
    assert "north hospital records" in " ".join(text.split())
    assert 3 <= len(found.models) <= 5
    for model in found.models:  # each row is the model that its name asks for
        asked = resolve("loglinear").with_options(interactions=model.interactions)(units.frequencies)
        assert [model.estimate, model.upper] == pytest.approx([asked.estimate[0], asked.upper[0]])
        terms = 2**count - 1 - asked.statistics["df"][0]
        assert model.bic == pytest.approx(asked.statistics["aic"][0] + terms * (np.log(units.n[0]) - 2))
    names, shared = model_names(found.models)
    for name, model in zip(names, found.models, strict=True):  # setting terms apart loses none
        assert set(f"{shared} + {name}".split(" + ")) - {"", "(shared)"} == set(model.interactions.split("+"))
    assert max(map(len, text.splitlines())) <= 100
    assert not any(word in text + lists_methods(found) for word in ("trap", "occasion"))
