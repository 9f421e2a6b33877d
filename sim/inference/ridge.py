"""One log-linear model for lists, with every pair and triple in it, and a penalty in place of a choice of terms."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from sim.inference.histories import weights_of
from sim.inference.optimise.ridge import maximise
from sim.samples.frequencies import Floats, Integers
from sim.samples.units import Units


class Penalty(NamedTuple):
    """What the terms are expected to be like: Student's t for pairs, and normal for triples."""

    pair_df: float
    pair_scale: float
    triple_scale: float


def containing_lists(units: Units) -> Integers:
    """For each table and list, the largest list that holds all its units. That is itself, unless it adds nobody.

    Among identical lists, it is the first of them.
    """
    assert units.histories is not None
    on, tables, m = units.histories, len(units), units.histories.shape[1]
    sizes = np.column_stack([units.total(on[:, j]) for j in range(m)])
    containing = np.empty((tables, m), np.int64)
    for i in range(m):
        outside = np.column_stack([units.total(on[:, i] > on[:, j]) for j in range(m)])
        containing[:, i] = np.where(outside == 0, sizes, -1).argmax(axis=1)
    return containing


def ridge_fit(units: Units, lists: Integers, penalty: Penalty) -> Floats:
    """Each table's log f0, its variance, its sampling variance and the penalty's pull.

    The fit is to some lists that hold all the units. Some of them must overlap, and none may be empty or hold
    every unit.
    """
    assert units.histories is not None
    m = len(lists)
    design, precisions, df = _design(m, penalty)
    rows = units.histories[:, lists] @ (1 << np.arange(m)) - 1
    counts = scipy.sparse.csr_array((weights_of(units), rows, units.start), (len(units), len(design)))
    statistics = counts @ design
    return maximise(design, precisions, df, statistics, _independent(statistics, m))


def _design(m: int, penalty: Penalty) -> tuple[Floats, Floats, Floats]:
    """A row for each history that can be seen, and each term's 1/s² and df. A kind of term with s = 0 is left out."""
    histories = np.arange(1, 2**m)[:, None] >> np.arange(m) & 1
    scales = np.array([np.inf, np.inf, penalty.pair_scale, penalty.triple_scale])
    terms = [term for order in range(4) if scales[order] > 0 for term in combinations(range(m), order)]
    orders = np.array([len(term) for term in terms])
    design = np.column_stack([histories[:, term].all(axis=1) for term in terms]).astype(float)
    return design, 1 / scales[orders] ** 2, np.where(orders == 2, penalty.pair_df, np.inf)


def _independent(statistics: Floats, m: int) -> Floats:
    """Parameters near the fit of independent lists."""
    n, sizes = statistics[:, :1], statistics[:, 1 : m + 1]
    guess = n + n * n / (2 * (sizes.sum(axis=1, keepdims=True) - n) + 1)
    starts = np.zeros(statistics.shape)
    starts[:, 0] = np.log(guess[:, 0]) + np.log1p(-sizes / guess).sum(axis=1)
    starts[:, 1 : m + 1] = np.log(sizes / (guess - sizes))
    return starts
