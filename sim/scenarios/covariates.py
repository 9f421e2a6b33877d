"""The distribution of a covariate among all units, seen or not."""

from typing import NamedTuple

import numpy as np
import scipy

from sim.samples.frequencies import Floats


class Covariate(NamedTuple):
    """`numbers` are the mean and SD, the two ends, p, or the shares of the `levels`, as `family` says."""

    name: str
    family: str
    numbers: tuple[float, ...]
    hidden: bool = False
    levels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()  # what each level stands for in the formula

    def quantile(self, u: Floats) -> Floats:
        """The values, or for a categorical covariate the codes, that belong to uniform numbers."""
        match self.family, self.numbers:
            case "normal", (mean, sd):
                x = scipy.special.ndtri(u)
                x *= sd
                x += mean
                return x
            case "uniform", (low, high):
                return low + (high - low) * u
            case "bernoulli", (p,):
                return (u < p).astype(float)
        return np.searchsorted(np.cumsum(self.numbers[:-1]), u).astype(float)

    def in_formula(self, x: Floats) -> Floats:
        """What the covariate's name means in the formula."""
        return np.array(self.values)[x.astype(np.intp)] if self.values else x

    def nodes(self, points: int) -> tuple[Floats, Floats]:
        """Values and weights that integrate over the covariate. A continuous one gets so many points."""
        match self.family, self.numbers:
            case "normal", (mean, sd):
                z = np.linspace(-8, 8, points)
                return mean + sd * z, scipy.special.softmax(-z * z / 2)
            case "uniform", _:
                x, weights = np.polynomial.legendre.leggauss(points)
                return self.quantile((x + 1) / 2), weights / 2
            case "bernoulli", (p,):
                return np.array([0.0, 1.0]), np.array([1 - p, p])
        return np.arange(len(self.numbers), dtype=float), np.array(self.numbers)
