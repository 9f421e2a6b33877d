"""The accumulation curve: the expected number of units in a sample of any size, with its sampling error.

M is the size of the sample in hand, in sightings or occasions, and k is that of the sample in question.
The curve is that of Chao et al. (2014).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from sim.samples.effort import sample_size
from sim.samples.frequencies import Floats, Frequencies, Integers

RELIABLE_EFFORT = 2  # further out, the bias of the extrapolation can be large (Chao et al. 2014)

_RARE = 8  # units with a count up to this get a whole distribution of counts in the variance
_COUNTS = np.arange(32.0)  # which has next to no mass beyond these
_PRIOR_UNITS = 3  # a class with fewer units than this has its intensity set mostly by its own count
_WIDEST = 0.5  # the largest squared coefficient of variation of the intensities within a class


def common_coverage(batches: Sequence[Frequencies]) -> float:
    """The coverage at which to compare some tables, with three decimals, or more if it is near 1.

    It is the highest that every table reaches without its last sighting or occasion, where coverage is estimated
    without bias. Chao and Jost (2012) go on to twice the effort, but the smaller sample's bias then passes for a
    difference. It is higher only where another table has more from a single occasion.
    """
    least, reached = 0.001, 0.999999
    for f in batches:
        with np.errstate(all="ignore"):
            curve = Accumulation(f.take((f.n > 0) & (sample_size(f) > 1)))
            least = np.nanmax(curve.coverage(np.ones(len(curve.size))), initial=least)
            reached = np.nanmin(curve.coverage(curve.size - 1), initial=reached)
    scale = 10 ** max(1 - math.floor(math.log10(1 - reached)), 3)
    return min(max(math.floor(reached * scale), math.ceil(least * scale)) / scale, 0.999999)


@dataclass(frozen=True, eq=False)
class Accumulation:
    """The curves of a batch. Each method takes a size for every table, and is linear between whole sizes."""

    f: Frequencies

    @cached_property
    def size(self) -> Floats:
        return sample_size(self.f)

    @cached_property
    def unseen(self) -> Floats:
        """Chao's f0, at which the curve levels off."""
        f1, f2 = self.f[1], self.f[2]
        return (1 - 1 / self.size) * np.where(f2 > 0, f1 * f1 / f2, f1 * np.maximum(f1 - 1, 0)) / 2

    @cached_property
    def decay(self) -> Floats:
        """−log A, where A = M f0/(M f0 + f1) is the chance that one more sighting or occasion misses an unseen unit."""
        return np.where(self.unseen > 0, np.log1p(self.f[1] / (self.size * self.unseen)), np.inf)

    def richness(self, k: Floats) -> Floats:
        """The expected number of units in a sample of size k."""
        whole, classes = np.floor(k), self.f.classes()
        missed = _missed(classes.counts, self.size[classes.table], whole[classes.table])
        rarefied = classes.total(classes.frequencies * (1 - missed))
        extrapolated = self.f.n + self.unseen * -np.expm1(-self.fall(whole))
        return np.where(whole < self.size, rarefied, extrapolated) + (k - whole) * self._gain(whole)

    def coverage(self, k: Floats) -> Floats:
        """The expected share of all the abundance that belongs to the units in a sample of size k."""
        whole = np.floor(k)
        here, after = self._gain(whole), self._gain(whole + 1)
        return np.maximum(1 - (here + (k - whole) * (after - here)) * self.size / self.f.S, 0)

    def size_for(self, coverage: float) -> Floats:
        """The least size whose coverage is this."""
        gain = (1 - coverage) * self.f.S / self.size
        # The last whole size that falls short comes from the geometric decay beyond M, and by bisection before it.
        last = self._gain(self.size)
        beyond = np.floor(self.size + np.log(last / gain) / self.decay)
        low = np.where(last > gain, beyond, 0)
        high = np.where(last > gain, beyond, np.ceil(self.size))
        while True:
            middle = np.floor((low + high) / 2)
            wide = (low < middle) & (middle < high)
            if not wide.any():
                break
            short = self._gain(middle) > gain
            low, high = np.where(wide & short, middle, low), np.where(wide & ~short, middle, high)
        here, after = self._gain(low), self._gain(low + 1)
        return low + np.clip(np.nan_to_num((here - gain) / (here - after)), 0, 1)

    def se(self, k: Floats, at_coverage: bool = False) -> Floats:
        """The SE of `richness` over samples of size M from one community, by the delta method.

        To first order the estimate is Σ g(X_i), where X_i is unit i's count. Its variance is Σ Var g(X_i), less the
        part that goes with the number of sightings if that is fixed. With `at_coverage`, k is itself an estimate: that
        of the size which gives some coverage.
        """
        k, classes = np.maximum(np.rint(k), 1), self.f.classes()
        # A common unit's count stays so near its mean that g is a straight line there.
        common = classes.counts > _RARE
        x, table = classes.counts[common], classes.table[common]
        here, below = self._influence(np.array([x, x - 1]), table, k, at_coverage)
        spread = classes.frequencies[common] * x * (1 - x / (self.f.occasions or np.inf))

        units, pmf = self._rare_community
        g = self._influence(_COUNTS, np.arange(len(k))[:, None], k, at_coverage)[:, None, :]
        errors, deviations = (each - (pmf * each).sum(axis=2, keepdims=True) for each in (g, _COUNTS))

        def moment(of_common: Floats | float, of_rare: Floats) -> Floats:
            rare = (units * (pmf * of_rare).sum(axis=2)).sum(axis=1)
            return rare + np.bincount(table, spread * of_common, len(k))

        variance = moment((here - below) ** 2, errors**2)
        if not self.f.occasions:
            variance -= moment(here - below, errors * deviations) ** 2 / moment(1, deviations**2)
        return np.sqrt(np.maximum(variance, 0))

    def fall(self, k: Floats) -> Floats:
        """u: how far the log of the missing mass falls from M to k. It is 0 up to M, and if no unit is unseen."""
        return np.where((k > self.size) & (self.unseen > 0), self.decay * (k - self.size), 0)

    def _gain(self, k: Floats) -> Floats:
        """The rise of the curve from the whole size k to k + 1."""
        classes = self.f.classes()
        each = _found_next(classes.counts, self.size[classes.table], k[classes.table])
        extrapolated = self.unseen * np.exp(-self.fall(k)) * -np.expm1(-self.decay)
        return np.where(k < self.size, classes.total(classes.frequencies * each), extrapolated)

    def _influence(self, x: Floats, table: Integers, sizes: Floats, at_coverage: bool) -> Floats:
        """g(x): what one more unit with the count x in that table would add to the estimate."""
        f, size, k = self.f, self.size[table], sizes[table]
        # Beyond M the curve is n + f0 (1 − e^−u), where f0 goes as f1²/f2, and u as f2/f1.
        u = self.fall(sizes)[table]
        left = np.exp(-u)
        log_f1, log_f2 = ((x == count) / np.maximum(f[count], 1)[table] for count in (1, 2))
        log_f0, log_u = 2 * log_f1 - log_f2, log_f2 - log_f1
        beyond = (x > 0) + self.unseen[table] * ((1 - left) * log_f0 + u * left * log_u)
        g = np.where(k < size, 1 - _missed(x, size, k), beyond)
        if not at_coverage:
            return g
        # The unit also moves the missing mass, which is gain·M/S, and so the size at which the coverage is reached.
        gain, next_gain = self._gain(sizes)[table], self._gain(sizes + 1)[table]
        beyond = log_f1 - (u + self.decay[table]) * log_u
        log_gain = np.where(k < size, _found_next(x, size, k) / gain, beyond)
        # Without doubletons the missing mass seems not to fall near M. It is given the slope that one would give it.
        slope = np.maximum(1 - next_gain / gain, 2 / (2 + size * np.maximum(f[1], 1)[table]))
        further = (log_gain - x / f.S[table]) / slope
        return g + np.nan_to_num(gain * further, posinf=0, neginf=0)

    @cached_property
    def _rare_community(self) -> tuple[Floats, Floats]:
        """The rare and unseen units in groups: the number in each, and the law of their count in a new sample.

        By Turing's formula, the intensities of the units seen x times have the mean t_x = (x + 1) f_{x+1}/f_x and the
        variance t_x (t_{x+1} − t_x). Two equal groups stand for them. With occasions, t is M times the odds.
        """
        x, occasions = np.arange(1, _RARE + 2.0), self.f.occasions or np.inf
        frequencies = self.f.dense(_RARE + 2)
        mean = ((x + 1) * frequencies[:, 2:] + _PRIOR_UNITS * x) / (frequencies[:, 1:-1] + _PRIOR_UNITS)
        mean = np.minimum(mean / np.maximum(1 - x / occasions, 0), 1e6)
        spread = np.sqrt(np.clip(mean[:, 1:] / mean[:, :-1] - 1, 0, _WIDEST))
        t = np.hstack([mean[:, :-1] * (1 - spread), mean[:, :-1] * (1 + spread)])
        units = np.tile(frequencies[:, 1:-2] / 2, 2)
        # For each singleton with the intensity t, 1/t such units went unseen.
        of_singletons = t[:, ::_RARE]
        units, t = np.hstack([units, units[:, ::_RARE] / of_singletons]), np.hstack([t, of_singletons])
        y = _COUNTS[:-1]
        ratios = t[:, :, None] * (np.maximum(1 - y / occasions, 0) / (y + 1))  # P(y + 1)/P(y)
        pmf = np.concatenate([np.ones((*t.shape, 1)), np.cumprod(ratios, axis=2)], axis=2)
        return units, pmf / pmf.sum(axis=2, keepdims=True)


def _missed(x: Floats, size: Floats, k: Floats) -> Floats:
    """C(M − x, k)/C(M, k): the chance that k of the M sightings or occasions hold none of a unit's x."""
    x, size, k = np.broadcast_arrays(x, size, k)
    missed = (x * k == 0).astype(float)
    # The chance is below exp(−x k/M), so most of the common units need no work.
    possible = (x * k > 0) & (x + k <= size) & (x * k < 60 * size)
    few, many, size = np.minimum(x, k)[possible], np.maximum(x, k)[possible], size[possible]
    # Beta functions keep their digits when M is huge, and differences of log-factorials do not.
    betaln = scipy.special.betaln
    missed[possible] = np.exp(betaln(size - few + 1, few) - betaln(size - many - few + 1, few))
    return missed


def _found_next(x: Floats, size: Floats, k: Floats) -> Floats:
    """The chance that those k miss the unit, and the next one finds it."""
    return _missed(x, size, k) * x / (size - k)
