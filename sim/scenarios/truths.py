"""The true values that follow from the units' abundances: the missing mass, and what another effort finds.

An estimand that has options is known by its label, such as "new_units:effort=3".
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from sim.errors import InputError
from sim.samples.effort import MAX_EFFORT, MAX_SIZE, USUAL_EFFORT, size_at
from sim.samples.frequencies import Floats, Integers, Mask
from sim.scenarios.sampling.variates import Words

OF_EFFORT = ("richness_at", "new_units")
# The options of each, of which a label has at most one, with their bounds.
_OPTIONS: dict[str, dict[str, tuple[float, float]]] = {
    "missing_mass": {},
    "richness_at": {"effort": (1e-6, MAX_EFFORT), "coverage": (1e-6, 0.999999), "size": (1, MAX_SIZE)},
    "new_units": {"effort": (1, MAX_EFFORT)},
}
_LARGEST_SIZE = 2.0**52  # up to which a coverage is sought


def among(estimands: Iterable[str], names: tuple[str, ...]) -> tuple[str, ...]:
    """Those estimands that have one of these names. Their options are checked."""
    found = tuple(dict.fromkeys(each for each in estimands if each.partition(":")[0] in names))
    for estimand in found:
        _parse(estimand)
    return found


def _parse(estimand: str) -> tuple[str, dict[str, float]]:
    name, _, written = estimand.partition(":")
    if not written:
        return name, {}
    option, _, value = written.partition("=")
    try:
        low, high = _OPTIONS[name][option]
        if low <= float(value) <= high:
            return name, {option: float(value)}
    except (KeyError, ValueError):
        pass
    allowed = " or ".join(f"{key} from {low:g} to {high:g}" for key, (low, high) in _OPTIONS[name].items())
    raise InputError(
        f"cannot read the estimand {estimand!r}; it takes {allowed or 'no option'}", code="invalid"
    )


def generator(key: Words, replicate: int, purpose: int) -> np.random.Generator:
    """Random numbers for one replicate's true values, apart from those that drew its table."""
    return np.random.default_rng(np.array([*key, replicate, purpose], np.uint64))


@dataclass(frozen=True, eq=False)
class Sampled:
    """The communities of some replicates, and what their samples missed. Arrays have a row each, or one for all."""

    weights: Floats  # the abundances; with occasions, the chances on one of them
    missed: Mask
    size: Floats  # of the sample, in sightings or occasions
    on_occasions: bool
    replacement: (
        bool  # if not, the weights are numbers of individuals, and no effort takes more than all of them
    )
    key: Words
    first: int

    def truths(self, estimands: Iterable[str]) -> dict[str, Floats]:
        """Each estimand's value in each replicate."""
        values = {}
        for estimand in estimands:
            name, options = _parse(estimand)
            with np.errstate(all="ignore"):
                values[estimand] = np.zeros(len(self.missed)) + getattr(self, name)(**options)
        return values

    def missing_mass(self) -> Floats:
        """The share of all the abundance that belongs to the units that were not seen."""
        return self._share(self.missed)

    def richness_at(
        self, effort: float = USUAL_EFFORT, coverage: float | None = None, size: float | None = None
    ) -> Floats:
        """The expected number of units in a new sample with that effort, expected coverage or size."""
        if coverage is None:
            k = size_at(self.size, effort) if size is None else np.full_like(self.size, size, float)
            return (1 - self._chance_missed(k)).sum(axis=1)
        k = self._size_for(coverage)
        here, after = self._chance_missed(k), self._chance_missed(k + 1)
        step = (self._share(here) - (1 - coverage)) / self._share(here - after)  # linear between whole sizes
        return (1 - here).sum(axis=1) + np.clip(np.nan_to_num(step), 0, 1) * (here - after).sum(axis=1)

    def new_units(self, effort: float = USUAL_EFFORT) -> Floats:
        """The number of the missed units that turn up when the sampling goes on."""
        replicates = len(self.missed)
        weights = np.broadcast_to(self.weights, self.missed.shape)
        size = np.broadcast_to(self.size, replicates)
        further, found = np.maximum(np.rint(effort * size) - size, 0), np.empty(replicates)
        for i in range(replicates):
            rng, own = generator(self.key, self.first + i, 0), weights[i][self.missed[i]]
            if self.on_occasions:
                counts = rng.binomial(int(further[i]), own)
            elif self.replacement:  # the last class, which takes the rest, stands for all the units seen
                shares = np.append(own / max(weights[i].sum(), 1e-300), 0)
                counts = rng.multinomial(int(min(further[i], 1e18)), shares)[:-1]
            else:
                left = int(weights[i].sum() - size[i])
                individuals = np.append(own, left - own.sum()).astype(np.int64)
                counts = _subset(rng, individuals, min(int(further[i]), left))[:-1]
            found[i] = np.count_nonzero(counts)
        return found

    def _share(self, parts: Floats | Mask) -> Floats:
        return (parts * self.weights).sum(axis=1) / self.weights.sum(axis=1)

    def _chance_missed(self, sizes: Floats) -> Floats:
        """For each unit, the chance that a sample of this size misses it."""
        k, total = sizes[:, None], self.weights.sum(axis=1, keepdims=True)
        if self.replacement:
            p = self.weights if self.on_occasions else np.nan_to_num(self.weights / total)
            return np.where(k > 0, np.exp(k * np.log1p(-p)), 1)
        rest, betaln = total + 1 - self.weights, scipy.special.betaln
        return np.where(rest > k, np.exp(betaln(rest, self.weights) - betaln(rest - k, self.weights)), 0)

    def _size_for(self, coverage: float) -> Floats:
        """The last whole size whose expected coverage falls short of this."""
        low, high = np.zeros(len(self.weights)), np.full(len(self.weights), _LARGEST_SIZE)
        while (high - low > 1).any():
            # Halving the ratio first saves most of the steps.
            middle = np.floor(np.where(high > 4 * low + 4, np.sqrt((low + 1) * high), (low + high) / 2))
            short = self._share(self._chance_missed(middle)) > 1 - coverage
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low


def _subset(rng: np.random.Generator, individuals: Integers, draws: int) -> Integers:
    if individuals.sum() >= 10**9:
        raise InputError(
            "the true new_units without replacement takes fewer than 10^9 individuals; use replace=true",
            code="limit",
        )
    return rng.multivariate_hypergeometric(individuals, draws)
