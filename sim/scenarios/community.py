"""A community: species with abundances, of which one sample is taken."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sim.distributions import mixing
from sim.distributions.poisson import Poisson
from sim.errors import InputError
from sim.samples.context import Context
from sim.samples.frequencies import Floats, Frequencies
from sim.scenarios.expected import binomial_mixture, poisson_mixture
from sim.scenarios.laws import Explicit, Law, Mixed
from sim.scenarios.population import Population
from sim.scenarios.sampling import species
from sim.scenarios.sampling.multinomial import Multinomial
from sim.scenarios.sampling.stream import BLOCK, spans, stream_key
from sim.scenarios.sampling.unit_counts import tally
from sim.scenarios.sampling.variates import Words
from sim.scenarios.truths import OF_EFFORT, Sampled, among

MAX_SPECIES = 10**7
_BATCH_COUNTS = 1_000_000


@dataclass(frozen=True)
class Community(Population):
    """Either `draws` individuals are taken, or there are `occasions`, on which the commonest species has chance `p`.

    `values` are the parameters of the family. For "weights" they are the abundances, and for "table" they are
    all the abundances followed by the number of species with each.
    """

    family: str
    values: tuple[float, ...]
    draws: int | None
    occasions: int | None = None
    p: float | None = None
    redraw: bool = False
    replacement: bool = True
    seed: int = 0  # of random abundances that stay fixed
    truths: tuple[str, ...] = ()

    kind = "community"
    takes_ghosts = True

    def content(self) -> Any:
        sample = [self.draws, self.occasions, self.p, self.redraw, self.replacement]
        return [self.kind, self.family, list(self.values), *sample]

    @classmethod
    def from_content(cls, *items: Any) -> "Community":
        return cls(items[0], tuple(items[1]), *items[2:])

    def with_seed(self, seed: int) -> "Community":
        return replace(self, seed=seed)

    def estimands(self) -> tuple[str, ...]:
        return ("missing_mass", *OF_EFFORT)

    def with_truth(self, estimands: Iterable[str]) -> "Community":
        return replace(self, truths=among(["missing_mass", *estimands], self.estimands()))

    def own_size(self) -> int | None:
        if self.family == "table":
            return int(sum(self.values[len(self.values) // 2 :]))
        return len(self.values) if self.family == "weights" else None

    def has_even_occasions(self) -> bool:
        return bool(self.occasions)

    def microseconds(self, size: int) -> float:
        return size * (0.01 if self._is_one_multinomial() else 0.05)

    def check(self, size: int) -> None:
        if size > MAX_SPECIES:
            raise InputError(
                f"a community has at most {MAX_SPECIES:,} species, not {size:,}; use a smaller one",
                code="limit",
            )

    def abundances(self, size: int) -> Floats:
        """The fixed abundances. Random ones do not depend on the sample, so each `draws` sees the same community."""
        if self.family == "table":
            counts, frequencies = np.reshape(self.values, (2, -1))
            return counts.repeat(frequencies.astype(np.int64))
        if self.family == "weights":
            return np.array(self.values)
        if self.family == "zipf":
            exponent, shift = self.values
            return (1 + np.arange(size) / (1 + shift)) ** -exponent
        if self.family == "even":
            return np.ones(size)
        key = stream_key(self.seed, "abundances", self.family, size)
        return self._random(key, np.zeros(4, np.uint64), 0, (1, size))[0]

    def _random(self, key: Words, state: Words, first: int, shape: tuple[int, int]) -> Floats:
        family, out = species.RANDOM_FAMILIES.index(self.family), np.empty(shape)
        species.draw_abundances(key, state, first, family, self.values[0] if self.values else 0.0, out)
        return out

    def batches(self, size: int, key: Words, start: int, stop: int) -> Iterator[Frequencies]:
        if self._is_one_multinomial():
            return self.misread(size, key, start, stop, 0.0)
        return self._species_by_species(size, key, start, stop)

    def misread(self, size: int, key: Words, start: int, stop: int, p: float) -> Iterator[Frequencies]:
        if not self._is_one_multinomial():
            yield from super().misread(size, key, start, stop, p)
            return
        multinomial, state = _multinomial(self, size, p), np.zeros(4, np.uint64)
        for first, replicates in spans(start, stop, _batch(size)):
            counts, (placed, _) = multinomial.draw(key, state, first, replicates)
            if first >= start:
                f = replace(tally(counts, None, multinomial.size - placed), ghosts=p > 0)
                yield self._with_truths(f, counts, multinomial.probabilities[None, :-1], key, first)

    def _is_one_multinomial(self) -> bool:
        return self.replacement and not self.occasions and not self.redraw

    def _species_by_species(self, size: int, key: Words, start: int, stop: int) -> Iterator[Frequencies]:
        states = np.zeros((2, 4), np.uint64)
        fixed = None if self.redraw else self.abundances(size)[None]
        for first, replicates in spans(start, stop, _batch(size)):
            counts, stream = np.empty((replicates, size)), (key, states[0], first)
            weights = self._random(~key, states[1], first, (replicates, size)) if fixed is None else fixed
            if self.occasions:
                weights = weights / weights.max(axis=1, keepdims=True) * self.p
                species.draw_incidence(*stream, weights, self.occasions, counts)
            elif self.replacement:
                species.draw_multinomial(*stream, weights, self.draws, counts)
            else:
                species.draw_subset(*stream, weights[0].astype(np.int64), self.draws, counts)
            if first >= start:
                yield self._with_truths(tally(counts, self.occasions), counts, weights, key, first)

    def _with_truths(
        self, f: Frequencies, counts: Floats, weights: Floats, key: Words, first: int
    ) -> Frequencies:
        if not self.truths:
            return f
        size = np.array([self.occasions or self.draws], float)
        sampled = Sampled(weights, counts == 0, size, bool(self.occasions), self.replacement, key, first)
        return f.with_context(Context(sampled.truths(self.truths)))

    def limit(self, size: int) -> tuple[Law, float] | None:
        law = _limit(self, size)
        return (law, 1.0) if law else None


def _batch(size: int) -> int:
    return min(max(_BATCH_COUNTS // size, 1), 10 * BLOCK)


@lru_cache(maxsize=2)
def _multinomial(community: Community, size: int, ghosts: float) -> Multinomial:
    """The individuals that are misread are one more class, which is the last."""
    weights = community.abundances(size)
    weights /= weights.max()
    return Multinomial(community.draws or 0, np.append(weights / weights.sum() * (1 - ghosts), ghosts))


@lru_cache(maxsize=2)
def _limit(community: Community, size: int) -> Law | None:
    """The law of a count as the species and the draws are multiplied alike, with the same abundances."""
    draws = community.draws or 0
    if not community.redraw:
        weights, times = np.unique(community.abundances(size), return_counts=True)
        shares = times / size
    elif community.occasions:
        return None  # the commonest species, which sets the scale, has no limit
    elif community.family in ("broken_stick", "dirichlet"):
        (shape,) = community.values or (1.0,)
        return Mixed(Poisson(), (mixing.Gamma(shape, draws / size),), (1.0,), False)
    elif community.family == "lognormal":
        (sigma,) = community.values
        return Mixed(
            Poisson(), (mixing.LogNormal(np.log(draws / size) - sigma**2 / 2, sigma),), (1.0,), False
        )
    else:
        (x,) = community.values
        weights = np.arange(1.0, 2 - 30 / np.log(x))
        shares = x**weights / weights / -np.log1p(-x)
    rate = draws / size / (weights @ shares)
    if community.occasions:
        pmf = binomial_mixture(community.occasions, weights / weights[-1] * community.p, shares)
    elif community.replacement:
        pmf = poisson_mixture(weights * rate, shares)
    else:
        pmf = binomial_mixture(weights, min(float(rate), 1.0), shares)
    return None if pmf is None else Explicit(tuple(pmf.tolist()), community.occasions)
