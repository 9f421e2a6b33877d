"""The true values of `richness_at` and `new_units` in a study. Expected values come from theory."""

import numpy as np
import pytest
import scipy

import sim
from sim.errors import InputError

ZIPF = 1 / np.arange(1, 101)
WEIGHTS = {"name": "community/weights", "weights": ZIPF.tolist()}
GOLF = np.repeat(np.arange(1, 9), [46, 28, 21, 13, 23, 14, 6, 11])
TWO_RATES = {"kernel": "poisson", "mixing": {"family": "points", "values": [0.3, 2], "weights": [0.5, 0.5]}}
BETA = {"kernel": "binomial", "occasions": 4, "mixing": {"family": "beta", "a": 1, "b": 5}}
SIZE = 500

# Each scenario has its size, and the expected number of units that a multiple of its effort finds.
CASES = {
    "community": (WEIGHTS | {"draws": 100}, 100, lambda e: (1 - (1 - ZIPF / ZIPF.sum()) ** (100 * e)).sum()),
    "incidence": (WEIGHTS | {"occasions": 4, "p": 0.5}, 100, lambda e: (1 - (1 - ZIPF / 2) ** (4 * e)).sum()),
    "subset": (
        {"name": "resample", "data": "golf_tees", "draws": 100, "replace": False},
        len(GOLF),
        lambda e: scipy.stats.hypergeom.sf(0, GOLF.sum(), GOLF, int(100 * e)).sum(),
    ),
    "poisson": ({"name": "poisson", "rate": 0.7}, SIZE, lambda e: SIZE * -np.expm1(-0.7 * e)),
    "geometric": ({"name": "geometric", "p": 0.5}, SIZE, lambda e: SIZE * e / (1 + e)),
    "two rates": (TWO_RATES, SIZE, lambda e: SIZE * (1 - np.exp(-0.3 * e) / 2 - np.exp(-2 * e) / 2)),
    "beta": (BETA, SIZE, lambda e: SIZE * (1 - 5 / (5 + 4 * e))),
}


def truths(scenario, size, estimators, replicates=400, **more):
    run = sim.simulate(scenario, size=size, estimators=estimators, replicates=replicates, workers=1, **more)
    return [
        rows["truth"].to_numpy() for _, rows in run.replicates.groupby("estimator", sort=False, observed=True)
    ]


@pytest.mark.parametrize("case", CASES)
def test_the_mean_truths_are_those_of_theory(case):
    """The tolerance is four Monte Carlo errors, and 0.1% for the fixed number of sightings. It tells 3 from 2.5."""
    scenario, size, found = CASES[case]
    half, triple, new = truths(
        scenario, size, ["richness_at:effort=0.5", "richness_at:effort=3", "new_units:effort=3"]
    )
    for truth, expected in [(half, found(0.5)), (triple, found(3)), (new, found(3) - found(1))]:
        tolerance = 4 * truth.std() / len(truth) ** 0.5 + 1e-3 * expected
        assert abs(truth.mean() - expected) < tolerance
    assert abs(new.mean() - (found(2.5) - found(1))) > tolerance


def test_an_even_community_has_the_richness_of_its_coverage():
    [truth] = truths({"name": "community/even", "draws": 100}, 200, "richness_at:coverage=0.6", 3)
    assert truth == pytest.approx(120)


def test_taking_every_individual_finds_every_unit():
    scenario = {"name": "resample", "data": "cholera", "draws": 43, "replace": False}
    [f] = sim.scenario(**scenario).batches(55, 1, 0, 20, truth=["new_units"])
    assert (f.context.truth["new_units"] + f.n == 55).all()


@pytest.mark.parametrize("case", ["community", "geometric", "beta"])
def test_a_truth_changes_no_table_and_depends_only_on_its_replicate(case):
    scenario, size, _ = CASES[case]
    model, estimands = sim.scenario(**scenario), ["new_units:effort=2", "richness_at:coverage=0.5"]
    plain, [whole] = model.sample(size, 12), model.batches(size, 1, 0, 12, truth=estimands)
    assert [whole.to_dict(i) for i in range(12)] == [plain.to_dict(i) for i in range(12)]
    for estimand in estimands:
        [part] = model.batches(size, 1, 7, 10, truth=[estimand])
        assert part.context.truth[estimand].tolist() == whole.context.truth[estimand][7:10].tolist()


def test_a_plugin_is_measured_against_the_same_truth():
    @sim.estimator(estimand="new_units:effort=2")
    def good_toulmin(f):
        return f[1] - f[2] + f[3] - f[4]

    ours, theirs = truths("poisson", 100, ["new_units", good_toulmin], 20)
    assert ours.tolist() == theirs.tolist()

    @sim.estimator(estimand="new_units:effort=twice")
    def unclear(f):
        return f[1]

    with pytest.raises(InputError, match="takes effort from 1 to 1000"):
        truths("poisson", 100, [unclear])


@pytest.mark.parametrize(
    "scenario",
    ["conway_maxwell", "otis/mb", {"name": "poisson", "ghosts": 0.1}, {"name": "poisson", "fixed": "seen"},
     {"name": "poisson", "one_inflation": 0.2}, {"name": "community/even", "ghosts": 0.1}],
)  # fmt: skip
def test_a_scenario_in_which_more_effort_has_no_meaning_is_refused(scenario):
    with pytest.raises(InputError, match=r"estimates 'new_units:effort=2', but .* a community"):
        truths(scenario, 100, "new_units")


def test_a_huge_population_is_refused():
    with pytest.raises(InputError, match="at most 1,000,000"):
        truths("poisson", 10**9, "richness_at")


def test_a_coverage_between_whole_occasions_is_met_by_a_mixture_of_them():
    """One occasion finds 0.5 + 0.1 units with the coverage 0.26/0.6, and two find 0.75 + 0.19 with 0.394/0.6."""
    scenario = {"name": "community/weights", "weights": [0.5, 0.1], "occasions": 4}
    [truth] = truths(scenario, 2, f"richness_at:coverage={(0.26 + 0.394) / 1.2}", 3)
    assert truth == pytest.approx((0.6 + 0.94) / 2)
