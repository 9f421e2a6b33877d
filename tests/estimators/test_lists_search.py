"""The searches among log-linear models, the names of lists, and degenerate lists."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import sim
from sim.estimators.registry import resolve
from sim.inference.loglinear import ranked_models
from sim.inference.result import Status
from tests.estimators import slow_loglinear as slow

SEARCHES = ["none", "aic", "bic", "stepwise"]


def fit(options, units):
    return resolve(f"loglinear:{options}")(units.frequencies, 1)


def table(cells, names=None):
    units = sim.Units.from_histories([list(map(int, key)) for key in cells], weights=list(cells.values()))
    return replace(units, occasion_names=names)


def simulated(lists, size, share, tables):
    shares = np.linspace(share / 2, 1.5 * share, lists).tolist()
    interactions = {"1x2": 1.5, "2x3": -3.0, f"1x{lists}": 0.8}
    return sim.scenario(list_shares=shares, interactions=interactions).sample(size, tables, 1).units


def chosen(note):
    return note.partition("chose interactions=")[2].partition(", and")[0]


def codes(rows, i=0):
    return {note.code for note, tables in rows.notes.items() if tables[i]}


@pytest.mark.parametrize(
    ("lists", "size", "share", "tables", "threshold"),
    [(3, 150, 0.2, 15, 0.02), (5, 1500, 0.08, 8, 0.02), (5, 200, 0.08, 8, 0.3), (8, 2000, 0.06, 2, 0.02)],
)
def test_stepwise_agrees_with_a_slow_search(lists, size, share, tables, threshold):
    units = simulated(lists, size, share, tables)
    apart = ~units.histories[:, -2:].all(axis=1)  # the last two lists never overlap
    units = units.rows(apart, np.searchsorted(units.table[apart], np.arange(tables + 1)))
    rows = fit(f"select=stepwise,threshold={threshold}", units)
    for i in range(tables):
        pairs, estimate = slow.stepwise(units.take([i]), threshold)
        assert chosen(rows.note(i)) == ("+".join(f"{a + 1}x{b + 1}" for a, b in sorted(pairs)) or "none")
        assert rows.estimate[i] == pytest.approx(estimate, rel=1e-6)
    assert any("empty_overlap" in codes(rows, i) for i in range(tables))
    assert (rows.estimate != fit("select=none", units).estimate).any()


def test_stepwise_finds_the_dependent_pairs_of_twelve_lists():
    rows = fit("select=stepwise,threshold=0.0001", simulated(12, 50_000, 0.1, 1))
    assert chosen(rows.note(0)) == "1x2+1x12+2x3"
    assert abs(rows.estimate[0] - 50_000) < 4 * rows.se[0]


def test_stepwise_passes_over_a_pair_that_would_leave_no_estimate():
    """Only lists 1 and 2 overlap. With both other pairs at −∞, N is Petersen's for those two and the third's units."""
    rows = fit("select=stepwise", table({"100": 40, "010": 30, "110": 20, "001": 200}))
    assert chosen(rows.note(0)) == "1x3+2x3"
    assert rows.estimate[0] == pytest.approx(290 + 40 * 30 / 20)
    assert "passed_over" in codes(rows)


def test_stepwise_passes_over_a_pair_that_would_leave_none_unseen():
    """With 1x2 and 1x3, f0 = n010 n001/n011 is 0."""
    units = table({"100": 50, "001": 60, "110": 30, "101": 3, "011": 6, "111": 1})
    rows = fit("select=stepwise,interactions=1x2+1x3", units)
    assert fit("interactions=1x2+1x3", units).estimate[0] == 150 < rows.estimate[0]
    assert "passed_over" in codes(rows)


def test_stepwise_takes_the_most_extreme_pair_when_the_p_values_underflow():
    """The expected table has one interaction, which makes the overlap of every pair look extreme at first."""
    cells, _ = slow.cells_of(table({"111": 1}))
    means = 1e9 * np.exp(slow.design_of(cells, [(1, 2)]) @ [0, -1, -1, -1, 1])
    rows = fit("select=stepwise", sim.Units.from_histories(cells, weights=means))
    assert (chosen(rows.note(0)), rows.estimate[0]) == ("2x3", pytest.approx(means.sum() + 1e9))


@pytest.mark.parametrize("select", ["aic", "bic", "stepwise"])
def test_order_limits_a_search(select):
    cells, _ = slow.cells_of(table({"1111": 1}))
    design = slow.design_of(cells, [(0, 1), (0, 2), (1, 2), (0, 1, 2)])
    units = sim.Units.from_histories(cells, weights=np.exp(design @ [10, -1, -1, -1, -1, 1, 1, 1, -1]))
    found = [chosen(fit(f"select={select},order={order}", units).note(0)) for order in (1, 2, 3)]
    assert [max(term.count("x") for term in model.split("+")) for model in found] == [0, 1, 2]


def assert_least_criteria(units, order, select):
    ranked = ranked_models(units, select, keep=3, order=order)
    rows = fit(f"select={select},order={order}", units)
    for i in range(len(units)):
        penalty = np.log(units.n[i]) if select == "bic" else 2
        best = slow.least_criteria(units.take([i]), order, penalty, 3)
        found = getattr(ranked, select)[i]
        assert found[~np.isnan(found)] == pytest.approx(best, abs=1e-4)
        if best:
            assert rows.estimate[i] == ranked.estimate[i, 0]
            assert chosen(rows.note(i)) == (ranked.written(i, 0) or "none")


@pytest.mark.parametrize("select", ["aic", "bic"])
@pytest.mark.parametrize(("lists", "size", "tables"), [(3, 60, 10), (4, 80, 2), (4, 3000, 2)])
def test_the_bounds_lose_none_of_the_best_models(select, lists, size, tables):
    assert_least_criteria(simulated(lists, size, 0.15, tables), lists - 1, select)


@pytest.mark.slow
def test_the_bounds_lose_none_of_the_best_models_of_five_sparse_lists():
    assert_least_criteria(simulated(5, 300, 0.1, 2), 2, "aic")


@pytest.mark.parametrize(
    ("lists", "options", "advice"),
    [
        (6, "select=aic", "order=2 or select=stepwise"),
        (8, "select=bic,order=2", "select=stepwise"),
        (7, "select=aic,order=2,heterogeneity=chao", "select=stepwise"),
        (12, "select=aic", "select=stepwise"),
        (12, "select=stepwise,order=3", "order=2"),
        (13, "select=stepwise", "merge"),
        (4, "order=2", "add select"),
        (4, "select=aic,threshold=0.1", "stepwise only"),
    ],
)
def test_a_search_that_cannot_be_done_is_refused(lists, options, advice):
    with pytest.raises(sim.InputError, match=advice):
        fit(options, table({"1" * lists: 1}))


def test_aic_searches_the_pairs_of_seven_lists():
    assert {"1x2", "2x3", "1x7"} <= set(
        chosen(fit("select=aic,order=2", simulated(7, 20_000, 0.1, 1)).note(0)).split("+")
    )


FOUR = simulated(4, 5000, 0.2, 1)


@pytest.mark.parametrize(
    ("names", "written"),
    [
        (("A", "B", "C", "D"), "BxA+CxD"),
        (("A", "B", "C", "D"), "A*B + 3:D"),
        (("tax", "x", "xray", "box"), "taxxx+xrayxbox"),
        (("tax office", "GP 2", "L3", "x ray"), "tax office x GP 2+L3:x ray"),
        (("2019", "2020", "2021", "2022"), "2019x2020+2021x2022"),
        (("4", "2", "3", "1"), "4:2+3:1"),
        (("A+E", "a:b", "C", "D"), "`A+E`:`a:b`+CxD"),
        (("a,b", "c=d", "C", "D"), "1:2+C:D"),
    ],
)
def test_interactions_may_name_the_lists(names, written):
    named = replace(FOUR, occasion_names=names)
    assert fit(f"interactions={written}", named).estimate == fit("interactions=1x2+3x4", FOUR).estimate
    best = fit("select=bic", named)
    assert fit(f"interactions={chosen(best.note(0))}", named).estimate == pytest.approx(best.estimate)
    assert names[0] in best.note(0) or "," in names[0]


@pytest.mark.parametrize(
    ("names", "written", "code"),
    [
        (("a", "b", "axb", "c"), "axbxc", "ambiguous"),
        (("A", "A", "C", "D"), "A:C", "ambiguous"),
        (("A", "B", "C", "D"), "AxE", "unknown_name"),
        (("2", "3", "4", "5"), "1:5", "unknown_name"),
        (None, "AxB", "unknown_name"),
        (("A", "B", "C", "D"), "A:A", "unreadable"),
        (("A", "B", "C", "D"), "A:B+", "unreadable"),
        (("A", "B", "C", "D"), "A", "unreadable"),
        (("A", "B", "C", "D"), "`A:B", "unreadable"),
    ],
)
def test_names_that_cannot_be_read_are_refused(names, written, code):
    with pytest.raises(sim.InputError) as refusal:
        fit(f"interactions={written}", replace(FOUR, occasion_names=names))
    assert refusal.value.code == code


def test_numbers_are_positions_and_a_note_says_so_if_they_are_names_too():
    rows = fit("interactions=1x2", replace(FOUR, occasion_names=("0", "1", "2", "3")))
    assert rows.estimate == fit("interactions=1x2", FOUR).estimate
    assert "means 0:1" in rows.note(0)
    assert not fit("interactions=1x2", replace(FOUR, occasion_names=("1", "2", "3", "4"))).note(0)


THREE = {"100": 160, "010": 120, "001": 80, "110": 40, "101": 27, "011": 20, "111": 7}


@pytest.mark.parametrize("select", SEARCHES)
def test_an_empty_list_changes_nothing(select):
    rows = fit(f"select={select}", table({key + "0": y for key, y in THREE.items()}, tuple("ABCD")))
    without = fit(f"select={select}", table(THREE))
    assert (rows.estimate[0], rows.se[0]) == pytest.approx((without.estimate[0], without.se[0]))
    assert "no unit is on list D" in rows.note(0)
    assert codes(without) <= {"selected"}


@pytest.mark.parametrize("select", SEARCHES)
def test_a_search_counts_identical_lists_once(select):
    rows = fit(f"select={select}", table({key + key[0]: y for key, y in THREE.items()}, tuple("ABCD")))
    assert "lists A and D hold the same units" in rows.note(0)
    assert "nested_list" not in codes(rows)
    once = fit("select=none", table(THREE)).estimate[0]
    assert (rows.estimate[0] == pytest.approx(once)) == (select != "none")


@pytest.mark.parametrize("select", SEARCHES)
def test_a_search_learns_nothing_from_a_list_that_is_drawn_from_another(select):
    """List D has half of each history that is on A."""
    cells = {key + "0": y / (1 + int(key[0])) for key, y in THREE.items()}
    cells |= {key + "1": y / 2 for key, y in THREE.items() if key[0] == "1"}
    rows = fit(f"select={select}", table(cells, tuple("ABCD")))
    assert "every unit on list D is also on list A" in rows.note(0)
    without = fit("select=none", table(THREE)).estimate[0]
    assert (rows.estimate[0] == pytest.approx(without)) == (select != "none")


@pytest.mark.parametrize("select", SEARCHES)
@pytest.mark.parametrize("heterogeneity", ["none", "chao", "darroch"])
@pytest.mark.parametrize("size", [1, 1e9])
def test_n_is_unbounded_if_nothing_overlaps(select, heterogeneity, size):
    units = sim.Units.from_histories(np.eye(5), weights=size * np.array([1, 30, 7, 2, 400]))
    rows = fit(f"select={select},heterogeneity={heterogeneity}", units)
    assert (rows.status[0], rows.estimate[0], codes(rows)) == (Status.unbounded, np.inf, {"only_singletons"})


def test_the_status_of_a_sparse_table_is_that_of_linear_programming():
    rng, models, found = np.random.default_rng(1), slow.hierarchical(4, 3), set()
    cells, _ = slow.cells_of(table({"1111": 1}))
    for _ in range(200):
        y = rng.poisson(3, 15) * rng.choice([0, 1, 1000], 15)
        model = models[rng.integers(1, len(models))]
        rises, falls = (not slow.has_estimate(slow.design_of(cells, model), y, sign) for sign in (1, -1))
        written = "+".join("x".join(str(j + 1) for j in term) for term in model)
        rows = fit(f"interactions={written}", sim.Units.from_histories(cells, weights=y))
        expected = Status.ok if not rises else Status.undefined if falls else Status.unbounded
        assert (rows.status[0], "none_unseen" in codes(rows)) == (expected, falls and not rises)
        found.add((rises, falls))
    assert len(found) == 4


@pytest.mark.parametrize("options", ["select=aic", "select=stepwise", "select=bic,heterogeneity=chao"])
def test_a_tables_row_does_not_depend_on_its_batch(options):
    units = simulated(4, 6, 0.15, 60)
    rows = fit(options, units)
    assert (units.n == 0).any() and len(set(rows.status)) == 3
    for i in range(len(units)):
        alone = fit(options, units.take([i]))
        np.testing.assert_equal([alone.estimate[0], alone.se[0]], [rows.estimate[i], rows.se[i]])
        assert alone.note(0) == rows.note(i)


@pytest.mark.parametrize("occasions", [12, 25])
def test_chaos_model_on_many_occasions_drops_the_terms_that_plain_refitting_does(occasions):
    """Without time the counts are sufficient."""
    units = sim.scenario("otis/mh", occasions=occasions, p=0.12).sample(60, 5, 1).units
    rows, k = fit("heterogeneity=chao,time=false", units), np.arange(1, occasions + 1)
    offset = np.log(special.comb(occasions, k))
    for i in range(len(units)):
        one = units.take([i])
        y, kept = np.bincount(one.counts.astype(int), one.weights, occasions + 1)[1:], list(k[2:])
        while True:
            design = np.column_stack([k**0, k, *(np.maximum(k - j + 1, 0) for j in kept)])
            b = slow.coefficients(design, y, offset)
            if not (b[2:] < 0).any():
                break
            del kept[np.argmax(b[2:] < 0)]
        assert rows.estimate[i] == pytest.approx(y.sum() + np.exp(b[0]), rel=1e-6)


def test_many_occasions_have_profile_limits():
    """A product of 70 odds would overflow on the way."""
    units = sim.scenario("otis/mh", occasions=70, p=0.05).sample(40, 1, 1).units
    rows = fit("heterogeneity=darroch,interval=profile", units)
    assert units.n[0] <= rows.lower[0] < rows.estimate[0] < rows.upper[0] < np.inf
