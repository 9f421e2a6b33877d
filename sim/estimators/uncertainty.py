"""Standard errors and intervals that many estimators share."""

from statistics import NormalDist

import numpy as np

from sim.frequencies import Floats


def delta_se(estimate: Floats, *terms: tuple[Floats | float, Floats]) -> Floats:
    """The multinomial delta method: V = Σ g² f − (Σ g f)²/N, where g = ∂N/∂f.

    Each term is a pair (g, f) for a group of classes with one derivative. Together they hold all n units.
    """
    first = sum(g * f for g, f in terms)
    second = sum(g * g * f for g, f in terms)
    return np.sqrt(np.maximum(second - first * first / estimate, 0))


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    return NormalDist().inv_cdf(0.5 + level / 2)


def wald(estimate: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """N ± z·SE. The lower limit can fall below n."""
    margin = normal_quantile(level) * se
    return estimate - margin, estimate + margin


def lognormal(estimate: Floats, se: Floats, n: Floats, level: float) -> tuple[Floats, Floats]:
    """n + f0/C to n + f0·C, with C = exp(z √log(1 + V/f0²)) (Chao 1987); n to n + z·SE where f0 = 0."""
    z = normal_quantile(level)
    unseen = estimate - n
    factor = np.exp(z * np.sqrt(np.log1p(np.square(se / unseen))))
    lower, upper = n + unseen / factor, n + unseen * factor
    if (none := unseen == 0).any():
        lower[none], upper[none] = (n + 0 * se)[none], (n + z * se)[none]
    return lower, upper
