"""A prediction of the number of units that more effort will find."""

from typing import Annotated

import numpy as np
import scipy

from sim.errors import Note
from sim.estimators.options import Between
from sim.estimators.registry import estimator
from sim.inference.intervals import normal_quantile
from sim.inference.result import Result
from sim.labels import label
from sim.samples.effort import MAX_EFFORT, USUAL_EFFORT, sample_size, size_at
from sim.samples.frequencies import Floats, Frequencies, Mask

CHECKED_EFFORT = 5

# These three were chosen for a low interval score at a coverage of 0.95, on simulated communities alone.
_PRIOR_MEAN, _PRIOR_SD = 0.5, 0.2  # of θ
_MODEL_ERROR = 0.2  # as a share of what the unevenness adds to the prediction

_FAR = Note("far_extrapolation", f"the interval has been checked only up to an effort of {CHECKED_EFFORT}")
NO_REPEATS = Note("no_repeats", "no unit was seen twice, so nothing shows how soon the finds will fall off")
TOO_SMALL = Note("too_few_occasions", "a single sighting or occasion does not show what more would find")


@estimator(
    estimand=lambda effort=USUAL_EFFORT, level=None: label("new_units", {"effort": effort}),
    model="community/broken_stick:draws=10000",
    cost=2,
    version=2,
    resamplable=False,
)
def new_units(
    f: Frequencies, level: float = 0.95, *, effort: Annotated[float, Between(1, MAX_EFFORT)] = USUAL_EFFORT
) -> Result:
    """The number of units, not seen so far, that a multiple of the effort will find. It is no estimate of N.

    Formula: U = f1 (1 − (1 + c u)^(1 − 1/c))/(M r (1 − c)), where M is the number of sightings or occasions,
    r = 2(f2 + 1)/((M − 1) f1) and u = (effort − 1) M log(1 + r). The unevenness c is e^θ − 1, or 0 if that is
    negative, and θ is log(3 f1 f3/(2 f2²)), drawn towards 0.5. With c = 0 the curve is Chao's. The prediction interval
    is in whole numbers, and allows for the chance in both samples and for the error in the curve's shape.
    Assumes: the further effort samples the same community in the same way, and its rare units have roughly
    gamma-distributed abundances.
    Undefined: with a single sighting or a single occasion.
    Source: crsim's own, after the gamma model of Efron and Thisted (1976).
    """
    size = sample_size(f)
    further = size_at(size, effort) - size
    rare = f.dense(3)[:, 1:].T
    weight = _weight(rare, size)
    f1, f2, f3 = rare

    def predicted(f1: Floats, f2: Floats, f3: Floats, shift: Floats | float = 0) -> Floats:
        odds = 2 * (f2 + 1) / ((size - 1) * f1)
        c = _unevenness(np.array([f1, f2, f3]), size, weight, shift)
        found = f1 / (size * odds) * found_share(fall_after(further * np.log1p(odds), c), c)
        return np.where(f1 > 0, found, 0)

    units = predicted(f1, f2, f3)
    from_unevenness = units - predicted(f1, f2, f3, -np.inf)

    def margin(z: float) -> Floats:
        """Each source of error is moved by z SDs, and their effects are added in squares."""
        moved = [
            predicted(_moved(f1, z), f2, f3),
            predicted(f1, _moved(f2, -z, least=-0.5), f3),
            predicted(f1, f2, _moved(f3, z)),
            predicted(f1, f2, f3, z * (1 - weight) * _PRIOR_SD),
            units + z * _MODEL_ERROR * from_unevenness,
            _moved(units, z),  # the further sample's own chance
        ]
        return np.where(further > 0, np.sqrt(sum((each - units) ** 2 for each in moved)), 0)

    z, se = normal_quantile(level), (margin(-1) + margin(1)) / 2
    lower, upper = np.maximum(np.floor(units - margin(-z)), 0), np.ceil(units + margin(z))
    defined = (size > 1) & (f.n > 0)
    notes: dict[str, Mask] = {
        TOO_SMALL: ~defined & (f.n > 0),
        NO_REPEATS: defined & (f[1] == f.n),
        _FAR: defined & (effort > CHECKED_EFFORT),
    }
    return Result(np.where(defined, units, np.nan), se, notes, lower=lower, upper=upper)


def _moved(count: Floats, z: float, least: float = 0) -> Floats:
    """A Poisson count moved by z SDs, on the scale of the square root, where its SD is ½."""
    return np.maximum(np.maximum(np.sqrt(count + 0.5) + z / 2, 0) ** 2 - 0.5, least)


def unevenness(f: Frequencies) -> Floats:
    """c: the squared coefficient of variation of the singletons' abundances."""
    rare, size = f.dense(3)[:, 1:].T, sample_size(f)
    return _unevenness(rare, size, _weight(rare, size), 0)


def fall_after(u: Floats, c: Floats) -> Floats:
    """How far the log of the missing mass falls, with the effort that would make it fall by u if c were 0."""
    return np.where(c > 0, np.log1p(c * u) / c, u)


def found_share(fall: Floats, c: Floats | float) -> Floats:
    """The units that are found while it falls so far, as a multiple of Chao's f0."""
    return fall * scipy.special.exprel((c - 1) * fall)


def _weight(rare: Floats, size: Floats) -> Floats:
    """The weight of the data in θ, from its sampling variance. A sample of size 2 has no f3 to show it."""
    f1, f2, f3 = rare + 0.5
    return np.where(size > 2, _PRIOR_SD**2 / (_PRIOR_SD**2 + 1 / f1 + 4 / f2 + 1 / f3), 0)


def _unevenness(rare: Floats, size: Floats, weight: Floats, shift: Floats | float) -> Floats:
    f1, f2, f3 = np.maximum(rare, 0) + 0.5
    observed = np.log(1.5 * f1 * f3 / f2**2 * (size - 1) / np.maximum(size - 2, 1))
    theta = weight * observed + (1 - weight) * _PRIOR_MEAN
    return np.maximum(np.expm1(theta + shift), 0)
