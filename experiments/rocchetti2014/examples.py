"""The three examples of Rocchetti, Alfó and Böhning (2014), section 5."""

import numpy as np

from sim.estimators.ratio import Regression
from sim.estimators.registry import resolve
from sim.inference.intervals import wald
from sim.io.datasets import dataset

from ..audit import CellNote, Key, cells, published
from ..findings import TableLayout
from ..reruns import Value, exact, of_reruns
from ..worked_examples import DATA_NAMES

_PLAIN = "ratio_binomial:weights=none,correction=0"
_METHODS = {
    "regression": ("regression", _PLAIN),
    "regression_bootstrap": ("regression, bootstrap", f"{_PLAIN},interval=bootstrap,resamples=1000"),
    "beta_binomial": ("beta-binomial", "mle_beta_binomial:likelihood=full"),
    "beta_binomial_conditional": ("beta-binomial, conditional", "mle_beta_binomial"),
    "two_point": ("two-point mixture", "mixture_binomial:likelihood=full"),
    "jackknife": ("jackknife", "jackknife_binomial"),
    "chao": ("Chao", "chao"),
}
_COLUMNS = {"estimate": "Estimate", "se": "SE", "lower": "Lower", "upper": "Upper"}
_ROWS = {key[1]: key[1].split() for key in published("rocchetti2014") if key[0] == "examples"}
_BOOTSTRAP_RERUNS = 4000
_SQUARED = CellNote(
    "differs",
    "The paper takes the beta-binomial's and the mixture's SEs and limits from the R package secr. "
    "Version 5.4.1 computes the SE as f0 √(exp(v²) − 1), where v is "
    "already the variance of log f0, and the limits rest on it. With v unsquared, the golf tees' SEs are 105.8 and "
    "8.43, not 66.56 and 2.97. Ours come from the delta method.",
    {
        **cells(
            "examples",
            "se",
            "golf_tees beta_binomial 94.35, golf_tees two_point 8.15, hong_kong_birds beta_binomial 101.02",
        ),
        **cells(
            "examples",
            "lower",
            "golf_tees beta_binomial 204.2, golf_tees two_point 173.3, meadow_voles beta_binomial 118.6, "
            "meadow_voles two_point 107.2, hong_kong_birds beta_binomial 263.9",
        ),
        **cells(
            "examples",
            "upper",
            "golf_tees beta_binomial 626.5, golf_tees two_point 206.8, meadow_voles beta_binomial 2336.3, "
            "meadow_voles two_point 142.7, hong_kong_birds beta_binomial 717.4",
        ),
    },
)

LAYOUT = TableLayout(
    "The examples of section 5. The limits are those of 95% intervals.",
    "Data and method",
    _COLUMNS | {row: f"{DATA_NAMES[data]}: {_METHODS[method][0]}" for row, (data, method) in _ROWS.items()},
)


def values(seed: int) -> dict[Key, Value]:
    found: dict[Key, Value] = {}
    for row, (data, method) in _ROWS.items():
        estimator = resolve(_METHODS[method][1])
        reruns = _BOOTSTRAP_RERUNS if estimator.setting("interval") == "bootstrap" else 1
        rows = estimator(dataset(data).take(np.zeros(reruns, np.int64)), [seed, data])
        for column in _COLUMNS:
            results = getattr(rows, column)
            found["examples", row, column] = of_reruns(results.mean(), results)
        if method == "regression":  # without weights, the estimator's own SE is not that of equation 11
            found |= {("examples", row, column): exact(value) for column, value in _regression(data).items()}
    return found


def _regression(data: str, m: int | None = None) -> dict[str, float]:
    """Equations 9 and 11 with Wald limits, for the unweighted line. Another `m` enters these equations alone.

    The variance of the intercept is that of the delta method. Equation 11 is for f0, so that of n is added.
    """
    f = dataset(data)
    assert f.occasions
    line = Regression.of(f, "binomial", "none", np.array([f.occasions], float), 0, False)
    slopes = line.derivatives(f, np.ones(1), np.zeros(1))
    of_intercept = slopes**2 @ f.exact_classes.frequencies
    m = m or f.occasions
    n, f1, growth = f.n, f[1], np.exp(-line.intercept) / m
    odds = growth - 1 / m
    size = n + f1 * odds
    of_f0 = f1 * (1 - f1 / size) * odds**2 + of_intercept * (f1 * growth) ** 2
    se = np.sqrt(of_f0 + n * (size - n) / size)
    numbers = size, se, *wald(size, se, 0.95)
    return {column: float(number[0]) for column, number in zip(_COLUMNS, numbers, strict=True)}


def notes() -> list[CellNote]:
    slip = _regression("golf_tees", m=5)
    golf_tees = CellNote(
        "differs",
        "The golf tees have m = 8. With the same line, but the voles' m = 5 in equations 9 and 11, the estimate is "
        f"{slip['estimate']:.1f}, its SE is {slip['se']:.2f} and its limits are {slip['lower']:.1f} and "
        f"{slip['upper']:.1f}. That suggests a slip in the paper.",
        {
            **cells("examples", "estimate", "golf_tees regression 195.7"),
            **cells("examples", "se", "golf_tees regression 7.81, golf_tees regression_bootstrap 10.3"),
            **cells("examples", "lower", "golf_tees regression 180.4, golf_tees regression_bootstrap 178.1"),
            **cells("examples", "upper", "golf_tees regression 211.0, golf_tees regression_bootstrap 218.5"),
        },
    )
    wald_limits = CellNote(
        "differs",
        "The estimates match, but the paper does not say how it found the variance of the intercept in equation 11. "
        "We use the delta method, which gives the golf tees' printed SE once m is 5.",
        {
            **cells("examples", "se", "hong_kong_birds regression 3.59"),
            **cells("examples", "upper", "meadow_voles regression 155.2, hong_kong_birds regression 236.0"),
        },
    )
    resampled = CellNote(
        "differs",
        "The paper does not say what its bootstrap draws, and ours draws round(N) units. Drawing only the n units "
        "seen gives the voles limits of 116 and 173, but the birds an SE of only 2.5.",
        {
            **cells("examples", "se", "hong_kong_birds regression_bootstrap 3.95"),
            **cells(
                "examples",
                "lower",
                "meadow_voles regression_bootstrap 112.2, hong_kong_birds regression_bootstrap 221.4",
            ),
            **cells("examples", "upper", "hong_kong_birds regression_bootstrap 236.9"),
        },
    )
    jackknife = CellNote(
        "differs",
        "The same formula gives the other two examples' SEs, and this one's limits.",
        cells("examples", "se", "hong_kong_birds jackknife 6.65"),
    )
    return [golf_tees, wald_limits, resampled, _SQUARED, jackknife]
