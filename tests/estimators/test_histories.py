"""The estimators for histories and covariates, against R, against theory and against slow fits."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sim
from sim.estimators.registry import resolve
from sim.inference.result import Status
from tests.estimators.slow_loglinear import cells_of, design_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
PEERS = pd.read_csv(FIXTURES / "history_estimates.csv").fillna({"covariates": ""})
DATA = {name: pd.read_csv(FIXTURES / f"{name}.csv") for name in ("made_a", "made_lists")}
ANIMALS, LAYOUT = DATA["made_a"], {"layout": "histories", "columns": "t1:t5"}


def units(frame):
    occasions = frame.filter(regex=r"^t\d")
    return sim.Units.from_histories(occasions, dict(frame.drop(columns=occasions.columns).items()))


def table(cells):
    return sim.Units.from_histories(
        [list(map(int, history)) for history in cells], weights=list(cells.values())
    )


def fit(label, data):
    return resolve(label)(data.frequencies, 1)


def both(rows):
    return rows.estimate[0], rows.se[0]


def glm(design, y):
    """A Poisson regression by SciPy: its coefficients, their covariance and its log-likelihood."""
    best = optimize.minimize(
        lambda b: np.exp(design @ b).sum() - y @ design @ b,
        np.linalg.lstsq(design, np.log(y + 0.5))[0],
        jac=lambda b: design.T @ (np.exp(design @ b) - y),
        hess=lambda b: design.T * np.exp(design @ b) @ design,
        method="trust-exact",
    )
    return best.x, np.linalg.inv(best.hess), stats.poisson.logpmf(y, np.exp(design @ best.x)).sum()


@pytest.mark.parametrize("family", ["huggins:", "loglinear:"])
def test_agrees_with_r(family):
    """VGAM's SE uses the expected information, which differs from the observed one with trap response."""
    peers = PEERS[PEERS.estimator.str.startswith(family)]
    assert len(peers) >= 7
    for peer in peers.itertuples():
        option = f",covariates={peer.covariates}" * bool(peer.covariates)
        rows = fit(peer.estimator + option, units(DATA[peer.dataset]))
        assert rows.estimate[0] == pytest.approx(peer.estimate, rel=1e-5), peer
        differs = peer.covariates and "behaviour=true" in peer.estimator
        assert rows.se[0] == pytest.approx(peer.se, rel=0.1 if differs else 1e-3), peer


def test_the_observed_information_of_huggins_is_that_of_differences():
    y = ANIMALS.filter(regex=r"^t\d").to_numpy()
    caught, mass = y.cumsum(axis=1) - y > 0, (ANIMALS.mass - ANIMALS.mass.mean()).to_numpy()[:, None] / 5

    def seen(b):
        return 1 - special.expit(-b[:5] - b[5] * mass).prod(axis=1)

    def loss(b):
        eta = b[:5] + b[5] * mass + b[6] * caught
        return np.log(seen(b)).sum() - (y * eta - np.logaddexp(0, eta)).sum()

    def slopes(function, b):
        return np.array([(function(b + h) - function(b - h)) / 2e-4 for h in 1e-4 * np.eye(7)])

    b = optimize.minimize(loss, np.zeros(7), jac=lambda b: slopes(loss, b)).x
    covariance, g = np.linalg.inv(slopes(lambda b: slopes(loss, b), b)), slopes(lambda b: sum(1 / seen(b)), b)
    se = np.sqrt(g @ covariance @ g + np.sum((1 - seen(b)) / seen(b) ** 2))
    rows = fit("huggins:time=true,behaviour=true,covariates=mass", units(ANIMALS))
    assert both(rows) == pytest.approx((sum(1 / seen(b)), se), rel=1e-4)
    frame = sim.estimate(ANIMALS, "huggins:time=true,behaviour=true", **LAYOUT, covariates="mass")
    last = frame.attrs["coefficients"][-1]
    assert last["term"] == "caught"
    assert (last["estimate"], last["se"]) == pytest.approx((b[6], covariance[6, 6] ** 0.5), rel=1e-4)


def test_the_classical_formulas():
    two = table({"10": 70, "01": 30, "11": 20})
    plain, chapman = fit("petersen", two), fit("petersen:corrected=true", two)
    assert (plain.estimate[0], plain.se[0] ** 2) == pytest.approx((90 * 50 / 20, 90 * 50 * 70 * 30 / 20**3))
    assert chapman.estimate[0] == pytest.approx(91 * 51 / 21 - 1)
    assert chapman.se[0] ** 2 == pytest.approx(91 * 51 * 70 * 30 / (21**2 * 22))
    assert both(fit("schnabel", two)) == pytest.approx(both(plain))
    three = table({"100": 20, "010": 15, "001": 10, "110": 4, "101": 3, "011": 2, "111": 1})
    assert fit("schnabel", three).estimate[0] == pytest.approx((22 * 28 + 16 * 45) / (5 + 6))


@pytest.mark.parametrize("name", ["chao", "zelterman", "mle_poisson", "mle_geometric", "huggins"])
@pytest.mark.parametrize("formula", ["sex*mass", "sex:mass", "sex+log(mass)"])
def test_the_option_gives_the_fit_of_the_same_formula_on_a_file(name, formula):
    whole = sim.estimate(ANIMALS, name, **LAYOUT, covariates=formula)
    own = sim.estimate(ANIMALS, f"{name}:covariates={formula}", **LAYOUT)
    assert both(own) == pytest.approx(both(whole), rel=1e-6)


def test_many_categories_are_separate_fits():
    """Theory: the likelihood factorises. So many terms take another route to the information matrix."""
    data = pd.concat([ANIMALS.assign(site=f"site {i}") for i in range(30)])
    many, one = fit("mle_poisson:covariates=site", units(data)), fit("mle_poisson", units(ANIMALS))
    assert both(many) == pytest.approx((30 * one.estimate[0], 30**0.5 * one.se[0]), rel=1e-6)


def test_summing_by_the_number_of_captures_is_the_fit_to_the_full_table():
    data = sim.scenario("otis/mth", occasions=7).sample(300, 1).units
    cells, y = cells_of(data)
    b, covariance, loglik = glm(np.column_stack([design_of(cells, []), cells.sum(axis=1) ** 2 / 2]), y)
    rows, f0 = fit("loglinear:heterogeneity=darroch", data), np.exp(b[0])
    assert (rows.estimate[0], rows.se[0] ** 2) == pytest.approx((y.sum() + f0, f0 + f0**2 * covariance[0, 0]))
    found = [rows.statistics[name][0] for name in ("aic", "deviance", "df")]
    assert found == pytest.approx([18 - 2 * loglik, 2 * (stats.poisson.logpmf(y, y).sum() - loglik), 127 - 9])


@pytest.mark.parametrize("occasions", [50, 100])
@pytest.mark.parametrize("time", [False, True])
def test_many_occasions_give_the_same_model_as_huggins(occasions, time):
    data = sim.scenario("otis/mt", occasions=occasions, p=0.02).sample(400, 1).units
    ours, other = fit(f"loglinear:time={time}", data), fit(f"huggins:time={time}", data)
    assert ours.status[0] == Status.ok
    assert both(ours) == pytest.approx(both(other), rel=1e-6)
    assert ours.statistics["aic"] == pytest.approx(other.statistics["aic"])


@pytest.mark.parametrize(("criterion", "penalty"), [("aic", 2), ("bic", np.log(len(DATA["made_lists"])))])
def test_select_finds_the_best_of_all_hierarchical_models(criterion, penalty):
    data = units(DATA["made_lists"])
    (cells, y), terms = cells_of(data), [*combinations(range(4), 2), *combinations(range(4), 3)]
    subsets = [subset for size in range(11) for subset in combinations(terms, size)]
    models = [s for s in subsets if all(pair in s for term in s for pair in combinations(term, 2))]
    fits = {model: glm(design_of(cells, model), y) for model in models}
    best = min(models, key=lambda model: penalty * len(model) - 2 * fits[model][2])
    rows = fit(f"loglinear:select={criterion}", data)
    assert rows.estimate[0] == pytest.approx(y.sum() + np.exp(fits[best][0][0]))
    named = rows.note(0).partition("chose ")[2].partition(",")[0]
    assert fit(f"loglinear:{named}", data).estimate == pytest.approx(rows.estimate)
    assert len(models) == 113


def test_profile_limits_are_where_the_completed_tables_deviance_has_risen_by_the_quantile():
    data = units(DATA["made_lists"])
    rows, (cells, y) = fit("loglinear:interactions=1x2,interval=profile", data), cells_of(data)
    design = design_of(np.vstack([np.zeros(4), cells]), [(0, 1)])
    for limit in rows.lower[0], rows.upper[0]:
        full = np.append(limit - y.sum(), y)
        deviance = 2 * special.kl_div(full, np.exp(design @ glm(design, full)[0])).sum()
        assert deviance - rows.statistics["deviance"][0] == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-5)


def least_chao_deviance(cells, y):
    """The least deviance of Chao's model by SciPy, with no term for heterogeneity below 0."""
    m, captures = cells.shape[1], cells.sum(axis=1)
    design = np.column_stack([design_of(cells, []), *(np.maximum(captures - j, 0) for j in range(2, m))])
    return optimize.minimize(
        lambda b: 2 * special.kl_div(y, np.exp(design @ b)).sum(),
        np.zeros(design.shape[1]),
        jac=lambda b: 2 * design.T @ (np.exp(design @ b) - y),
        bounds=[(None, None)] * (m + 1) + [(0, None)] * (m - 2),
        options={"ftol": 1e-14, "gtol": 1e-9},
    ).fun


def assert_chao_profile(data):
    """Each limit above n is where the completed table's deviance has risen by the quantile."""
    rows, (cells, y) = fit("loglinear:heterogeneity=chao,interval=profile", data), cells_of(data)
    least, completed = least_chao_deviance(cells, y), np.vstack([np.zeros(data.occasions), cells])
    assert rows.upper[0] > y.sum()
    for unseen in {rows.lower[0] - y.sum(), rows.upper[0] - y.sum()} - {0}:
        rise = least_chao_deviance(completed, np.append(unseen, y)) - least
        assert rise == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    return rows


def test_the_profile_of_chaos_model_takes_back_a_term_that_the_estimate_dropped():
    """With only the estimate's own terms, the upper limit would be 31.0."""
    once = dict.fromkeys(["1110", "1100", "1010", "0110", "0011", "0001"], 1)
    rows = assert_chao_profile(table(once | {"1000": 3, "0100": 3}))
    assert rows.upper[0] == pytest.approx(37.0, abs=0.05)


@pytest.mark.parametrize("occasions", [3, 4, 5, 6])
@pytest.mark.parametrize("name", ["otis/mt", "otis/mth"])
def test_the_profile_of_chaos_model_keeps_its_constraint_at_each_size(name, occasions):
    for seed in range(5):
        assert_chao_profile(sim.scenario(name, occasions=occasions, p=0.3).sample(60, 1, seed).units)


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("huggins", {"111": 9}),
        ("huggins:time=true", {"100": 9, "110": 5, "101": 7, "111": 2}),
        ("huggins:behaviour=true", {"100": 9, "110": 5, "101": 7, "111": 2}),
        ("loglinear", {"100": 9, "110": 5, "101": 7, "111": 2}),
    ],
)
def test_a_fit_with_no_unit_unseen_has_a_note(label, cells):
    """Theory: if the first occasion caught every unit that was seen, its probability is estimated as 1."""
    rows = fit(label, table(cells))
    assert (rows.status[0], rows.estimate[0]) == (Status.ok, pytest.approx(sum(cells.values())))
    assert "the number unseen at 0, where the SE means nothing" in rows.note(0)
    assert not fit(label, table(cells | {"010": 6, "001": 3})).note(0)


def test_the_profile_that_huggins_suggests_at_the_boundary_has_a_width():
    data = table({"100": 9, "110": 5, "101": 7, "111": 2})
    advice = re.search(r"loglinear:\S+", fit("huggins:time=true", data).note(0)).group()
    assert fit(advice, data).upper[0] > 23


def test_any_other_interval_of_no_width_has_a_note():
    """The first list holds the second, so Petersen's variance is 0."""
    assert "no width" in fit("petersen", table({"10": 9, "11": 5})).note(0)
    assert not fit("petersen", table({"10": 9, "11": 5, "01": 2})).note(0)


@pytest.mark.parametrize("label", ["huggins:time=true", "huggins:time=true,behaviour=true"])
def test_the_boundary_has_a_note_with_covariates_too(label):
    frame = sim.estimate(ANIMALS.assign(t1=1), label, **LAYOUT, covariates="mass")
    assert frame.estimate[0] == pytest.approx(len(ANIMALS))
    assert "the SE means nothing" in frame.note[0]


@pytest.mark.parametrize("empty", [e for k in range(4) for e in combinations(range(7), k)])
def test_empty_cells_of_three_lists_follow_the_closed_form(empty):
    """With all three pairs, f0 = n111 n100 n010 n001/(n110 n101 n011)."""
    y = np.array([3.0, 40, 25, 31, 6, 9, 4])
    y[list(empty)] = 0
    data = table(dict(zip(["111", "100", "010", "001", "110", "101", "011"], y, strict=True)))
    rows, above, below = fit("loglinear:interactions=1x2+1x3+2x3", data), y[:4].prod(), y[4:].prod()
    if below:
        assert rows.estimate[0] == pytest.approx(y.sum() + above / below)
    else:
        assert rows.status[0] == (Status.unbounded if above else Status.undefined)
    assert ("empty cells" in rows.note(0)) == bool(empty)


@pytest.mark.parametrize(
    ("label", "cells", "status"),
    [
        ("huggins", {"100": 9, "010": 5, "001": 7}, "unbounded"),
        ("huggins:behaviour=true", {"110": 3, "011": 5, "001": 9}, "unbounded"),
        ("huggins:behaviour=true", {"100": 20, "010": 10, "001": 5}, "ok"),  # a removal experiment
        ("huggins:time=true", {"010": 9, "001": 5, "011": 7}, "ok"),
        ("huggins:time=true", {"010": 9}, "undefined"),
        ("loglinear", {"010": 9}, "undefined"),
        ("loglinear", {"100": 9, "010": 5, "001": 7}, "unbounded"),
        ("petersen", {"10": 9, "01": 5}, "unbounded"),
        ("schnabel", {"100": 9, "010": 5}, "unbounded"),
    ],
)
def test_sparse_data_get_the_right_status(label, cells, status):
    rows = fit(label, table(cells))
    assert Status(rows.status[0]).name == status
    assert bool(rows.note(0)) == (status != "ok")


@pytest.mark.parametrize(("size", "behaviour"), [(15, 1), (60, -4), (400, 2)])
def test_trap_response_is_unbounded_just_when_first_captures_do_not_fall(size, behaviour):
    """Theory: the removal estimate is finite if the mean occasion of first capture is before the middle one."""
    data = sim.scenario("otis/mb", occasions=4, p=0.12, behaviour=behaviour).sample(size, 500).units
    trend = data.total(data.histories.argmax(axis=1) - 1.5)
    status = fit("huggins:behaviour=true", data).status
    assert (status[trend < 0] == Status.ok).all()
    assert (trend > 0).any() and (status[trend > 0] == Status.unbounded).all()


@pytest.mark.parametrize("name", ["zelterman", "chao", "mle_poisson", "mle_geometric", "huggins"])
def test_separation_is_a_status_of_its_own_table(name):
    once = ANIMALS.filter(regex=r"^t\d").sum(axis=1) == 1
    parts = [units(ANIMALS.assign(x=x)) for x in (ANIMALS.mass, once & (ANIMALS.sex == "f"))]
    rows = fit(f"{name}:covariates=x", sim.Units.joined(parts))
    assert list(rows.status) == [Status.ok, Status.unbounded]


@pytest.mark.parametrize(
    ("scenario", "label", "code"),
    [
        ({"name": "otis/mh"}, "huggins:covariates=z", "unknown_name"),
        ({"name": "poisson"}, "chao:covariates=x", "unknown_name"),
        ({"name": "poisson"}, "chao:covariates=x,corrected=true", "conflict"),
        ({"name": "poisson"}, "mle_poisson:covariates=x,interval=profile", "unsupported"),
        ({"name": "otis/m0"}, "huggins:covariates=log(x)", "unknown_name"),
        ({"name": "otis/m0"}, "huggins:covariates=scale(x)", "unreadable"),
        ({"name": "otis/m0"}, "petersen", "conflict"),
        ({"name": "otis/m0"}, "loglinear:select=aic", "limit"),
        ({"name": "otis/m0", "occasions": 13}, "loglinear:interactions=1x2", "limit"),
        ({"name": "otis/m0", "occasions": 101}, "huggins", "limit"),
        ({"name": "otis/m0", "occasions": 2}, "loglinear:heterogeneity=darroch", "no_estimate"),
        ({"name": "otis/m0", "occasions": 2}, "huggins:time=true,behaviour=true", "no_estimate"),
        ({"name": "lists"}, "loglinear:interactions=1x2x3x4", "no_estimate"),
        ({"name": "lists"}, "loglinear:interactions=1x5", "conflict"),
        ({"name": "lists"}, "loglinear:interactions=1x1", "unreadable"),
    ],
)
def test_a_study_is_refused_before_anything_is_stored(scenario, label, code, tmp_path):
    with pytest.raises(sim.InputError) as refusal:
        sim.simulate(scenario, estimators=[label], replicates=2, out=tmp_path / "run")
    assert refusal.value.code == code
    assert not (tmp_path / "run").exists()


def test_equal_models_get_equal_labels():
    assert resolve("loglinear:interactions=4x3 + 2x1").label == "loglinear:interactions=1x2+3x4"
    assert resolve("chao:covariates=none").label == "chao"
