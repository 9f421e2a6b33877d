"""`consensus_lists` against its docstring fitted by SciPy, against theory, and on awkward lists."""

from itertools import combinations, product

import numpy as np
import pytest
import scipy

import sim
from sim.errors import InputError
from sim.estimators.consensus_lists import HELD_DOWN, with_constants
from sim.estimators.registry import resolve
from sim.inference.result import Status
from sim.inference.ridge import Penalty

THREE = {"100": 90, "010": 60, "001": 35, "110": 25, "101": 8, "011": 11, "111": 6}
SPARSE = {"1000": 40, "0100": 31, "0010": 12, "0001": 55, "1100": 6, "0101": 2, "0011": 1}
NEARLY_NESTED = {"100": 500, "110": 200, "001": 400, "111": 50, "101": 100, "010": 1}


def lists(table):
    return sim.Units.from_histories([[int(x) for x in key] for key in table], weights=list(table.values()))


def answer(table, spec="consensus_lists"):
    return resolve(spec)(lists(table).frequencies)


def numbers(rows):
    return [rows.estimate[0], rows.lower[0], rows.upper[0]]


@pytest.mark.parametrize("table", [THREE, SPARSE, NEARLY_NESTED])
@pytest.mark.parametrize("level", [0.8, 0.95])
def test_the_formula(table, level):
    m = len(next(iter(table)))
    cells = list(product([0, 1], repeat=m))[1:]
    terms = [term for order in range(4) for term in combinations(range(m), order)]
    x = np.array([[all(w[j] for j in term) for term in terms] for w in cells], float)
    y = np.array([table.get("".join(map(str, w)), 0) for w in cells])
    pair, triple = (np.array([len(term) == order for term in terms]) for order in (2, 3))

    def cost(b):
        return np.exp(x @ b).sum() - y @ x @ b + pair @ np.log1p((b / 1.4) ** 2) + triple @ (b / 0.3) ** 2 / 2

    theta = scipy.optimize.minimize(cost, np.zeros(len(terms)), jac="3-point").x
    weights = pair * 2 / (1.4**2 + theta**2) + triple / 0.3**2
    f0, z = np.exp(theta[0]), scipy.stats.norm.ppf((1 + level) / 2)
    v = np.linalg.inv(x.T * np.exp(x @ theta) @ x + np.diag(weights))[0, 0] + np.log(1 + 1 / f0)
    unseen = [f0, np.floor(f0 * np.exp(-z * v**0.5)), np.ceil(f0 * np.exp(z * (v + 0.09) ** 0.5))]
    assert numbers(answer(table, f"consensus_lists:level={level}")) == pytest.approx(
        y.sum() + np.array(unseen), rel=1e-5
    )


def test_a_list_nearly_inside_another_counts_much_as_one_inside_it():
    """Without the one unit outside, N is Petersen's estimate from the other two lists. A normal penalty halves it."""
    petersen = 850 * 550 / 150
    assert answer(NEARLY_NESTED).estimate[0] == pytest.approx(petersen, rel=0.1)
    assert with_constants(lists(NEARLY_NESTED), 0.95, Penalty(np.inf, 1, 0.3), 0.4).upper[0] < petersen


def test_a_note_says_when_the_penalty_holds_the_estimate_down():
    """Each pair has an odds ratio of 5, and the unpenalised model of pairs gives 500 unseen for each 76 seen."""
    few = {"100": 20, "010": 20, "001": 20, "110": 4, "101": 4, "011": 4, "111": 4}
    assert answer(few).estimate[0] < 400
    assert answer(few).note(0) == HELD_DOWN
    assert not answer({key: 1000 * count for key, count in few.items()}).note(0)


def test_two_lists_give_petersens_estimate_and_its_se():
    rows = answer({"10": 60, "01": 30, "11": 20})
    assert rows.estimate[0] == pytest.approx(80 * 50 / 20)
    assert rows.se[0] == pytest.approx((80 * 50 * 60 * 30 / 20**3) ** 0.5)
    assert "two lists cannot show" in rows.note(0)


@pytest.mark.parametrize(
    ("changed", "note"),
    [
        (lambda key: "0" + key, "list 1 is left out, as nobody is on it"),
        (lambda key: key + key[1], "list 4 is left out, as it is the same as list 2"),
        (lambda key: str(int(key in ("100", "110"))) + key, "list 1 is left out, as it lies inside list 2"),
    ],
)
def test_a_list_that_adds_nobody_is_left_out(changed, note):
    rows = answer({changed(key): count for key, count in THREE.items()})
    assert numbers(rows) == pytest.approx(numbers(answer(THREE)))
    assert rows.note(0) == note


@pytest.mark.parametrize(
    ("table", "status"),
    [
        ({"100": 5, "010": 9, "001": 2}, Status.unbounded),
        ({"110": 5, "001": 9}, Status.unbounded),  # the only overlap is of a list with its copy
        ({"100": 5, "110": 9, "101": 2}, Status.undefined),
        ({"11": 7}, Status.undefined),
        ({"10": 7}, Status.undefined),
    ],
)
def test_lists_without_an_estimate(table, status):
    rows = answer(table)
    assert rows.status[0] == status
    assert ("no upper limit" if status == Status.unbounded else "one list holds every unit") in rows.note(0)


def test_the_order_of_the_lists_does_not_matter():
    assert numbers(answer({key[::-1]: y for key, y in SPARSE.items()})) == pytest.approx(
        numbers(answer(SPARSE))
    )


def test_twelve_lists_are_the_limit():
    f = sim.scenario("lists", occasions=12, p=0.1, dependence=0).sample(2000, 1, 1)
    rows = resolve("consensus_lists")(f)
    assert rows.lower[0] < 2000 < rows.upper[0] < 4000
    with pytest.raises(InputError, match="limit for consensus_lists is 12"):
        answer({"1" * 13: 3})


def test_it_covers_dependent_lists_where_independence_does_not():
    """With 300 tables, a coverage of 0.95 falls below 0.9 with a chance under 0.001."""
    design = {"list_shares": [0.4, 0.25, 0.15, 0.05], "interactions": {"1x2": 1.2, "2x3": -0.5, "3x4": 1}}
    f = sim.scenario(**design).sample(2000, 300, 1)
    own, independent = resolve("consensus_lists")(f), with_constants(f.units, 0.95, Penalty(1, 0, 0), 0)
    assert np.mean((own.lower <= 2000) & (own.upper >= 2000)) >= 0.9
    assert np.mean((independent.lower <= 2000) & (independent.upper >= 2000)) < 0.5
