"""Populations in which a formula gives each unit's chance of capture, or its mean count."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from sim.distributions.formula import evaluate, names_in
from sim.distributions.negative_binomial import NegativeBinomial
from sim.distributions.poisson import Poisson
from sim.errors import InputError
from sim.samples.frequencies import Floats, Frequencies
from sim.samples.units import BATCH_CELLS, BATCH_ROWS, MAX_CELLS, MAX_ROWS, Histories, Units
from sim.scenarios.covariates import Covariate
from sim.scenarios.laws import Explicit, Law
from sim.scenarios.patterns import Patterns, every_history
from sim.scenarios.population import Population
from sim.scenarios.sampling import unit_draws
from sim.scenarios.sampling.variates import Words

MOST_PATTERN_OCCASIONS = 8  # this decides which sampler a scenario gets, so it may not change
_LARGEST_MEAN = 1e12
_POINTS = {False: 61, True: 91}  # for each continuous covariate, in the coarse and the fine integral
_MOST_WORK = 2e7
_MOST_EXPECTED_ROWS = 600_000
_COUNTS = 1024
_PIECE = 32_000  # units are drawn so many at a time, which keeps a formula's arrays in the cache


@dataclass(frozen=True)
class Formula:
    """A formula, with the values of its parameters. `by_occasion` has those with a value for each occasion."""

    text: str
    parameters: tuple[tuple[str, float], ...] = ()
    by_occasion: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @cached_property
    def names(self) -> set[str]:
        return names_in(self.text)

    @property
    def has_time(self) -> bool:
        return "occasion" in self.names or bool(self.by_occasion)

    def __call__(self, x: Mapping[str, Floats], occasion: int = 0, caught: int = 0) -> Floats:
        """The values for units with the covariates `x`, on an occasion that is counted from 0."""
        now = {name: values[occasion] for name, values in self.by_occasion}
        value = evaluate(
            self.text, {**dict(self.parameters), **now, **x, "occasion": occasion + 1, "caught": caught}
        )
        if np.isnan(value).any():
            raise InputError(
                f"the formula {self.text!r} has no value for some units, as with the log of a negative number; "
                "correct the formula or its parameters",
                code="invalid",
            )
        return value

    def chances(self, x: Mapping[str, Floats], occasions: int, units: int) -> Iterator[tuple[Floats, Floats]]:
        """For each occasion, the units' chances of capture before and after their first capture."""

        def chance(occasion: int, caught: int) -> Floats:
            p = np.negative(self(x, occasion, caught), out=np.empty(units))
            with np.errstate(over="ignore"):
                np.exp(p, out=p)
            p += 1
            return np.divide(1, p, out=p)

        for occasion in range(occasions):
            if occasion == 0 or self.has_time:
                fresh = chance(occasion, 0)
                marked = chance(occasion, 1) if "caught" in self.names else fresh
            yield fresh, marked

    def history_probabilities(self, x: Mapping[str, Floats], occasions: int, units: int) -> Floats:
        """A row for each unit, and a column for each row of `every_history`."""
        histories = every_history(occasions).astype(bool)
        p, before = np.ones((units, len(histories))), np.zeros(len(histories), bool)
        for caught, (fresh, marked) in zip(histories.T, self.chances(x, occasions, units), strict=True):
            chance = np.where(before, marked[:, None], fresh[:, None])
            p *= np.where(caught, chance, 1 - chance)
            before |= caught
        return p


class _Stored(Population):
    """A population whose fields are a formula, its covariates and one number."""

    def content(self) -> Any:
        return _nested([self.kind, *(getattr(self, name) for name in self.__dataclass_fields__)], list)  # type: ignore[attr-defined]

    @classmethod
    def from_content(cls, *items: Any) -> Population:
        formula, covariates, number = _nested(items, tuple)
        return cls(Formula(*formula), tuple(Covariate(*each) for each in covariates), number)  # type: ignore[call-arg]


def _nested(value: Any, container: type) -> Any:
    if isinstance(value, Formula):
        value = value.text, value.parameters, value.by_occasion
    return container(_nested(item, container) for item in value) if isinstance(value, list | tuple) else value


@dataclass(frozen=True)
class EqualUnits(_Stored, Patterns):
    """Histories on a few occasions, of units that have no covariates."""

    formula: Formula
    covariates: tuple[()]
    occasions: int

    kind = "logit_patterns"

    def probabilities(self) -> Floats:
        return self.formula.history_probabilities({}, self.occasions, 1)[0]


@dataclass(frozen=True)
class _UnitByUnit(_Stored):
    """Each replicate draws all of its units and their covariates anew."""

    formula: Formula
    covariates: tuple[Covariate, ...]

    draws_units = True

    @abstractmethod
    def _observe(self, states: Words, x: Mapping[str, Floats], units: int) -> tuple[Floats, Histories | None]:
        """Every unit's count, and any histories, with a row for each occasion."""

    @abstractmethod
    def _count_probabilities(self, x: Mapping[str, Floats], units: int) -> Floats:
        """A row for each unit, with P(0), P(1), and so on."""

    def check(self, size: int) -> None:
        width = max(self.occasions or 1, 2 * len(self.covariates))
        if size > (most := min(MAX_ROWS, MAX_CELLS // width)):
            raise InputError(
                f"this scenario draws every unit, and its limit is a size of {most:,}; use a smaller size",
                code="limit",
            )
        self._draw(min(size, 1000), np.ones(4, np.uint64), 0, 1)  # to try the formula

    def microseconds(self, size: int) -> float:
        return size * (0.03 + 0.005 * (self.occasions or 4) + 0.015 * len(self.covariates))

    def batches(self, size: int, key: Words, start: int, stop: int) -> Iterator[Frequencies]:
        if size > 1000:
            self.check(size)
        batch = max(min(BATCH_ROWS, BATCH_CELLS // (self.occasions or 1)) // size, 1)
        piece = max(_PIECE // size, 1)
        for first in range(start, stop, batch):
            end = min(first + batch, stop)
            pieces = [self._draw(size, key, i, min(piece, end - i)) for i in range(first, end, piece)]
            yield (Units.joined(pieces) if len(pieces) > 1 else pieces[0]).frequencies

    def _draw(self, size: int, key: Words, first: int, replicates: int) -> Units:
        states, u, drawn = np.empty((replicates, 4), np.uint64), np.empty(size * replicates), []
        unit_draws.seed_replicates(key, first, states)
        for covariate in self.covariates:
            unit_draws.draw_uniforms(states, u)
            drawn.append(covariate.quantile(u))
        counts, histories = self._observe(states, self._in_formula(drawn), len(u))
        seen = np.flatnonzero(counts > 0)
        if histories is not None:
            histories = unit_draws.histories_of(histories, seen)
        start = np.searchsorted(seen, size * np.arange(replicates + 1))
        return Units(start, counts.take(seen), histories, None, *self._visible(drawn, seen))

    def _in_formula(self, drawn: list[Floats]) -> dict[str, Floats]:
        return {each.name: each.in_formula(x) for each, x in zip(self.covariates, drawn, strict=True)}

    def _visible(
        self, drawn: list[Floats], rows: Any
    ) -> tuple[dict[str, Floats], dict[str, tuple[str, ...]]]:
        shown = [(each, x) for each, x in zip(self.covariates, drawn, strict=True) if not each.hidden]
        values = {each.name: x.take(rows) for each, x in shown}
        levels = {each.name: each.levels for each, _ in shown if each.levels}
        return values, levels

    def _grid(self, fine: bool, most: float) -> tuple[list[Floats], Floats] | None:
        """Each covariate's values at the nodes of an integral, and the nodes' weights. None if they are too many."""
        nodes = [each.nodes(_POINTS[fine]) for each in self.covariates]
        if math.prod(len(x) for x, _ in nodes) > most:
            return None
        values = [grid.ravel() for grid in np.meshgrid(*(x for x, _ in nodes), indexing="ij")]
        weights = [grid.ravel() for grid in np.meshgrid(*(w for _, w in nodes), indexing="ij")]
        return values, math.prod(weights, start=np.ones(1))

    def limit(self, size: int) -> tuple[Law, float] | None:
        law = _integrated_law(self)
        return (law, 1.0) if law else None

    def _outcomes(self) -> int:
        """How many different things can be observed of a unit, counting that it is not seen."""
        return 2**self.occasions if self.occasions else _COUNTS

    def expected_units(self, size: float, fine: bool) -> Units | None:
        grid = self._grid(fine, _MOST_WORK // 10 // self._outcomes())
        if grid is None or self.limit(1) is None:
            return None
        drawn, weights = grid
        x, histories = self._in_formula(drawn), None
        if self.occasions:
            histories = every_history(self.occasions)
            p = self.formula.history_probabilities(x, self.occasions, len(weights))
            counts = histories.sum(axis=1, dtype=float)
        else:
            p, counts = self._count_probabilities(x, len(weights)), np.arange(_COUNTS, dtype=float)
        expected = np.round(size * weights[:, None] * p) * (counts > 0)
        node, outcome = np.nonzero(expected)
        if len(node) > _MOST_EXPECTED_ROWS:
            return None
        histories = None if histories is None else histories[outcome]
        rows = np.array([0, len(node)]), counts[outcome], histories, expected[node, outcome]
        return Units(*rows, *self._visible(drawn, node))


@lru_cache(maxsize=8)
def _integrated_law(population: _UnitByUnit) -> Explicit | None:
    """The law of a unit's count, if two integrals over the covariates agree on it and hold all of it."""
    laws = []
    for fine in (True, False):
        if (grid := population._grid(fine, _MOST_WORK // (population.occasions or 64) ** 2)) is None:
            return None
        try:
            laws.append(
                grid[1] @ population._count_probabilities(population._in_formula(grid[0]), len(grid[1]))
            )
        except InputError:  # the formula has no value far out in a covariate's tail
            return None
    if abs(laws[0].sum() - 1) > 1e-9 or not np.allclose(laws[0], laws[1], rtol=1e-6, atol=1e-7):
        return None
    return Explicit(tuple(laws[0].tolist()), population.occasions)


@dataclass(frozen=True)
class Captures(_UnitByUnit):
    """Capture histories, where the formula is the logit of a unit's chance on an occasion."""

    occasions: int

    kind = "logit"

    def _observe(self, states: Words, x: Mapping[str, Floats], units: int) -> tuple[Floats, Histories]:
        counts, histories = np.zeros(units), np.empty((self.occasions, units), np.uint8)
        for out, chances in zip(histories, self.formula.chances(x, self.occasions, units), strict=True):
            unit_draws.draw_occasion(states, *chances, counts, out)
        return counts, histories

    def _count_probabilities(self, x: Mapping[str, Floats], units: int) -> Floats:
        p = np.zeros((self.occasions + 1, units))
        p[0] = 1
        for fresh, marked in self.formula.chances(x, self.occasions, units):
            caught = p[:-1] * marked
            caught[0] = p[0] * fresh
            p[:-1] -= caught
            p[1:] += caught
        return p.T


@dataclass(frozen=True)
class Counts(_UnitByUnit):
    """Negative binomial counts, or Poisson ones without a `shape`, where the formula is the log of the mean."""

    shape: float | None

    kind = "log_mean"
    occasions = None

    def _means(self, x: Mapping[str, Floats], units: int) -> Floats:
        if ((logs := self.formula(x)) > math.log(_LARGEST_MEAN)).any():
            raise InputError(
                f"the formula {self.formula.text!r} gives some units a mean above {_LARGEST_MEAN:g}, which is "
                "the limit; it is the log of the mean, so make it smaller",
                code="limit",
            )
        return np.exp(logs, out=np.empty(units))

    def _observe(self, states: Words, x: Mapping[str, Floats], units: int) -> tuple[Floats, None]:
        counts = np.empty(units)
        unit_draws.draw_counts(states, self._means(x, units), self.shape or math.inf, counts)
        return counts, None

    def _count_probabilities(self, x: Mapping[str, Floats], units: int) -> Floats:
        kernel = NegativeBinomial(self.shape) if self.shape else Poisson()
        with np.errstate(divide="ignore"):
            return np.exp(kernel.log_pmf(np.arange(_COUNTS, dtype=float), self._means(x, units)[:, None]))
