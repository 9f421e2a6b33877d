"""The Conway–Maxwell–Poisson distribution (Conway and Maxwell 1962; Shmueli et al. 2005)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from sim.distributions.base import Distribution, Parameter
from sim.jit import jit
from sim.samples.frequencies import Floats

_MOST_TERMS = 1000
_ASYMPTOTIC = 1e4


@dataclass(frozen=True)
class ConwayMaxwell(Distribution):
    """P(y) = t^y/((y!)^ν Z). A dispersion ν of 1 gives the Poisson, less spreads the counts, and 0 is geometric."""

    dispersion: float

    name = "conway_maxwell"
    title = "Conway-Maxwell"
    parameters = (Parameter("dispersion", low=0, high=30, start=1),)
    special_cases = ("poisson", "geometric")

    def log_pmf(self, y: Floats, t: Floats) -> Floats:
        rate, dispersion = np.broadcast_arrays(t, self.dispersion)
        log_z = _log_normalisers(rate.astype(float).ravel(), dispersion.astype(float).ravel())
        return (
            scipy.special.xlogy(y, t) - dispersion * scipy.special.gammaln(y + 1) - log_z.reshape(rate.shape)
        )

    @classmethod
    def wide_start(cls, mean: Floats) -> tuple[Floats, Floats]:
        """The geometric fit."""
        return 1 - 1 / mean, np.zeros_like(mean)


@jit
def _log_normalisers(rates: Floats, dispersions: Floats) -> Floats:
    logs = np.empty(len(rates))
    for i in range(len(rates)):
        logs[i] = _log_normaliser(rates[i], dispersions[i])
    return logs


@jit
def _log_normaliser(rate: float, nu: float) -> float:
    """log Z, summed outwards from the largest term. It is inf if the series diverges."""
    if nu == 0:
        return -math.log1p(-rate) if rate < 1 else np.inf
    mode = rate ** (1 / nu)
    if mode > _ASYMPTOTIC * max(nu, 1 / nu):  # Laplace's method, whose next term is below 10^-12
        x = 1 / (nu * mode)
        series = (nu * nu - 1) * x * (1 / 24 + (nu * nu + 23) * x / 1152)
        log_width = (1 - nu) * (math.log(2 * math.pi) + math.log(rate) / nu) - math.log(nu)
        return nu * mode + log_width / 2 + math.log1p(series)
    top, others, terms = np.floor(mode), 0.0, 0
    largest = _log_term(top, math.log(rate), nu) if top else 0.0
    for step in (1.0, -1.0):
        y, term = top, 1.0
        while y + step >= 0 and term > 1e-17 * others:
            term *= rate / (y + 1) ** nu if step > 0 else y**nu / rate
            y, others, terms = y + step, others + term, terms + 1
            if terms > _MOST_TERMS:
                return largest + math.log(_wide_sum(math.log(rate), nu, mode, largest))
    return largest + math.log1p(others)


@jit
def _wide_sum(log_rate: float, nu: float, mode: float, largest: float) -> float:
    """Z over its largest term, where the terms change slowly.

    A smooth ramp round y = 20 splits each term in two. The first parts are added up. The others vary so gently
    that their sum equals their integral, which the trapezoidal rule in log y gives to within rounding.
    """
    total = 0.0
    for count in range(33):
        total += math.erfc((count - 20) / 2) / 2 * math.exp(_log_term(float(count), log_rate, nu) - largest)
    centre, step = max(mode, 20.0), min(0.04, 0.5 / math.sqrt(1 + nu * mode))
    for direction in (1, -1):
        k, term = min(direction, 0), np.inf
        while term > 1e-18 * total:
            y = centre * math.exp(k * step)
            term = step * y * math.erfc((20 - y) / 2) / 2 * math.exp(_log_term(y, log_rate, nu) - largest)
            k, total = k + direction, total + term
    return total


@jit(inline=True)
def _log_term(y: float, log_rate: float, nu: float) -> float:
    return y * log_rate - nu * math.lgamma(y + 1)
