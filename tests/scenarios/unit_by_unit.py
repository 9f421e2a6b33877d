"""Every kernel and mixing family, each with a plain NumPy sampler that shares no code with ours."""

import numpy as np

TWO_BETAS = {"family": "beta", "a": [0.8, 6], "b": [4, 3], "weights": [0.7, 0.3]}
UNIFORM = {"family": "uniform", "low": 0, "high": 0.8}
DENSITY = {"family": "density", "formula": "-log(x)", "low": 0, "high": 1}

# Each family: its config, and a draw of the parameter. A product of two uniforms has the density -log(x).
MIXINGS = {
    "points": (
        {"family": "points", "values": [0.002, 0.3, 0.7], "weights": [0.1, 0.6, 0.3]},
        lambda rng, n: rng.choice([0.002, 0.3, 0.7], n, p=[0.1, 0.6, 0.3]),
    ),
    "beta": ({"family": "beta", "a": 0.5, "b": 2}, lambda rng, n: rng.beta(0.5, 2, n)),
    "betas": (
        TWO_BETAS,
        lambda rng, n: np.where(rng.random(n) < 0.7, rng.beta(0.8, 4, n), rng.beta(6, 3, n)),
    ),
    "gamma": ({"family": "gamma", "shape": 0.4, "mean": 3}, lambda rng, n: rng.gamma(0.4, 3 / 0.4, n)),
    "lognormal": (
        {"family": "lognormal", "mu": 0.5, "sigma": 2.5},
        lambda rng, n: rng.lognormal(0.5, 2.5, n),
    ),
    "uniform": (UNIFORM, lambda rng, n: rng.uniform(0, 0.8, n)),
    "density": (DENSITY, lambda rng, n: rng.random(n) * rng.random(n)),
}
KERNELS = {"poisson": {}, "geometric": {}, "negative_binomial": {"shape": 2.5}, "binomial": {"occasions": 12}}


def law(kernel, family):
    return {"kernel": kernel, "mixing": MIXINGS[family][0], **KERNELS[kernel]}


def draw(kernel, family, units, rng):
    """The counts of so many units."""
    value = MIXINGS[family][1](rng, units)
    positive = family in ("gamma", "lognormal")
    if kernel == "poisson":
        return rng.poisson(value)
    if kernel == "binomial":
        return rng.binomial(12, value / (1 + value) if positive else value)
    k = KERNELS[kernel].get("shape", 1)
    mixes_p = not positive and (kernel == "geometric" or family.startswith("beta"))
    rate = rng.gamma(k, (1 - value) / value if mixes_p else value / k)
    # NumPy's Poisson stops near 1e18; out there its noise is far below any bin's width.
    return np.where(rate < 1e17, rng.poisson(np.minimum(rate, 1e17)), rate)
