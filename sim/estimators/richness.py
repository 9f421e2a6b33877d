"""Rarefaction and extrapolation: the number of units to expect with another effort, or at a given coverage."""

from typing import Annotated

import numpy as np

from sim.errors import InputError, Note
from sim.estimators.new_units import NO_REPEATS, TOO_SMALL, fall_after, found_share, unevenness
from sim.estimators.options import Between
from sim.estimators.registry import estimator
from sim.inference.accumulation import RELIABLE_EFFORT, Accumulation
from sim.inference.intervals import normal_quantile
from sim.inference.result import Result
from sim.labels import label
from sim.samples.effort import MAX_EFFORT, MAX_SIZE, USUAL_EFFORT, size_at
from sim.samples.frequencies import Floats, Frequencies, Mask

_FAR = Note(
    "far_extrapolation",
    f"this needs more than {RELIABLE_EFFORT} times the effort, where the estimate tends to be too low",
    "new_units predicts further",
)
_TOO_LOW = Note(
    "low_coverage", "one sighting or occasion has a higher coverage than this", "choose a higher one"
)


def _estimand(level: float = 0.95, **given: float) -> str:
    if len(given) > 1:
        raise InputError(f"richness_at takes {' or '.join(given)}, but only one of them", code="conflict")
    return label("richness_at", given or {"effort": USUAL_EFFORT})


@estimator(estimand=_estimand, model="community/even:draws=10000", cost=40, version=2, resamplable=False)
def richness_at(
    f: Frequencies,
    level: float = 0.95,
    *,
    effort: Annotated[float, Between(1e-6, MAX_EFFORT)] | None = None,
    coverage: Annotated[float, Between(1e-6, 0.999999)] | None = None,
    size: Annotated[int, Between(1, MAX_SIZE)] | None = None,
) -> Result:
    """The expected number of units with a multiple of the effort, or at a sample coverage. It is no estimate of N.

    Formula: n − Σ f_x C(M − x, k)/C(M, k) for k < M, and otherwise n + f0 (1 − A^(k − M)). M is the number of
    occasions, or else of sightings, f0 = (M − 1) f1²/(2 M f2) and A = M f0/(M f0 + f1). The size k is `effort` times M,
    rounded, or `size`, or the size at which the estimated coverage is `coverage`. With no option, the effort is 2. The
    SE is the delta method's, for one community. Beyond M, the upper limit also allows for the unevenness that
    `new_units` finds.
    Assumes: sightings, or occasions, are independent draws from one community.
    Undefined: beyond a sample of one sighting or occasion, and at a coverage below that of one.
    Source: Colwell et al. (2012); Chao and Jost (2012); Chao et al. (2014).
    """
    curve = Accumulation(f)
    if coverage is not None:
        k = curve.size_for(coverage)
    elif size is not None:
        k = np.full(len(f), float(size))
    else:
        k = size_at(curve.size, effort or USUAL_EFFORT)
    # One sighting or occasion says nothing of the coverage, or of any larger sample.
    too_small = (curve.size == 1) & ((k > 1) | (coverage is not None))
    too_low = ~too_small & (k < 1 - 1e-9)
    defined = (f.n > 0) & ~too_small & ~too_low
    richness = np.where(defined, curve.richness(k), np.nan)
    se, lower, upper = uncertainty(curve, k, richness, level, at_coverage=coverage is not None)
    notes: dict[str, Mask] = {
        TOO_SMALL: too_small & (f.n > 0),
        _TOO_LOW: too_low & (f.n > 0),
        NO_REPEATS: defined & (f[1] == f.n) & (k > curve.size),
        _FAR: defined & (np.rint(k) > RELIABLE_EFFORT * curve.size),
    }
    statistics = {"at_effort": k / curve.size, "at_coverage": curve.coverage(k)}
    statistics = {
        name: np.where(defined & (curve.size > 1), each, np.nan) for name, each in statistics.items()
    }
    return Result(richness, se, notes, lower=lower, upper=upper, statistics=statistics)


def uncertainty(
    curve: Accumulation, k: Floats, richness: Floats, level: float, at_coverage: bool
) -> tuple[Floats, Floats, Floats]:
    """The SE and the limits, which are symmetric on the log scale but for the allowance for unevenness."""
    se = curve.se(k, at_coverage)
    factor = np.exp(normal_quantile(level) * np.sqrt(np.log1p((se / richness) ** 2)))
    # The curve takes the unseen units to be equally rare. If they are not, it rises for longer.
    u, c = curve.fall(k), unevenness(curve.f)
    more = curve.unseen * (found_share(u if at_coverage else fall_after(u, c), c) - found_share(u, 0))
    return se, richness / factor, richness * factor + np.where(u > 0, more, 0)
