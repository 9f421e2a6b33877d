"""Totals and differences. Expected values are the formulas worked on each sample's own row, or simulated truths."""

import io
import math
from dataclasses import replace

import numpy as np
import pytest

import sim
from sim import InputError
from sim.estimators.registry import resolve
from sim.inference.combination import total
from tests.io.samples import CHOLERA, lines

OTHER = {1: 84, 2: 15, 3: 7, 4: 5}
BOTH = {"a": CHOLERA, "b": OTHER}
Z = 1.959964


def rows(data, estimator, **options):
    return sim.estimate(data, estimator, **options).set_index("sample")


def test_the_total_adds_estimates_and_variances():
    frame = rows(BOTH, "chao", total=True)
    unseen, se = 32**2 / 32 + 84**2 / 30, math.hypot(*frame.loc[["a", "b"], "se"])
    factor = math.exp(Z * math.sqrt(math.log(1 + (se / unseen) ** 2)))
    expected = [166 + unseen, se, 166 + unseen / factor, 166 + unseen * factor]
    assert frame.loc["total", "estimate":"upper"].tolist() == pytest.approx(expected)


def test_ranges_that_allow_for_the_model_are_added():
    frame = rows(BOTH, "consensus", total=True)[["lower", "upper"]]
    assert frame.loc["total"].tolist() == frame.loc[["a", "b"]].sum().tolist()


def test_a_stratum_without_an_estimate_is_named():
    row = rows(BOTH | {"rare": {1: 3}}, "chao", total=True).loc["total"]
    assert row["status"] == "undefined" and math.isnan(row["estimate"])
    assert "no estimate for 'rare'" in row["note"] and "add up to 433" in row["note"]
    assert rows(BOTH | {"rare": {1: 3}}, "mle_poisson", total=True).loc["total", "status"] == "unbounded"


def test_shares_are_not_added_up():
    assert rows(BOTH, "missing_mass", total=True).loc["total", "status"] == "undefined"


def test_many_small_strata_get_a_warning():
    small, large = ({f"s{i}": {x: k * fx for x, fx in CHOLERA.items()} for i in range(12)} for k in (1, 20))
    assert "small strata" in rows(small, "chao", total=True).loc["total", "note"]
    assert rows(large, "chao", total=True).loc["total", "note"] == ""


def test_units_in_several_samples_are_pointed_out():
    log = io.StringIO(lines("site,id", *(f"{site},{i}" for site in "ns" for i in "ppqr")))
    assert (
        "3 units are in several" in rows(log, "chao", id="id", group="site", total=True).loc["total", "note"]
    )


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (CHOLERA, {"total": True}, "needs several samples"),
        (CHOLERA, {"difference": ("a", "b")}, "needs several samples"),
        (BOTH | {"All ages": {1: 120, 2: 30}}, {"total": True}, "'All ages' seems to hold the sums"),
        ({"p": {1: 2}, "q": {2: 3}, "r": {1: 1}, "s": {1: 3, 2: 3}}, {"total": True}, "'s' seems to hold"),
        (
            replace(sim.read(BOTH), samples=("total", "b")),
            {"total": True},
            "a sample's name",
        ),
        ({"forest": CHOLERA, "b": OTHER}, {"difference": ("forrest", "b")}, "did you mean 'forest'"),
        (BOTH, {"difference": ("a", "A")}, "twice"),
        (BOTH, {"difference": "ab"}, "must name two samples"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        sim.estimate(data, "chao", **options)


def test_the_difference_keeps_the_skewness_of_both_intervals():
    frame = rows(BOTH, "chao", difference=("b", "a"))
    a, b = frame.loc["a"], frame.loc["b"]
    gap = b["estimate"] - a["estimate"]
    expected = [
        gap,
        math.hypot(a["se"], b["se"]),
        gap - math.hypot(b["estimate"] - b["lower"], a["upper"] - a["estimate"]),
        gap + math.hypot(b["upper"] - b["estimate"], a["estimate"] - a["lower"]),
    ]
    assert frame.loc["b - a", "estimate":"upper"].tolist() == pytest.approx(expected)


def coverage_of_total(label, own_limits=None):
    """Six strata of 500 with Poisson counts. The Monte Carlo error is 0.007."""
    f = sim.scenario("poisson", rate=1).sample(500, 6000)
    strata = resolve(label)(f)
    if own_limits is not None:
        strata = replace(strata, own_limits=own_limits)
    row = total(strata, list("abcdef"), f.n.reshape(6, -1), 0.95, True)
    return np.mean((row.lower <= 3000) & (row.upper >= 3000))


def test_the_total_covers():
    assert 0.925 < coverage_of_total("chao") < 0.975
    assert coverage_of_total("consensus") > 0.95
    assert coverage_of_total("consensus", own_limits=False) < 0.5  # the control: its variances are not enough


@sim.scenario
def two_sexes(rng, size):
    male = rng.random(size) < 0.5
    counts = rng.poisson(np.where(male, 3.0, 0.6))
    return {"counts": counts, "covariates": {"sex": np.where(male, "m", "f")}}


def test_a_study_adds_up_strata(tmp_path):
    """Poisson counts within each sex, so only the stratified estimate is consistent."""
    labels = ["mle_poisson", "mle_poisson:strata=sex"]
    run = sim.simulate(
        scenario=two_sexes, estimators=labels, size=2000, replicates=300, out=tmp_path, workers=1
    )
    pooled, stratified = run.summary.set_index("estimator").loc[labels, "coverage"]
    assert pooled < 0.1 and 0.91 < stratified < 0.99
    units = run.replay(7).units
    by_sex = {
        sex: dict(
            zip(*np.unique(units.counts[units.covariates["sex"] == i], return_counts=True), strict=True)
        )
        for i, sex in enumerate("fm")
    }
    stored = (
        run.replicates.query("estimator == @labels[1]")
        .set_index("replicate")
        .loc[7, ["estimate", "se", "lower", "upper"]]
    )
    assert stored.tolist() == pytest.approx(
        rows(by_sex, "mle_poisson", total=True).loc["total", "estimate":"upper"].tolist()
    )


def test_strata_are_checked_before_a_study_starts(tmp_path):
    with pytest.raises(InputError, match=r"unknown covariate 'sx'.*'sex'"):
        sim.simulate(
            scenario=two_sexes, estimators="chao:strata=sx", size=100, replicates=10, out=tmp_path, workers=1
        )
    with pytest.raises(InputError, match="for studies"):
        sim.estimate(CHOLERA, "chao:strata=sex")


def test_richness_is_compared_at_the_lower_coverage():
    """Without its last sighting, a sample's coverage is 1 − f1/S: 0.628 for cholera, and 0.458 for the other."""
    assert rows(BOTH, None, difference=("a", "b")).loc["a - b", "estimator"].tolist() == [
        "richness_at:coverage=0.458",
        "consensus",
    ]
    row = rows(BOTH, "richness_at:effort=1", difference=("a", "b")).loc["a - b"]
    assert row["estimate"] == 55 - 111 and "sizes 86 and 155" in row["note"]


@pytest.mark.slow
def test_equal_communities_seldom_differ_under_unequal_effort():
    """The Monte Carlo error is 0.015. The control compares the two samples at their own efforts."""
    rng = np.random.default_rng(1)
    weights = rng.lognormal(size=200)
    differs = []
    for _ in range(300):
        counts = [rng.multinomial(sightings, weights / weights.sum()) for sightings in (150, 600)]
        data = sim.read(np.array(counts), layout="sample-by-species")
        frame = rows(data, ["richness_at", "richness_at:effort=1"], difference=data.samples).iloc[-2:]
        differs.append((frame["lower"] > 0) | (frame["upper"] < 0))
    at_equal_coverage, control = np.mean(differs, axis=0)
    assert 0.02 < at_equal_coverage < 0.11 and control > 0.9
