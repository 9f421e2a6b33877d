"""An estimate and a range that allow for not knowing the model. `experiments/consensus_study.py` tests them."""

import numpy as np

from sim.errors import Note
from sim.estimators.notes import only_singletons
from sim.estimators.registry import estimator
from sim.inference.intervals import normal_quantile, unseen_se
from sim.inference.result import Result
from sim.samples.frequencies import Floats, Frequencies, Mask

# The study chooses the three constants.
WEIGHT = 1.0  # of the allowance for units that are hard to see
SPREAD = 0.3  # the error in log f0 that no sample size removes
UNEVEN = 1.95  # of the larger error that uneven counts imply

INFLATED = Note(
    "inflated_singletons",
    "the singletons look inflated, and false ones can make even the lower limit too high",
)
SPARSE = Note("sparse_sample", "most units may be unseen, so the upper limit is less reliable than usual")
FEW_OCCASIONS = Note(
    "few_occasions",
    "so few occasions cannot show how much the units differ, so the upper limit may be too low",
)
WARNINGS = (INFLATED, SPARSE, FEW_OCCASIONS)


@estimator(model="geometric:p=0.4", cost=0.2, version=2)
def consensus(f: Frequencies, *, level: float = 0.95) -> Result:
    """An estimate and a range that allow for not knowing the model.

    Formula: N = n + U(f1), where U(f1) = f1 (a(f1 − 1) + b f2)/(2 f2 + 3 f3 + 2) + f1²/(f1 + f2), or Chao's
        C = a f1 (f1 − 1)/(2(f2 + 1)) if that is larger. With m occasions, a = 1 − 1/m and b = 1 − 2/m; otherwise
        both are 1. The lower limit is n + C exp(−z √(4/f1 + 1/(f2 + 1) + 1/C)), rounded down. The upper limit is
        n + U(f1 + 2) exp(z √(s² + 2/(f1 + 2))), rounded up. Here s is the larger of 0.3 (1 + log max(1, U(f1)/n))
        and 1.95 √(p min(A, 2p D)), where p = (f1 + 2)/n, D = log max(1, p S/n), and A is the share of the seen units
        with a count above 3. With m occasions, a count x adds x m/(m − x + 1) to S. With an open class, S is unknown,
        and the minimum is taken to be A.
    Assumes: for the lower limit, that counts are a Poisson or binomial mixture, with no false singletons, no
        response to capture, and occasions that are alike. Drawing much of a population without replacement
        breaks that assumption. For the estimate and the upper limit, that the population is like those on which
        they were tested: both are too low if very many units are almost never seen.
    Undefined: when every unit was seen once.
    Caution: the SE is that of the sampling error alone, so report the limits.
    Source: crsim's own method, which has not been peer reviewed. It builds on Chao (1987) and on the robust
        Turing estimator of Böhning et al. (2011).
    """
    return with_constants(f, level, WEIGHT, SPREAD, UNEVEN)


def with_constants(f: Frequencies, level: float, weight: float, spread: float, uneven: float) -> Result:
    """The method with any values of its constants."""
    n, f1, f2, z = f.n, f[1], f[2], normal_quantile(level)
    f0, derivatives = _unseen(f, f1, weight)
    bound = _chao(f, f1)
    least = np.where(bound > 0, bound * np.exp(-z * np.sqrt(4 / f1 + 1 / (f2 + 1) + 1 / bound)), 0)
    more = f1 + 2  # the upper limit is most often too low when singletons are few by chance
    unevenness = _unevenness(f, more / n)
    usual_error = spread * (1 + np.log(np.maximum(f0 / n, 1)))  # it grows once the unseen outnumber the seen
    error = np.maximum(usual_error, uneven * unevenness)
    most = _unseen(f, more, weight)[0] * np.exp(z * np.sqrt(error**2 + 2 / more))
    repeats = f1 < n
    sparse = (f0 > 1.5 * n) | ((unevenness > 0) & (f1 > n / 4))
    notes = only_singletons(f) | {INFLATED: _inflated(f) & repeats, SPARSE: sparse & repeats}
    if f.occasions and f.occasions <= 3:  # no count is above 3, so the unevenness is always 0
        notes[FEW_OCCASIONS] = repeats & ~sparse
    estimate, se = np.where(repeats, n + f0, np.nan), unseen_se(f, f0, derivatives)
    return Result(estimate, se, notes, lower=n + np.floor(least), upper=n + np.ceil(most))


def _unevenness(f: Frequencies, p: Floats) -> Floats:
    """√(p min(A, 2p D)). Geometric counts with the share p of singletons have the mean 1/p, and so D = 0."""
    common = np.maximum(f.n - f[1] - f[2] - f[3], 0) / f.n
    if f.open_from:
        return np.sqrt(p * common)
    excess = np.log(np.maximum(p * _sightings(f) / f.n, 1))
    return np.sqrt(p * np.minimum(common, 2 * p * excess))


def _sightings(f: Frequencies) -> Floats:
    """S. Occasions cap the counts and so hide how common the commonest units are, which is undone here."""
    if not f.occasions:
        return f.S
    classes, m = f.classes(), f.occasions
    return classes.total(classes.frequencies * classes.counts * m / (m - classes.counts + 1))


def _share_left(f: Frequencies, count: int) -> float:
    """The share of the occasions on which a unit with this count was missed; 1 without occasions."""
    return max(1 - count / f.occasions, 0) if f.occasions else 1


def _chao(f: Frequencies, f1: Floats) -> Floats:
    return _share_left(f, 1) * f1 * (f1 - 1) / (2 * (f[2] + 1))


def _unseen(f: Frequencies, f1: Floats, weight: float) -> tuple[Floats, dict[int, Floats]]:
    """U(f1), and its derivatives with respect to f1, f2 and f3."""
    f2, a, b = f[2], _share_left(f, 1), _share_left(f, 2)
    sightings, units = 2 * f2 + 3 * f[3] + 2, a * (f1 - 1) + b * f2
    turing, once = f1 * units / sightings, np.where(f1 > 0, f1 / (f1 + f2), 0)
    f0, bound = turing + weight * f1 * once, _chao(f, f1)
    raised = bound > f0
    by_f1 = (units + a * f1) / sightings + weight * once * (2 - once)
    by_f2 = (b * f1 - 2 * turing) / sightings - weight * once**2
    return np.maximum(f0, bound), {
        1: np.where(raised, a * (f1 - 0.5) / (f2 + 1), by_f1),
        2: np.where(raised, -bound / (f2 + 1), by_f2),
        3: np.where(raised, 0, -3 * turing / sightings),
    }


def _inflated(f: Frequencies) -> Mask:
    """Where the ratio plot rises from its first point to its second in a way that suggests extra singletons.

    Either the ratio more than doubles, which no negative binomial does, or it rises and then nearly levels off.
    Both tests are at the 1% level.
    """
    last = min(5, f.occasions or 5, (f.open_from or 6) - 1)
    if last < 3:
        return np.zeros(len(f), bool)
    g = {x: f[x] + 0.5 for x in range(1, last + 1)}

    def log_ratio(*counts: int) -> Floats:
        return np.log(sum((x + 1) * g[x + 1] for x in counts) / sum(_share_left(f, x) * g[x] for x in counts))

    second = log_ratio(2)
    rise, margin = second - log_ratio(1), normal_quantile(0.98) * np.sqrt(1 / g[1] + 4 / g[2] + 1 / g[3])
    levels_off = log_ratio(*range(3, last)) - second < rise / 3 if last > 3 else False
    return (rise > margin + np.log(2)) | ((rise > margin) & levels_off)
