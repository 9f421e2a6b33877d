"""What every kind of scenario can do, and the usual kind: independent units with one law of counts."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar

from sim.samples.frequencies import Frequencies
from sim.samples.units import Units
from sim.scenarios.intensities import scales_with_effort, with_truths
from sim.scenarios.laws import Law, Mixed, decode, encode, tabulate
from sim.scenarios.sampling.ghosts import ghost_sampler, misread
from sim.scenarios.sampling.sampler import sampler
from sim.scenarios.sampling.stream import BLOCK
from sim.scenarios.sampling.variates import Words
from sim.scenarios.truths import OF_EFFORT, among

_ALWAYS_FEASIBLE = 10**6
_KINDS: dict[str, type["Population"]] = {}


class Population(ABC):
    """A population, and the way in which it is observed. A new kind needs `occasions`, `content` and `batches`."""

    kind: ClassVar[str]  # the first item of `content`, by which a stored run finds the class again
    draws_units: ClassVar[bool] = False  # whether its tables come with histories or covariates
    takes_ghosts: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            _KINDS[cls.kind] = cls

    occasions: int | None

    @abstractmethod
    def content(self) -> Any:
        """JSON values that say what it is. They enter the random stream and the manifest, so they may not change."""

    @classmethod
    def from_content(cls, *items: Any) -> "Population":
        """The population whose `content` is `kind` followed by these items."""
        return cls(*items)

    @abstractmethod
    def batches(self, size: int, key: Words, start: int, stop: int) -> Iterator[Frequencies]:
        """Replicates `start` to `stop`, in batches of bounded memory. A block depends only on `key` and its index."""

    def misread(self, size: int, key: Words, start: int, stop: int, p: float) -> Iterator[Frequencies]:
        """Like `batches`, but each sighting becomes a ghost with probability p."""
        first = start - start % BLOCK
        return misread(self.batches(size, key, first, stop), p, key, first, start)

    def with_seed(self, seed: int) -> "Population":
        """This population with all that is drawn only once in a study."""
        return self

    def estimands(self) -> tuple[str, ...]:
        """Those besides N whose true values it is known to give. A user's function shows its own only when drawn."""
        return ()

    def with_truth(self, estimands: Iterable[str]) -> "Population":
        """This population with the true values of those of these that it knows in the context of its tables.

        The tables stay the same.
        """
        return self

    def has_even_occasions(self) -> bool:
        """Whether, given a unit's count, any set of so many occasions is as likely as any other."""
        return False

    def check(self, size: int) -> None:  # noqa: B027 (most kinds take any size)
        """Refuse a size that cannot be drawn."""

    def own_size(self) -> int | None:
        """The number of units, if the population fixes it."""
        return None

    def true_size(self, size: int) -> float:
        """The number that the estimators aim at."""
        return size

    def count_law(self) -> Law | None:
        """The law of one unit's count, if the units are independent and it is known."""
        return None

    def limit(self, size: int) -> tuple[Law, float] | None:
        """What the table tends to in a like population of N units, as N grows: w·N units with this law, and w."""
        law = self.count_law()
        return (law, 1.0) if law else None

    def expected_units(self, size: float, fine: bool) -> Units | None:
        """If it draws units: the expected data set of a huge population, from a coarse or a fine integral."""
        return None

    def microseconds(self, size: int) -> float:
        """A rough cost of one replicate, which only sets how a study is cut into tasks."""
        return 0.5

    def function(self) -> Callable[..., Any] | None:
        """The user's function that draws the counts, if there is one."""
        return None

    def code(self) -> str | None:
        """A hash of the code of `function`."""
        return None


@dataclass(frozen=True)
class Independent(Population):
    """Units whose counts are independent draws from one law."""

    law: Law
    truths: tuple[str, ...] = ()

    takes_ghosts = True

    @property
    def occasions(self) -> int | None:  # type: ignore[override]
        return self.law.occasions

    def content(self) -> Any:
        return encode(self.law)

    def batches(self, size: int, key: Words, start: int, stop: int) -> Iterator[Frequencies]:
        batches = sampler(self.law, size).batches(key, start, stop)
        return with_truths(batches, self.law, size, self.truths, key, start) if self.truths else batches

    def estimands(self) -> tuple[str, ...]:
        return OF_EFFORT if scales_with_effort(self.law) else ()

    def with_truth(self, estimands: Iterable[str]) -> "Independent":
        return replace(self, truths=among(estimands, self.estimands()))

    def misread(self, size: int, key: Words, start: int, stop: int, p: float) -> Iterator[Frequencies]:
        return ghost_sampler(self.law, size, p).batches(key, start, stop)

    def has_even_occasions(self) -> bool:
        return isinstance(self.law, Mixed) and bool(self.occasions)

    def check(self, size: int) -> None:
        if isinstance(self.law, Mixed) and not self.law.kernel.has_survival:
            tabulate(self.law)
        if size > _ALWAYS_FEASIBLE:
            sampler(self.law, size)

    def count_law(self) -> Law:
        return self.law


def restore(content: Any) -> Population:
    """The inverse of `Population.content`. It runs no code of the user's."""
    for module in pkgutil.iter_modules(
        [str(Path(__file__).parent)]
    ):  # each kind registers when it is imported
        import_module(f"{__package__}.{module.name}")
    kind, *items = content
    return _KINDS[kind].from_content(*items) if kind in _KINDS else Independent(decode(content))
