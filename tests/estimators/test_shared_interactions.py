"""`loglinear:share=...` against statsmodels, against separate fits, and in a study."""

from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import linalg, stats

import sim
from sim.estimators.registry import resolve
from sim.inference.loglinear import by_stratum
from sim.inference.result import Status
from tests.estimators.slow_loglinear import cells_of, design_of, hierarchical

LAWS = {
    ("f", 1): ([0.3, 0.2, 0.3, 0.1], 900),
    ("f", 2): ([0.1, 0.3, 0.2, 0.2], 150),
    ("m", 1): ([0.2, 0.2, 0.4, 0.3], 400),
}
PARTS = {
    key: sim.scenario(list_shares=shares, interactions={"1x2": 1.2, "3x4": -0.8}).sample(size, 1, 2).units
    for key, (shares, size) in LAWS.items()
}


def joined(parts):
    rows = [part.unweighted().histories for part in parts.values()]
    sex, age = (np.repeat(values, list(map(len, rows))) for values in zip(*parts, strict=True))
    shuffled = np.random.default_rng(0).permutation(len(sex))
    return sim.Units.from_histories(np.vstack(rows)[shuffled], {"sex": sex[shuffled], "age": age[shuffled]})


def fit(options, units):
    return resolve(f"loglinear:share=sex+age,{options}")(units.frequencies, 1)


def glm(terms, darroch=False):
    """statsmodels' fit, and each stratum's number unseen with the covariance of those."""
    cells = cells_of(PARTS["f", 1])[0]
    y, design = np.concatenate([cells_of(part)[1] for part in PARTS.values()]), design_of(cells, terms)
    shared = np.column_stack([design[:, 5:], cells.sum(axis=1) ** 2 / 2]) if darroch else design[:, 5:]
    whole = np.column_stack([linalg.block_diag(*[design[:, :5]] * 3), np.tile(shared, (3, 1))])
    model, own = sm.GLM(y, whole, family=sm.families.Poisson()).fit(tol=1e-12), [0, 5, 10]
    unseen = np.exp(model.params[own])
    return model, unseen, np.diag(unseen) + np.outer(unseen, unseen) * model.cov_params()[np.ix_(own, own)]


@pytest.mark.parametrize("heterogeneity", ["none", "darroch"])
def test_the_total_and_the_strata_agree_with_statsmodels(heterogeneity):
    units, (model, unseen, covariance) = joined(PARTS), glm([(0, 1), (2, 3)], heterogeneity == "darroch")
    rows = fit(f"interactions=1x2+3x4,heterogeneity={heterogeneity}", units)
    assert (rows.estimate[0], rows.se[0] ** 2) == pytest.approx((units.n[0] + unseen.sum(), covariance.sum()))
    assert covariance.sum() > 1.02 * np.trace(covariance)
    found = [rows.statistics[name][0] for name in ("aic", "deviance", "df")]
    assert found == pytest.approx([model.aic, model.deviance, model.df_resid])
    labels, strata, each = by_stratum(
        units, share="sex+age", interactions="1x2+3x4", heterogeneity=heterogeneity
    )
    assert labels == [("f", "1"), ("f", "2"), ("m", "1")]
    assert each.estimate == pytest.approx(strata.n + unseen)
    assert each.se**2 == pytest.approx(np.diag(covariance))


@pytest.mark.parametrize("select", ["aic", "bic"])
def test_a_search_finds_the_best_of_statsmodels_fits(select):
    units = joined(PARTS)
    penalty = np.log(units.n[0]) if select == "bic" else 2
    fits = {model: glm(model) for model in hierarchical(4, 2)}
    best = min(fits, key=lambda model: fits[model][0].deviance + penalty * len(model))
    assert fit(f"select={select},order=2", units).estimate == pytest.approx(units.n + fits[best][1].sum())


def test_stepwise_compares_the_overlaps_of_all_strata_with_their_fitted_values():
    cells, pairs = np.tile(cells_of(PARTS["f", 1])[0], (3, 1)), []
    while True:
        (model, unseen, _), p = glm(pairs), {}
        for pair in set(combinations(range(4), 2)) - set(pairs):
            both = cells[:, list(pair)].all(axis=1)
            seen, law = model.model.endog[both].sum(), stats.poisson(model.mu[both].sum())
            p[pair] = min(law.cdf(seen), law.sf(seen - 1))
        if min(p.values()) >= 0.02:
            break
        pairs.append(min(p, key=p.get))
    units = joined(PARTS)
    assert pairs
    assert fit("select=stepwise", units).estimate == pytest.approx(units.n + unseen.sum())


@pytest.mark.parametrize("options", ["time=true", "time=false"])
@pytest.mark.parametrize("occasions", [3, 9])
def test_with_nothing_to_share_the_strata_are_separate_fits(options, occasions):
    parts = {
        key: sim.scenario("otis/mt", occasions=occasions).sample(size, 1).units
        for key, (_, size) in LAWS.items()
    }
    apart = resolve(f"loglinear:{options}")(sim.Units.joined(list(parts.values())).frequencies)
    rows = fit(options, joined(parts))
    assert (rows.estimate[0], rows.se[0] ** 2) == pytest.approx((apart.estimate.sum(), apart.se @ apart.se))


@pytest.mark.parametrize("occasions", [4, 9])
def test_copies_of_one_stratum_share_its_own_terms_for_heterogeneity(occasions):
    one = sim.scenario("otis/mth", occasions=occasions).sample(300, 1).units
    alone = resolve("loglinear:heterogeneity=chao")(one.frequencies)
    rows = fit("heterogeneity=chao", joined(dict.fromkeys(LAWS, one)))
    assert rows.estimate == pytest.approx(3 * alone.estimate)


@pytest.mark.parametrize("options", ["interactions=1x2", "select=aic", "select=stepwise"])
def test_a_stratum_with_no_overlap_has_no_estimate_and_leaves_the_others_theirs(options):
    """Its own effects fit its units exactly, so it says nothing about the interactions."""
    units = joined(PARTS | {("m", 2): sim.Units.from_histories(np.eye(4), weights=[3, 1, 4, 2])})
    rows = fit(options, units)
    assert (rows.status[0], rows.estimate[0]) == (Status.unbounded, np.inf)
    assert "no unit was seen twice in the stratum sex=m, age=2" in rows.note(0)
    arguments = resolve(f"loglinear:share=sex+age,{options}").arguments
    each, without = by_stratum(units, **arguments)[2], by_stratum(joined(PARTS), **arguments)[2]
    assert each.estimate == pytest.approx([*without.estimate, np.inf])
    assert each.se[:3] == pytest.approx(without.se)


@pytest.mark.parametrize("options", ["interactions=1x2", "select=bic", "select=stepwise"])
def test_a_stratum_that_only_another_table_has_changes_nothing(options):
    fewer = joined({key: PARTS[key] for key in [("f", 1), ("m", 1)]})
    rows, alone = fit(options, sim.Units.joined([fewer, joined(PARTS)])), fit(options, fewer)
    assert (rows.estimate[0], rows.se[0]) == pytest.approx((alone.estimate[0], alone.se[0]), rel=1e-10)
    assert rows.statistics["df"][0] == alone.statistics["df"][0]
    assert rows.note(0) == alone.note(0)


def test_the_bootstrap_agrees_with_the_joint_covariance():
    """The SE of an SD from 600 resamples is about 3%."""
    plain, resampled = (
        fit(f"interactions=1x2+3x4{more}", joined(PARTS))
        for more in ("", ",interval=bootstrap,resamples=600")
    )
    assert resampled.se == pytest.approx(plain.se, rel=0.12)


def test_strata_remove_the_bias_of_pooling_in_a_study():
    law = {
        "occasions": 3,
        "covariates": {"sex": {"family": "bernoulli", "p": 0.5}},
        "logit": "-1.5 + 2 * sex",
    }
    labels = ["loglinear:share=sex", "loglinear"]
    summary = sim.simulate(law, size=2000, estimators=labels, replicates=300).summary.set_index("estimator")
    assert summary.coverage[labels[0]] == pytest.approx(0.95, abs=0.04)
    assert summary.coverage[labels[1]] < 0.1


@pytest.mark.parametrize(
    ("label", "code"),
    [
        ("share=site", "unknown_name"),
        ("share=mass", "invalid"),
        ("share=id", "limit"),
        ("share=sex,interval=profile", "unsupported"),
    ],
)
def test_strata_that_cannot_be_used_are_refused(label, code):
    histories = PARTS["f", 1].unweighted().histories
    i = np.arange(len(histories))
    units = sim.Units.from_histories(histories, {"sex": i % 2, "mass": i / 7, "id": i})
    with pytest.raises(sim.InputError) as refusal:
        resolve(f"loglinear:{label}")(units.frequencies)
    assert refusal.value.code == code
