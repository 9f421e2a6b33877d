"""A named population model."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sim.errors import InputError, whole
from sim.samples.frequencies import Floats, Frequencies
from sim.samples.units import Units
from sim.scenarios.laws import Law
from sim.scenarios.population import Independent, Population
from sim.scenarios.sampling.stream import MAX_SEED, stream_key
from sim.scenarios.spread import check_spread, spread

MAX_SIZE = 10**12


@dataclass(frozen=True, eq=False, slots=True)
class Scenario:
    """A law of counts under a label. With a population size it makes a cell."""

    label: str
    parameters: Mapping[str, Any]
    law: Law | Population
    usual_size: int | None = None  # the size in a study that gives none
    population: Population = field(init=False)  # what draws the tables

    def __post_init__(self) -> None:
        """A plain law of counts stands for independent units."""
        population = self.law if isinstance(self.law, Population) else Independent(self.law)
        object.__setattr__(self, "population", population)

    @property
    def occasions(self) -> int | None:
        return self.law.occasions

    @property
    def version(self) -> str | None:
        """For a user's function, a hash of its code."""
        return self.population.code()

    @property
    def spreads(self) -> bool:
        """Whether it draws binomial counts, which can be spread over the occasions to make histories."""
        return self.population.has_even_occasions()

    @property
    def has_units(self) -> bool:
        """Whether it can give histories or covariates."""
        return self.spreads or self.population.draws_units

    def true_size(self, size: int) -> float:
        """The N that the estimates of a cell of this size are measured against."""
        return self.population.true_size(size)

    def check(self, size: int) -> None:
        """Refuse a size that cannot be drawn, as when a tail is too heavy for it."""
        if (own := self.population.own_size()) not in (None, size):
            raise InputError(
                f"size is {size:,}, but {self.label} has {own:,} units, which is its true N; leave `size` out",
                code="conflict",
            )
        self.population.check(size)

    def probabilities(self, counts: ArrayLike) -> Floats:
        """The exact probabilities of one unit's count.

        Parameters
        ----------
        counts : array_like
            Whole numbers from 0.

        Returns
        -------
        numpy.ndarray
            P(Y = y) for each count y.

        Examples
        --------
        >>> import sim
        >>> sim.scenario("geometric", p=0.5).probabilities([0, 1, 2]).round(3).tolist()
        [0.5, 0.25, 0.125]
        """
        if (law := self.population.count_law()) is None:
            raise InputError(
                f"{self.label} draws its own counts, so its probabilities are not known", code="unsupported"
            )
        y = np.asarray(counts, float)
        if not np.all((y >= 0) & (y == np.floor(y))):
            raise InputError(f"counts are whole numbers from 0, not {counts!r}", code="invalid")
        return law.probabilities(y.ravel()).reshape(y.shape)

    def sample(self, size: int, replicates: int, seed: int = 1) -> Frequencies:
        """The tables that a study of this scenario would draw.

        Parameters
        ----------
        size : int
            The true population size.
        replicates : int
            The number of tables.
        seed : int
            The study's seed.

        Returns
        -------
        Frequencies
            A batch with one table per replicate. Its ``units`` has any histories and covariates.

        Examples
        --------
        >>> import sim
        >>> len(sim.scenario("poisson").sample(size=100, replicates=5))
        5
        """
        size, seed = whole("size", size, 1, MAX_SIZE), whole("seed", seed, 0, MAX_SEED)
        stop = whole("replicates", replicates, 1, 10**7)
        self.check(size)
        batches, has_units = [], self.has_units
        for f in self.batches(size, seed, 0, stop):
            has_units |= f.detail is not None
            batches.append(f.with_units(None) if has_units else f)
        # The units can be far larger than the tables, so they are drawn again if they are needed.
        tables = Frequencies.joined(batches)
        return tables.with_units(partial(self._units, size, seed, stop)) if has_units else tables

    def _units(self, size: int, seed: int, stop: int) -> Units:
        return Units.joined([f.units for f in self.batches(size, seed, 0, stop, units=True) if f.units])

    def batches(
        self, size: int, seed: int, start: int, stop: int, units: bool = False, truth: Collection[str] = ()
    ) -> Iterator[Frequencies]:
        """Replicates `start` to `stop` of a cell, in batches of bounded memory.

        With `units`, binomial counts come with histories. The estimands in `truth` get their true values.
        The tables are the same either way.
        """
        key = stream_key(seed, self.content(), size)
        population = self.population.with_truth(truth) if truth else self.population
        tables = population.with_seed(seed).batches(size, key, start, stop)
        if not (units and self.spreads):
            return tables
        check_spread(size, self.occasions or 0)
        return spread(tables, key, start)

    @lru_cache(maxsize=4)  # noqa: B019 (the cells of one scenario come in a row)
    def content(self) -> Any:
        """What the scenario is, whatever its label. With the seed and the size it fixes the stream."""
        return self.population.content()

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        """Call the function that a scenario was made from, so that ``@sim.scenario`` leaves it usable."""
        if (function := self.population.function()) is None:
            raise TypeError(f"{self!r} was not made from a function, so it cannot be called")
        return function(*arguments, **parameters)

    def __repr__(self) -> str:
        return f"Scenario({self.label!r})"
