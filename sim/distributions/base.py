"""What a count distribution must say about itself, and the distributions by name."""

import pkgutil
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from sim.distributions.mixing import Component
from sim.samples.frequencies import Floats

# Larger counts are stored as this one. Its square is finite, and no estimate can tell them apart.
LARGEST_COUNT = 1e100
# Stands for 0 as the bound of a fitted parameter. The truncated laws are smooth there, and N is over 10^12 times n.
FLOOR = 1e-13

Six = tuple[float, float, float, float, float, float]  # a value, its gradient and its Hessian's triangle

_BY_NAME: dict[str, type["Distribution"]] = {}


class Parameter(NamedTuple):
    """A parameter that all units share. `ends` says which bounds it may take, and a fit begins at `start`."""

    name: str
    low: float
    high: float
    start: float
    ends: Literal["[]", "(]"] = "[]"


@dataclass(frozen=True)
class Distribution:
    """The count of one unit, given its intensity t ≥ 0: a rate, a mean, or with occasions the odds of a capture.

    Mixtures let t differ between units. An instance holds the other `parameters` as its fields, in that order,
    and after `m`, the number of occasions, if it has those. A subclass needs only `name`, `title` and `log_pmf`
    to be simulated, mixed, one-inflated, fitted and tested. Stored runs refer to the names of the classes and
    to the order of their fields, so neither may change.
    """

    name: ClassVar[str]  # a scenario's `kernel`
    title: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    on_occasions: ClassVar[bool] = False
    special_cases: ClassVar[
        tuple[str, ...]
    ] = ()  # distributions that it contains; the first has no dispersion
    lower_bound: ClassVar[str] = "chao"  # the estimator to advise when a fit has no answer
    most_components: ClassVar[int] = 3  # of the mixtures that calibration tries
    calibrated: ClassVar[bool] = True  # whether calibration tries it, and ranks its estimator
    # Whether its one parameter only widens the first special case: from that at `low` to an unbounded N at `high`.
    widens: ClassVar[bool] = False
    # Which compiled search in `inference.optimise` knows its likelihood. Others are fitted from `log_pmf`.
    search: ClassVar[Literal["mixture", "dispersed"] | None] = None

    def __init_subclass__(cls) -> None:
        _BY_NAME[cls.name] = cls

    def log_pmf(self, y: Floats, t: Floats) -> Floats:
        """log P(Y = y). The counts, t and the fields may all be arrays, which broadcast against each other."""
        raise NotImplementedError

    def survival(self, y: Floats, t: Floats) -> Floats:
        """P(Y > y). Only a distribution that gives this, and whose mean is t, may have a very long tail."""
        raise NotImplementedError

    @property
    def has_survival(self) -> bool:
        return type(self).survival is not Distribution.survival

    @classmethod
    def of(cls, *fields: Any) -> "Distribution":
        return cls(*fields)

    @classmethod
    def wide_start(cls, mean: Floats) -> tuple[Floats, Floats] | None:
        """A t and a value of the one parameter, from which to fit counts that vary far more than Poisson ones."""
        return None

    @classmethod
    def mixes_p(cls, family: str) -> bool:
        """Whether a mixing distribution of this family describes a probability p, rather than t itself."""
        return cls.on_occasions and family not in ("gamma", "lognormal")

    def intensity(self, p: Floats) -> Floats:
        """The t that goes with a probability p."""
        return p / (1 - p)

    def conjugate(self, quantity: str, component: Component, y: Floats) -> Floats | None:
        """The "pmf", "survival" or "mean" under a mixing distribution, if it has a closed form."""
        return None

    @classmethod
    def population(cls, point: Floats) -> dict[str, Any]:
        """For a "dispersed" search: the scenario that its two fitted parameters describe."""
        raise NotImplementedError

    @classmethod
    def points(cls, t: Any, weights: Any = (1.0,), **parameters: float) -> dict[str, Any]:
        """The scenario in which these shares of the units have these intensities."""
        values = np.atleast_1d(t) / (1 + np.atleast_1d(t) if cls.on_occasions else 1)
        return points_scenario(cls.name, values, weights) | parameters


def points_scenario(kernel: str, values: Any, weights: Any = (1.0,)) -> dict[str, Any]:
    """A finite mixture, as a scenario file writes it."""
    mixing = {"values": np.atleast_1d(values).tolist(), "weights": np.atleast_1d(weights).tolist()}
    return {"kernel": kernel, "mixing": {"family": "points", **mixing}}


@cache
def distributions() -> dict[str, type[Distribution]]:
    """Every distribution that a file in this folder defines."""
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        import_module(f"{__package__}.{module.name}")
    return _BY_NAME


class Terms(NamedTuple):
    """A mixture's component: log P(x) = constant + (x − least) u + (m − x) v − a, with two derivatives of each.

    `least` is the smallest count: 1 for the zero-truncated law, and otherwise 0.
    """

    value: float
    u: float
    u1: float
    u2: float
    v: float
    v1: float
    v2: float
    a: float
    a1: float
    a2: float
