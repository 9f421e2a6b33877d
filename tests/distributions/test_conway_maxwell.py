"""The Conway–Maxwell distribution against its series in mpmath, and its special cases in SciPy."""

import mpmath
import numpy as np
import pytest
from scipy import optimize, special, stats

import sim
from sim.distributions.conway_maxwell import ConwayMaxwell
from sim.errors import InputError
from sim.estimators.fitted import fit_model
from sim.samples.frequencies import Frequencies


@pytest.mark.parametrize(
    ("rate", "dispersion"),
    [(1e-12, 0.5), (0.9, 0.01), (1.5, 0.7), (40, 3), (19_000, 1), (160, 0.5), (5e8, 2)],
)
def test_the_normaliser_is_the_sum_of_its_series(rate, dispersion):
    """The last two lie in the range of Laplace's approximation."""
    mode = int(rate ** (1 / dispersion))
    counts = range(max(mode - 2500, 0), mode + 2500)
    with mpmath.workdps(30):
        terms = (mpmath.exp(y * mpmath.log(rate) - dispersion * mpmath.loggamma(y + 1)) for y in counts)
        expected = -float(mpmath.log(mpmath.fsum(terms)))
    assert ConwayMaxwell(dispersion).log_pmf(np.zeros(1), np.array([rate]))[0] == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize(
    ("rate", "dispersion"), [(0.98, 1e-9), (0.9999, 1e-9), (1, 1e-5), (0.99, 1e-3), (1.02, 0.003), (9000, 1)]
)
def test_so_is_that_of_a_law_too_wide_to_sum(rate, dispersion):
    y = np.arange(500_000)
    expected = -special.logsumexp(y * np.log(rate) - dispersion * special.gammaln(y + 1))
    assert ConwayMaxwell(dispersion).log_pmf(np.zeros(1), np.array([rate]))[0] == pytest.approx(
        expected, rel=1e-14
    )


@pytest.mark.parametrize(("dispersion", "law"), [(1, stats.poisson(0.6)), (0, stats.nbinom(1, 0.4))])
def test_special_cases(dispersion, law):
    scenario, counts = sim.scenario("conway_maxwell", rate=0.6, dispersion=dispersion), np.arange(40)
    np.testing.assert_allclose(scenario.probabilities(counts), law.pmf(counts), rtol=1e-11)


def test_it_can_be_mixed_and_one_inflated():
    """A gamma mixture of Poissons is the negative binomial."""
    mixing = {"family": "gamma", "shape": 2, "mean": 1}
    scenario = sim.scenario(kernel="conway_maxwell", dispersion=1, mixing=mixing, one_inflation=0.1)
    expected = stats.nbinom(2, 2 / 3).pmf([0, 2, 9]) * [1, 0.9, 0.9]
    np.testing.assert_allclose(scenario.probabilities([0, 2, 9]), expected, rtol=1e-7)


@pytest.mark.parametrize(("dispersion", "fits"), [(0.7, True), (0.71, False)])
def test_the_sampled_tables_follow_it(dispersion, fits):
    weights = 1.5 ** np.arange(60) / np.cumprod([1.0, *range(1, 60)]) ** dispersion
    f = sim.scenario("conway_maxwell", rate=1.5, dispersion=0.7).sample(1000, 1000)
    seen = f.dense(9).sum(0)[1:]
    observed, p = [1e6 - f.n.sum(), *seen, f.n.sum() - seen.sum()], weights / weights.sum()
    assert (stats.chisquare(observed, 1e6 * np.append(p[:10], p[10:].sum())).pvalue > 0.001) == fits


@pytest.mark.parametrize(("rate", "dispersion"), [(1, 0), (1.5, 0.01), (5000, 1)])
def test_a_law_with_too_long_a_tail_is_refused(rate, dispersion):
    with pytest.raises(InputError, match="counts up to 4,095"):
        sim.simulate(sim.scenario("conway_maxwell", rate=rate, dispersion=dispersion))


def test_the_fit_needs_a_count_of_three_and_stops_at_the_geometric():
    rows = sim.estimate({1: 10, 2: 4}, "mle_conway_maxwell")
    assert rows["status"][0] == "undefined" and "3 times or more" in rows["note"][0]
    ours, geometric = sim.estimate("scrapie", ["mle_conway_maxwell", "mle_geometric"])["estimate"]
    assert ours == pytest.approx(geometric, rel=1e-6)


@pytest.mark.parametrize("largest", [10**4, 10**5, 5 * 10**6])
def test_with_one_huge_count_the_fit_is_the_geometric(largest):
    """The geometric is the widest case, and its estimate is nS/(S − n)."""
    table = {1: 120, 2: 50, 3: 30, 40: 14, largest: 1}
    n, sightings = sum(table.values()), sum(x * f for x, f in table.items())
    row = sim.estimate(table, "mle_conway_maxwell").iloc[0]
    assert row["status"] == "ok"
    assert row["estimate"] - n == pytest.approx(n * n / (sightings - n), rel=1e-3)


def test_wide_counts_reach_the_maximum_that_scipy_finds():
    counts = np.random.default_rng(1).negative_binomial(2, 0.002, 200) + 1
    y = np.arange(1, 30_000)
    log_factorials = special.gammaln(y + 1)

    def loss(point):
        logs = (point[0] * y - point[1] * log_factorials) / 1000
        return len(counts) * special.logsumexp(logs) - logs[counts - 1].sum()

    best = optimize.minimize(loss, [5, 1], method="Nelder-Mead", options={"fatol": 1e-8, "xatol": 1e-3})
    table = dict(zip(*np.unique(counts, return_counts=True), strict=True))
    assert best.x[1] > 0.1
    assert fit_model(Frequencies.from_tables([table]), "mle_conway_maxwell").loglik == pytest.approx(
        -best.fun, abs=1e-5
    )
