"""`consensus` against its formula and its promises, and the places where it shows."""

import json
from collections import Counter
from dataclasses import replace
from math import ceil, exp, floor, log, sqrt

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sim
from sim.analysis.occasions import unequal_occasions
from sim.cli.estimate import main as estimate
from sim.errors import InputError
from sim.estimators.consensus import FEW_OCCASIONS, INFLATED, SPARSE, SPREAD, WEIGHT, with_constants
from sim.estimators.definition import Estimator
from sim.estimators.registry import resolve
from sim.inference.delta import numerical_se
from sim.report.calibration.page import calibration_html
from sim.report.calibration.text import calibration_text

TABLES = [
    {1: 32, 2: 16, 3: 6, 4: 1},
    {1: 10, 3: 3},
    {2: 5, 3: 3},
    {4: 9},
    {1: 3114, 2: 163, 3: 23},
    {1: 84, 2: 15, 3: 7, "4+": 12},
    {1: 40, 2: 12, 3: 6, 4: 9, 5: 30},
    {1: 60, 2: 10, 3: 4, 4: 2, 5: 12},
]


@pytest.mark.parametrize("level", [0.5, 0.95])
@pytest.mark.parametrize("m", [None, 5])
@pytest.mark.parametrize("table", TABLES)
def test_the_formula(table, m, level):
    n, (f1, f2, f3), z = sum(table.values()), (table.get(x, 0) for x in (1, 2, 3)), norm.isf((1 - level) / 2)
    a, b = (1 - 1 / m, 1 - 2 / m) if m else (1, 1)

    def chao(x):
        return a * x * (x - 1) / (2 * (f2 + 1))

    def unseen(x):
        return x and max(x * (a * (x - 1) + b * f2) / (2 * f2 + 3 * f3 + 2) + x**2 / (x + f2), chao(x))

    least = chao(f1) and chao(f1) / exp(z * sqrt(4 / f1 + 1 / (f2 + 1) + 1 / chao(f1)))
    p, common = (f1 + 2) / n, 1 - (f1 + f2 + f3) / n
    if "4+" not in table:
        sightings = sum(fx * (x * m / (m - x + 1) if m else x) for x, fx in table.items())
        common = min(common, 2 * p * log(max(1, p * sightings / n)))
    s = max(0.3 * (1 + log(max(1, unseen(f1) / n))), 1.95 * sqrt(p * common))
    most = unseen(f1 + 2) * exp(z * sqrt(s**2 + 2 / (f1 + 2)))
    row = sim.estimate(table, "consensus", occasions=m, level=level).iloc[0]
    expected = [n + unseen(f1), n + floor(least), n + ceil(most)]
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("m", [None, 5])
def test_the_se_is_the_delta_method_on_both_sides_of_chaos_bound(m):
    f, consensus = sim.Frequencies.from_tables([TABLES[0], {1: 500, 2: 40, 3: 30}], m), resolve("consensus")
    rows = consensus(f)
    np.testing.assert_allclose(rows.se, numerical_se(lambda g: consensus(g).estimate, f, rows.estimate), 1e-4)


def test_the_lower_limit_holds_where_it_is_sharp_and_chaos_own_does_not_always():
    """Chao's bound is exact only if all units are alike, so those populations are the hardest."""
    models = [sim.scenario("poisson", rate=rate) for rate in (0.2, 1, 4, 6)]
    models += [sim.scenario("binomial", p=p, occasions=m) for p, m in [(0.8, 2), (0.5, 3), (0.1, 20)]]
    ours, chaos = [], []
    for model in models:
        for size in (10, 50, 100, 1000, 10**6):
            f = model.sample(size, 4000)
            chao = "chao_binomial:corrected=true" if f.occasions else "chao:corrected=true"
            for misses, label in ((ours, "consensus"), (chaos, chao)):
                misses.append(np.mean(np.rint(resolve(label)(f).lower) > size))
    assert max(ours) < 0.04
    assert max(chaos) > 0.05


@pytest.mark.parametrize("name", ["poisson", "geometric", "negative_binomial", "pledger/b1"])
def test_a_huge_sample_does_not_make_it_overconfident(name):
    rows = resolve("consensus")(sim.scenario(name).sample(10**6, 400))
    assert np.mean((rows.lower <= 10**6) & (rows.upper >= 10**6)) > 0.94


@pytest.mark.parametrize("m", [None, 20])
def test_the_range_holds_in_a_very_uneven_community_and_would_not_without_the_term_for_that(m):
    """About 45% of the species are seen. The coverages have standard errors of at most 0.03."""
    rng = np.random.default_rng(1)
    rates = rng.lognormal(-0.8, 2, (300, 1000))
    counts = rng.binomial(m, -np.expm1(-rates / m)) if m else rng.poisson(rates)
    f = sim.Frequencies.from_tables([Counter(row[row > 0].tolist()) for row in counts], m)
    rows = resolve("consensus")(f)
    assert np.mean((rows.lower <= 1000) & (rows.upper >= 1000)) > 0.95
    assert np.mean(with_constants(f, 0.95, WEIGHT, SPREAD, uneven=0).upper >= 1000) < 0.6


def test_an_open_class_never_narrows_the_range():
    rare = {1: 84, 2: 30, 3: 12}
    tables = [rare | {4: 40}, rare | {10**6: 40}, rare | {"4+": 40}]
    even, uneven, unknown = (sim.estimate(table, "consensus")["upper"][0] for table in tables)
    assert even < uneven == unknown


@pytest.mark.parametrize(
    ("name", "values", "low", "high"),
    [
        ("negative_binomial", {"k": 0.25, "mean": 1}, 0.9, 1),  # the range often misses here
        ("poisson", {"rate": 0.3}, 0.9, 1),  # three units in four are unseen
        ("poisson", {"rate": 1.5}, 0, 0.01),
        ("geometric", {"p": 0.1}, 0, 0.01),
    ],
)
def test_it_warns_of_a_sparse_sample(name, values, low, high):
    f = sim.scenario(name, **values).sample(1000, 500)
    assert low <= resolve("consensus")(f).notes[SPARSE].mean() <= high


@pytest.mark.parametrize(("m", "warned"), [(2, True), (3, True), (4, False), (None, False)])
def test_it_warns_of_too_few_occasions_to_see_unevenness(m, warned):
    note = sim.estimate({1: 50, 2: 60}, "consensus", occasions=m)["note"][0]
    assert (FEW_OCCASIONS in note) == warned


@pytest.mark.parametrize(("inflation", "low", "high"), [(0, 0, 0.03), (0.3, 0.85, 1)])
def test_it_warns_of_inflated_singletons(inflation, low, high):
    f = sim.scenario("poisson", rate=2, one_inflation=inflation).sample(1000, 500)
    assert low <= resolve("consensus")(f).notes[INFLATED].mean() <= high


@pytest.mark.parametrize(("below", "above"), [(1, 1.5), (1, 0.7), (1.4, 1.4)])
def test_the_conformance_suite_fails_a_range_that_is_wide_narrow_or_misplaced(below, above):
    class Wrong(Estimator):
        def __call__(self, f):
            rows = super().__call__(f)
            return replace(rows, lower=rows.lower * below, upper=rows.upper * above)

    right = resolve("consensus")
    checks = sim.check(Wrong(right.name, right.function, model=right.model)).checks
    assert {check.name: check.outcome for check in checks}["coverage"] == "failed"


def printed(capsys, *arguments):
    estimate(list(arguments))
    return " ".join(capsys.readouterr().out.split())


def test_the_results_open_with_it_and_its_row_comes_last(capsys):
    row = json.loads(printed(capsys, "cholera", "--level", "0.9", "--format", "json"))["estimates"][-1]
    assert row["estimator"] == "consensus"
    text = printed(capsys, "cholera", "--level", "0.9")
    sentence = "is {estimate:.0f} units, and its 90% range is {lower:.0f} to {upper:.0f}".format(**row)
    assert (
        text.index(sentence) < text.index("Population size") < text.index("assumes its estimator's own model")
    )


def test_intervals_are_said_to_assume_their_models_without_it_too(capsys):
    assert "Each interval assumes its estimator's own model" in printed(capsys, "1:9", "2:4", "3+:5")


@pytest.mark.parametrize("arguments", [["1:10"], ["cholera", "-e", "chao"], ["1:9", "2:4", "3+:5"]])
def test_there_is_no_sentence_without_its_answer(capsys, arguments):
    assert "The consensus estimate" not in printed(capsys, *arguments)


@pytest.mark.parametrize("options", [{"interval": "wald"}, {"interval": "profile"}, {"bootstrap": 50}])
def test_it_keeps_its_own_range_among_other_kinds_of_interval(options):
    usual, other = (sim.estimate("cholera", **each).iloc[-1] for each in ({}, options))
    assert other[["lower", "upper"]].tolist() == usual[["lower", "upper"]].tolist()
    assert "keeps its own range" in other["note"]


@pytest.mark.parametrize(("first", "second", "warned"), [(560, 60, True), (310, 310, False)])
def test_it_warns_of_lists_that_differ_in_size(capsys, tmp_path, first, second, warned):
    """The first case has the expected counts of two independent lists that hold 70% and 20% of 1,000 units."""
    path = tmp_path / "lists.csv"
    path.write_text("a,b\n" + "1,0\n" * first + "0,1\n" * second + "1,1\n" * 140)
    opening = printed(capsys, str(path), "--layout", "histories").partition("Population size")[0]
    assert "all occasions are alike" in opening
    assert ("differ in their catches" in opening) == warned


@pytest.mark.parametrize(("time", "low", "high"), [(0, 0, 0.02), (1.5, 0.95, 1)])
def test_how_often_unequal_occasions_are_noticed(time, low, high):
    f = sim.scenario("otis/mt", occasions=3, p=0.3, time=time).sample(1000, 200)
    assert low <= unequal_occasions(f).mean() <= high


def test_it_says_which_kind_of_interval_it_has(capsys):
    text = printed(capsys, "cholera", "-e", "consensus")
    assert "the upper limit rests on simulations" in text
    assert "sampling error alone" not in text
    assert "sampling error alone" in printed(capsys, "cholera", "-e", "consensus:interval=wald")


def test_with_covariates_it_names_the_estimators_that_take_them():
    cases = pd.DataFrame({"count": [1, 1, 2, 3, 1, 2], "sex": list("fmfmfm")})
    with pytest.raises(InputError, match=r"takes no covariates; choose from .*chao"):
        sim.estimate(cases, "consensus", count="count", covariates="sex")


@pytest.mark.slow
def test_calibration_leads_with_it_even_if_it_is_not_ranked():
    found = sim.calibrate("cholera", ["chao"], replicates=20)
    opening = f"The consensus estimate is {55 + 32 * 47 / 52 + 32**2 / 48:.0f} units"
    assert calibration_text(found).startswith(opening)
    assert opening in calibration_html(found)
