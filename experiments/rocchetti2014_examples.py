"""The three examples of Rocchetti, Alfó and Böhning (2014), section 5."""

import numpy as np

from sim.data.datasets import dataset
from sim.estimators.registry import resolve
from sim.study.bootstrap import evaluate

from .audit import Key, Note, published
from .examples import DATA_NAMES, fit
from .paper import Layout
from .reruns import Value, of_reruns

_METHODS = {
    "regression": ("regression", "ratio_binomial:interval=wald"),
    "regression_bootstrap": ("regression, bootstrap", "ratio_binomial:interval=bootstrap,resamples=1000"),
    "beta_binomial": ("beta-binomial", "mle_beta_binomial:likelihood=full"),
    "beta_binomial_conditional": ("beta-binomial, conditional", "mle_beta_binomial"),
    "two_point": ("two-point mixture", "mixture_binomial:likelihood=full"),
    "jackknife": ("jackknife", "jackknife_binomial"),
    "chao": ("Chao", "chao"),
}
_COLUMNS = {"estimate": "Estimate", "se": "SE", "lower": "Lower", "upper": "Upper"}
_ROWS = {key[1]: key[1].split() for key in published("rocchetti2014") if key[0] == "examples"}
_BOOTSTRAP_RERUNS = 4000
_SQUARED = Note(
    "differs",
    "The paper takes the beta-binomial's and the mixture's SEs and limits from the R package secr. "
    "Version 5.4.1 computes the SE as f0 √(exp(v²) − 1), where v is "
    "already the variance of log f0, and the limits rest on it. With v unsquared, the golf tees' SEs are 105.8 and "
    "8.43, not 66.56 and 2.97. Ours come from the delta method.",
)

LAYOUT = Layout(
    "The examples of section 5, with 95% limits.",
    "Data and method",
    _COLUMNS | {row: f"{DATA_NAMES[data]}: {_METHODS[method][0]}" for row, (data, method) in _ROWS.items()},
)


def values(seed: int) -> dict[Key, Value]:
    cells: dict[Key, Value] = {}
    for row, (data, method) in _ROWS.items():
        estimator = resolve(_METHODS[method][1])
        reruns = _BOOTSTRAP_RERUNS if estimator.setting("interval") == "bootstrap" else 1
        rows = evaluate(estimator, dataset(data).take(np.zeros(reruns, np.int64)), [seed, data])
        for column in _COLUMNS:
            results = getattr(rows, column)
            cells["examples", row, column] = of_reruns(results.mean(), results)
    return cells


def notes() -> dict[Key, Note]:
    def plain(data: str) -> str:
        return f"{fit(data, 'ratio_binomial', weights='none', correction=0).estimate[0]:.1f}"

    regression = Note(
        "differs",
        "We use the regression that is nearest to the simulations. Unweighted and uncorrected, it gives "
        f"{plain('golf_tees')}, {plain('meadow_voles')} and {plain('hong_kong_birds')} for the printed 216, 133 and "
        "229. The golf tees come near 216 only on their first four ratios.",
    )
    cells = {
        ("examples", "hong_kong_birds jackknife", "se"): Note(
            "differs", "The same formula gives the other two examples' SEs, and this one's limits."
        )
    }
    for row, (_, method) in _ROWS.items():
        if method.startswith("regression"):
            cells |= {("examples", row, column): regression for column in _COLUMNS}
        elif method in ("beta_binomial", "two_point"):
            cells |= {("examples", row, column): _SQUARED for column in ("se", "lower", "upper")}
    return {key: cells[key] for key in published("rocchetti2014") if key in cells}
