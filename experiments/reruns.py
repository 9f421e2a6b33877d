"""Our value for a printed cell, and the range in which a rerun of the paper's own experiment would fall."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, stats

from sim.samples.frequencies import Floats, Integers

SHARE = 0.999
_RESAMPLES = 10_000
_GROUPS = 250
_AT_ONCE = 250
_NARROW_SHARE = 0.01  # a share may well be 0, and a range of one point in a hundred still tests it


class Value(NamedTuple):
    """Our value, and the range that holds `SHARE` of reruns."""

    ours: float
    low: float
    high: float
    rounded: bool = True  # false for a count, which the paper cannot have rounded
    failed: bool = False  # the estimator gives no admissible answer
    floor: float = 0  # a range narrower than this is informative, however near 0 the printed value is

    def map(self, function: Callable[[float], float]) -> Value:
        """The same for a monotone function of the quantity."""
        low, high = sorted([function(self.low), function(self.high)])
        return Value(function(self.ours), low, high)

    def as_bias_of(self, truth: float) -> Value:
        """A bias may well be near 0, so its range counts as wide only beyond a tenth of what is estimated."""
        return self._replace(floor=truth / 10)


def exact(value: float) -> Value:
    """A quantity that does not depend on chance."""
    return Value(float(value), float(value), float(value))


def of_error(ours: float, error: float) -> Value:
    """Our value, with the normal range for this standard error of its difference from the printed one."""
    low, high = ours + error * np.array(stats.norm.interval(SHARE))
    return Value(float(ours), float(low), float(high))


def of_reruns(ours: float, reruns: Floats) -> Value:
    """Our value, with the range that holds `SHARE` of these results of reruns."""
    ordered, outside = np.sort(reruns), max(round((1 - SHARE) / 2 * len(reruns)), 1)
    return Value(float(ours), float(ordered[outside - 1]), float(ordered[-outside]))


def of_share(ours: float, trials: int, replicates: int) -> Value:
    """Our share of events in so many trials, with the range of that share in the paper's `replicates`.

    The range is beta-binomial, from Jeffreys' prior. It allows for our own error, so any number of trials will do.
    """
    low, high = stats.betabinom(replicates, ours * trials + 0.5, (1 - ours) * trials + 0.5).interval(SHARE)
    return Value(float(ours), low / replicates, high / replicates, floor=_NARROW_SHARE)


class Reruns:
    """Reruns of a simulation with the paper's number of `replicates`, resampled from many more of ours.

    `values` has one entry per replicate. NaN marks a failed one, which each rerun leaves out. Estimates of N are
    too heavy-tailed for a normal approximation to do.

    With fewer than ten times the paper's replicates, our own error counts too. A rerun is then made shorter, so
    that its variance is the sum of the paper's and ours.
    """

    def __init__(self, values: ArrayLike, replicates: int, seed: int) -> None:
        self.values, self.replicates, self.seed = np.asarray(values, float), replicates, seed
        ours = len(self.values)
        if ours < 3 * replicates:
            raise ValueError(
                f"{ours} replicates are fewer than three times the paper's {replicates}; run more"
            )
        if ours < 10 * replicates:
            self.replicates = round(1 / (1 / replicates + 1 / ours))
        self.centre = float(np.median(self.values[np.isfinite(self.values)]))

    def mean(self) -> Value:
        count, first, _ = self._sums
        return _value(self.centre + first / count)

    def sd(self) -> Value:
        count, first, second = self._sums
        return _value(np.sqrt((second - first**2 / count) / (count - 1)))

    def rmse(self, truth: float) -> Value:
        count, first, second = self._sums
        shift = self.centre - truth
        return _value(np.sqrt((second + 2 * shift * first) / count + shift**2))

    def median(self) -> Value:
        """The median, in which infinite values are included."""
        return _value(self._order_statistics[0])

    def mad(self) -> Value:
        """The median absolute deviation, unscaled."""
        return _value(self._order_statistics[1])

    def quantile(self, p: float) -> Value:
        """Infinite values are included. The range needs no resampling, since an order statistic's rank is beta."""
        ordered = np.sort(self.values[~np.isnan(self.values)])
        count = max(round(self.replicates * len(ordered) / len(self.values)), 1)
        ranks = np.array([math.floor(p * (count - 1)), math.ceil(p * (count - 1))]) + 1
        shares = stats.beta.ppf([(1 - SHARE) / 2, (1 + SHARE) / 2], ranks, count + 1 - ranks)
        return Value(*np.quantile(ordered, [p, *shares], method="inverted_cdf").tolist())

    @cached_property
    def _sums(self) -> Floats:
        """The number, sum and sum of squares of the finite values: first of all ours, then of each rerun."""
        finite = np.isfinite(self.values)
        centred = np.where(finite, self.values - self.centre, 0)
        terms = np.array([finite, centred, centred**2])
        # Replicates are independent, so drawing them a few at a time gives the same reruns at less cost.
        length = math.gcd(self.replicates, max(self.replicates // _GROUPS, 1))
        groups = terms[:, : len(finite) // length * length].reshape(3, -1, length).sum(axis=2)
        picks = _picks(self.seed, groups.shape[1], self.replicates // length)
        return np.column_stack([terms.sum(axis=1), [picks @ group for group in groups]])

    @cached_property
    def _order_statistics(self) -> Floats:
        """The median and MAD: first of all ours, then of each rerun."""
        rng, order = np.random.default_rng(self.seed), np.argsort(self.values)  # NaN sorts last
        ordered, ranks = self.values[order], np.argsort(order).astype(np.int32)  # these sort twice as fast
        reruns = (rng.choice(ranks, (_AT_ONCE, self.replicates)) for _ in range(_RESAMPLES // _AT_ONCE))
        return np.hstack([_median_and_mad(ordered, np.sort(rows)) for rows in chain([ranks[None]], reruns)])


@lru_cache(maxsize=2)  # nearly all the cells of a paper have the same
def _picks(seed: int, groups: int, draws: int) -> sparse.csr_array:
    """How often each rerun draws each group."""
    picks = np.random.default_rng(seed).integers(groups, size=_RESAMPLES * draws)
    starts = np.arange(_RESAMPLES + 1) * draws
    return sparse.csr_array((np.ones(len(picks)), picks, starts), (_RESAMPLES, groups))


def _median_and_mad(ordered: Floats, ranks: Integers) -> Floats:
    """Of each row of rising `ranks` among the `ordered` values, without those that are NaN."""
    rows = np.arange(len(ranks))
    count = np.count_nonzero(ranks < ordered.searchsorted(np.nan).item(), axis=1)
    middle = np.array([(count - 1) // 2, count // 2])

    def at(places: Integers) -> Floats:
        return ordered[ranks[rows, places]]

    with np.errstate(invalid="ignore"):
        median = at(middle).mean(axis=0)
        # The k + 1 values nearest to the median are neighbours. Bisection finds the first of them.
        low, high = np.zeros_like(middle), count - 1 - middle
        while (going := low < high).any():
            first = (low + high) // 2
            too_low = going & (at(first + middle + going) - median < median - at(first))
            low, high = np.where(too_low, first + 1, low), np.where(going & ~too_low, first, high)
        mad = np.maximum(median - at(low), at(low + middle) - median).mean(axis=0)
    return np.array([median, np.where(np.isinf(median), np.inf, mad)])


def _value(statistics: Floats) -> Value:
    return of_reruns(statistics[0], statistics[1:])
