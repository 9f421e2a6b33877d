"""An estimate and a range for lists that allow for not knowing the model. `experiments/lists_study.py` tests them."""

import numpy as np

from sim.errors import Note
from sim.estimators.registry import estimator
from sim.inference.histories import distinct, histories_of
from sim.inference.intervals import normal_quantile
from sim.inference.result import Result
from sim.inference.ridge import Penalty, containing_lists, ridge_fit
from sim.inference.terms import MOST_LISTS
from sim.samples.frequencies import Integers, Mask
from sim.samples.units import Units, occasion_labels

# The study chooses these constants.
PENALTY = Penalty(pair_df=1.0, pair_scale=1.4, triple_scale=0.3)
SPREAD = 0.3  # the error in log f0 that the upper limit allows for units that all the lists tend to miss

_STRONG_PULL = 0.2  # halving the penalty would then add about 15% to f0

NO_OVERLAP = Note("no_overlap", "no unit is on two of the lists used, so the data set no upper limit to N")
ONE_LIST = Note("one_list", "one list holds every unit seen, so the others cannot show how many it missed")
TWO_LISTS = Note(
    "two_lists",
    "two lists cannot show whether they depend on each other, so the estimate assumes that they do not",
)
HELD_DOWN = Note(
    "held_down",
    "the overlaps are too few to measure the dependence that they suggest, so the penalty holds the estimate "
    "down, and N may lie above the range",
)


@estimator(model={"list_shares": [0.4, 0.35, 0.3, 0.25]}, needs="histories", cost=30, version=2)
def consensus_lists(units: Units, *, level: float = 0.95) -> Result:
    """An estimate and a range for overlapping lists that allow for not knowing which lists depend on each other.

    Formula: N = n + f0, with f0 = e^γ from one log-linear model that has a term for every list, pair and triple.
        The fit maximises the Poisson log-likelihood less log(1 + θ²/1.4²) for each pair, a Cauchy penalty, and less
        θ²/(2 × 0.3²) for each triple. V is the variance of γ from the Poisson information plus a diagonal of
        2/(1.4² + θ²) for pairs and 1/0.3² for triples. With v = V + log(1 + 1/f0), the lower limit is
        n + f0 exp(−z √v), rounded down. The upper limit is n + f0 exp(z √(v + 0.3²)), rounded up.
        A list that is empty, or lies inside another, is left out.
    Assumes: the population is closed, the records are correctly matched, every unit could be on a list, and any
        dependence beyond that of pairs is modest.
    Undefined: when one list holds every unit seen; unbounded when no lists overlap.
    Caution: the SE is that of the sampling error alone, so report the limits. The penalty pulls the estimate towards
        that for independent lists, most of all when the overlaps are few. A note says when it holds the estimate
        far down.
    Source: crsim's own method, which has not been peer reviewed. It is a penalised fit of the log-linear model
        of Fienberg (1972).
    """
    return with_constants(units, level, PENALTY, SPREAD)


def with_constants(units: Units, level: float, penalty: Penalty, spread: float) -> Result:
    """The method with any values of its constants."""
    m = histories_of(units, "consensus_lists", MOST_LISTS).shape[1]
    units = distinct(units)
    n, containing = units.n, containing_lists(units)
    used = containing == np.arange(m)
    lists = used.sum(axis=1)
    overlap = units.total((units.histories & used[units.table]).sum(axis=1) > 1) > 0
    fits = np.full((len(n), 4), np.nan)
    for these in np.unique(used[overlap], axis=0):
        tables = overlap & (used == these).all(axis=1)
        fits[tables] = ridge_fit(units.take(tables), np.flatnonzero(these), penalty)
    log_f0, variance, sampling, pull = fits.T
    f0, z = np.exp(log_f0), normal_quantile(level)
    variance = variance + np.log1p(1 / f0)
    unbounded = (lists > 1) & ~overlap
    notes = {NO_OVERLAP: unbounded, ONE_LIST: (lists == 1) & (n > 0), TWO_LISTS: (lists == 2) & overlap}
    notes[HELD_DOWN] = pull > _STRONG_PULL
    return Result(
        n + f0,
        np.sqrt(f0 + f0**2 * sampling),
        _left_out(units, containing) | notes,
        unbounded=unbounded,
        not_converged=overlap & np.isnan(f0),
        lower=n + np.floor(f0 * np.exp(-z * np.sqrt(variance))),
        upper=n + np.ceil(f0 * np.exp(z * np.sqrt(variance + spread**2))),
    )


def _left_out(units: Units, containing: Integers) -> dict[str, Mask]:
    """A note for each list that adds nobody to another."""
    assert units.histories is not None
    names, notes = occasion_labels(units), dict[str, Mask]()
    sizes = [units.total(on) for on in units.histories.T]
    for i, name in enumerate(names):
        empty = Note("empty_list", f"list {name} is left out, as nobody is on it")
        notes[empty] = (sizes[i] == 0) & (units.n > 0)
        for j in set(containing[:, i].tolist()) - {i}:
            same = Note("identical_lists", f"list {name} is left out, as it is the same as list {names[j]}")
            inner = Note("nested_list", f"list {name} is left out, as it lies inside list {names[j]}")
            inside = (containing[:, i] == j) & (sizes[i] > 0)
            notes[same] = inside & (sizes[i] == sizes[j])
            notes[inner] = inside & (sizes[i] != sizes[j])
    return {note: tables for note, tables in notes.items() if tables.any()}
