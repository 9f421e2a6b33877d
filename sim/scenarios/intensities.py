"""The intensities of the units behind a table that a law of counts gave, for the true values that depend on them.

The samplers draw tables, and never a unit's intensity. Drawing each intensity afterwards, given the unit's count,
gives the same joint distribution and leaves the tables as they are.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy

from sim.distributions.binomial import Binomial
from sim.distributions.mixing import Point
from sim.distributions.negative_binomial import NegativeBinomial
from sim.distributions.poisson import Poisson
from sim.errors import InputError
from sim.samples.context import Context
from sim.samples.effort import sample_size
from sim.samples.frequencies import Floats, Frequencies
from sim.scenarios.laws import Law, Mixed
from sim.scenarios.sampling.variates import Words
from sim.scenarios.truths import Sampled, generator

_MAX_SIZE = 10**6
_NODES = np.arange(-30, 30, 1 / 64)  # logits of the quantiles that stand for a continuous distribution


def scales_with_effort(law: Law) -> bool:
    """Whether each unit has a Poisson rate or a chance on each occasion, so that another effort has a meaning."""
    kernels = Poisson | NegativeBinomial | Binomial
    return isinstance(law, Mixed) and isinstance(law.kernel, kernels) and not law.one_inflation


def check_size(size: int) -> None:
    """Refuse a size at which the intensities would take too long."""
    if size > _MAX_SIZE:
        raise InputError(
            f"the true richness_at and new_units are found unit by unit, so size is at most {_MAX_SIZE:,}, "
            f"not {size:,}; use a smaller one",
            code="limit",
        )


def with_truths(
    batches: Iterator[Frequencies], law: Law, size: int, estimands: tuple[str, ...], key: Words, first: int
) -> Iterator[Frequencies]:
    """The batches, which begin at the replicate `first`, with these true values in their contexts."""
    assert isinstance(law, Mixed)
    check_size(size)
    rows = _MAX_SIZE // size
    for batch in batches:
        for low in range(0, len(batch), rows):
            f = batch.take(slice(low, low + rows))
            weights = np.array([_draw(law, f, i, size, generator(key, first + i, 1)) for i in range(len(f))])
            missed = np.arange(size) < size - f.n[:, None]
            sampled = Sampled(weights, missed, sample_size(f), bool(law.occasions), True, key, first)
            yield f.with_context(Context(sampled.truths(estimands)))
            first += len(f)


def _draw(law: Mixed, f: Frequencies, table: int, size: int, rng: np.random.Generator) -> Floats:
    """Each unit's rate, or its chance on one occasion. The unseen come first."""
    classes = f.classes()
    own = slice(classes.start[table], classes.start[table + 1])
    counts = np.append(0, classes.counts[own])
    units = np.append(size - f.n[table], classes.frequencies[own]).astype(np.int64)
    t = _prior(law)[0]
    if len(t) > 1:
        pairs = zip(counts[units > 0], units[units > 0], strict=True)
        t = t[np.concatenate([np.searchsorted(_posterior(law, x), rng.random(n)) for x, n in pairs])]
    else:
        t = t.repeat(size)
    if isinstance(law.kernel, NegativeBinomial):  # a Poisson count whose rate is gamma, with the mean t
        return rng.gamma(law.kernel.k + counts.repeat(units)) * t / (law.kernel.k + t)
    return t / (1 + t) if law.occasions else t


@lru_cache(maxsize=4)
def _prior(law: Mixed) -> tuple[Floats, Floats]:
    """The mixing distribution as intensities, and the shares of the units that have them."""
    values, shares = [], []
    for component, weight in zip(law.components, law.weights, strict=True):
        if isinstance(component, Point):
            value, mass = np.array([component.value]), np.ones(1)
        else:
            value = component.quantile(_NODES)
            mass = scipy.special.expit(_NODES) * scipy.special.expit(-_NODES) * component.tilt(value)
        values.append(value)
        shares.append(weight * mass / mass.sum())
    with np.errstate(divide="ignore", over="ignore"):
        return law.intensity(np.concatenate(values)), np.concatenate(shares)


@lru_cache(maxsize=1024)
def _posterior(law: Mixed, count: float) -> Floats:
    """The cumulative probabilities of those intensities, for a unit with this count."""
    t, shares = _prior(law)
    with np.errstate(all="ignore"):
        log = np.nan_to_num(np.log(shares) + law.kernel.log_pmf(np.array(count), t), nan=-np.inf)
    cumulative = np.cumsum(np.exp(log - log.max()))
    return cumulative / cumulative[-1]
