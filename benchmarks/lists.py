"""The searches among log-linear models for lists, against NumPy, on the same tables and to the same estimates.

The baselines keep their design matrices and fit by Newton's method. That for AIC fits all models of one size at once.
"""

from collections import defaultdict
from itertools import combinations, product

import numpy as np
from scipy import special

import sim
from benchmarks.timing import amount, duration, report, row, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats, Integers
from sim.samples.units import Units

Term = tuple[int, ...]


class Table:
    """The observable histories of some lists, and a design with every interaction up to an order."""

    def __init__(self, lists: int, order: int) -> None:
        cells = np.array(list(product([0, 1], repeat=lists)))[1:]
        self.lists, self.main = lists, list(range(lists + 1))
        self.terms: list[Term] = [t for size in range(order + 1) for t in combinations(range(lists), size)]
        self.design = np.column_stack([cells[:, list(term)].prod(axis=1) for term in self.terms]).astype(
            float
        )

    def frequencies(self, units: Units) -> Floats:
        assert units.histories is not None
        codes = units.histories @ 2 ** np.arange(self.lists)[::-1]
        return np.bincount(codes, units.weights, 2**self.lists)[1:].astype(float)

    def hierarchical(self) -> list[Integers]:
        """The columns of every hierarchical model, in one array for each size."""
        models = [self.main]
        for j, term in enumerate(self.terms[len(self.main) :], len(self.main)):
            parts = {self.terms.index(part) for part in combinations(term, len(term) - 1)}
            models += [[*model, j] for model in models if parts.issubset(model)]
        by_size = defaultdict(list)
        for model in models:
            by_size[len(model)].append(model)
        return [np.array(group) for group in by_size.values()]


def poisson_fits(designs: Floats, y: Floats) -> tuple[Floats, Floats]:
    """γ and the means for a stack of designs, by reweighted least squares."""
    eta = np.tile(np.log(y + 0.5), (len(designs), 1))
    for _ in range(50):
        mean = np.exp(eta)
        weighted = designs.transpose(0, 2, 1) * mean[:, None]
        b = np.linalg.solve(weighted @ designs, weighted @ (eta + y / mean - 1)[..., None])
        eta = (designs @ b)[..., 0]
        if np.abs(np.exp(eta) - mean).max() < 1e-4:
            break
    return b[:, 0, 0], np.exp(eta)


def stepwise(table: Table, y: Floats) -> float:
    """It does not check that each model has an estimate, which these tables do not need."""
    model, observed = list(table.main), y @ table.design
    while True:
        possible = ~table.design[:, [j for j in model if not observed[j]]].any(axis=1)
        design = table.design[possible]
        gamma, mean = poisson_fits(design[None, :, [j for j in model if observed[j]]], y[possible])
        expected = mean[0] @ design
        at_least = np.where(observed > 0, special.gammainc(observed, expected), 1)
        p = np.minimum(special.gammaincc(observed + 1, expected), at_least)
        p[model] = 1
        if p.min() >= 0.02:
            return float(y.sum() + np.exp(gamma[0]))
        model.append(int(p.argmin()))


def least_aic(stacks: list[Floats], y: Floats) -> float:
    best = []
    for designs in stacks:
        gamma, mean = poisson_fits(designs, y)
        aic = 2 * (special.kl_div(y, mean).sum(axis=1) + designs.shape[2])
        best.append((aic.min(), gamma[aic.argmin()]))
    return float(y.sum() + np.exp(min(best)[1]))


def simulated(lists: int, size: int, share: float, tables: int) -> Units:
    """Lists of unequal size, of which three pairs are dependent."""
    shares = np.linspace(share / 2, 1.5 * share, lists).tolist()
    law = sim.scenario(list_shares=shares, interactions={"1x2": 1.0, "2x3": -1.0, f"1x{lists}": 0.7})
    units = law.sample(size, tables).units
    assert units is not None
    return units


def compare_stepwise(lists: int, tables: int) -> None:
    units, table = simulated(lists, 10_000, 0.3 / lists, amount(tables, 3)), Table(lists, 2)
    estimator, some = (
        resolve("loglinear:select=stepwise"),
        [table.frequencies(units.take([i])) for i in range(3)],
    )
    np.testing.assert_allclose(
        estimator(units.frequencies).estimate[:3], [stepwise(table, y) for y in some], 1e-4
    )
    ours, theirs = side_by_side(
        lambda: estimator(units.frequencies), lambda: [stepwise(table, y) for y in some]
    )
    report(f"`select=stepwise`, {lists} lists, per data set", ours / len(units), theirs / len(some))


def compare_aic() -> None:
    """No cell is empty, which spares the baseline the models without an estimate."""
    lists = amount(5, 4)
    units, table = simulated(lists, 20_000, 0.35, amount(100, 2)), Table(lists, lists - 1)
    stacks = [table.design[:, models].transpose(1, 0, 2).copy() for models in table.hierarchical()]
    estimator, some = resolve("loglinear:select=aic"), [table.frequencies(units.take([i])) for i in range(2)]
    np.testing.assert_allclose(
        estimator(units.frequencies).estimate[:2], [least_aic(stacks, y) for y in some], 1e-4
    )
    ours, theirs = side_by_side(
        lambda: estimator(units.frequencies), lambda: [least_aic(stacks, y) for y in some], rounds=3
    )
    report("`select=aic`, 5 lists, per data set", ours / len(units), theirs / len(some))


def alone(work: str, label: str, units: Units) -> None:
    estimator = resolve(label)
    assert np.isfinite(estimator(units.frequencies, 1).upper).all()
    row(work, duration(side_by_side(lambda: estimator(units.frequencies, 1), rounds=2)[0]))


def main() -> None:
    for lists, tables in (5, 2000), (8, 300), (12, 30):
        compare_stepwise(lists, tables)
    compare_aic()
    interval = f"interval=bca,resamples={amount(1000, 20)}"
    for search, lists in ("stepwise", 5), ("stepwise", 12), ("aic", 5), ("aic,order=2", 6):
        units = simulated(lists, 10_000, 0.3 / lists, 1)
        alone(
            f"`select={search}`, {lists} lists, 1,000 resamples",
            f"loglinear:select={search},{interval}",
            units,
        )
    animals = sim.scenario("otis/mh", occasions=amount(70, 10), p=0.1).sample(35, 1).units
    assert animals is not None
    alone("`heterogeneity=chao`, 35 units on 70 occasions", "loglinear:heterogeneity=chao", animals)


if __name__ == "__main__":
    main()
