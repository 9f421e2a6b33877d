"""One log-linear model for lists, with every pair and triple in it, and a penalty in place of a choice of terms."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy

from sim.inference.histories import weights_of
from sim.inference.optimise.ridge import maximise
from sim.samples.frequencies import Floats, Integers
from sim.samples.units import Units


class Scales(NamedTuple):
    """The size s that each kind of term is expected to have. A term θ costs the log-likelihood θ²/(2s²)."""

    pair: float
    triple: float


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


def ridge_fit(units: Units, lists: Integers, scales: Scales) -> Floats:
    """Each table's log f0, its variance and its sampling variance, from some lists that hold all the units.

    Some of those lists must overlap, and none may be empty or hold every unit.
    """
    assert units.histories is not None
    m = len(lists)
    design, precisions = _design(m, scales)
    rows = units.histories[:, lists] @ (1 << np.arange(m)) - 1
    counts = scipy.sparse.csr_array((weights_of(units), rows, units.start), (len(units), len(design)))
    statistics = counts @ design
    return maximise(design, precisions, statistics, _independent(statistics, m))


def _design(m: int, scales: Scales) -> tuple[Floats, Floats]:
    """A row for each history that can be seen, and each term's 1/s². A kind of term with s = 0 is left out."""
    histories = np.arange(1, 2**m)[:, None] >> np.arange(m) & 1
    terms = []
    for order, scale in enumerate((np.inf, np.inf, scales.pair, scales.triple)):
        terms += [(scale, histories[:, term].all(axis=1)) for term in combinations(range(m), order)]
    sizes, columns = zip(*(term for term in terms if term[0] > 0), strict=True)
    return np.column_stack(columns).astype(float), 1 / np.square(sizes)


def _independent(statistics: Floats, m: int) -> Floats:
    """Parameters near the fit of independent lists."""
    n, sizes = statistics[:, :1], statistics[:, 1 : m + 1]
    guess = n + n * n / (2 * (sizes.sum(axis=1, keepdims=True) - n) + 1)
    starts = np.zeros(statistics.shape)
    starts[:, 0] = np.log(guess[:, 0]) + np.log1p(-sizes / guess).sum(axis=1)
    starts[:, 1 : m + 1] = np.log(sizes / (guess - sizes))
    return starts
