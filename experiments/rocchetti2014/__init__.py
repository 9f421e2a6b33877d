"""Rocchetti, Alfó and Böhning (2014): ratio regression for mixed binomial counts."""

from functools import partial
from operator import mul

import numpy as np

from sim.distributions.mixing import expectation
from sim.estimators.mao import sharpest_bound
from sim.estimators.registry import resolve
from sim.inference.result import Status
from sim.report.tables import Table
from sim.scenarios.laws import Mixed
from sim.scenarios.scenario import Scenario
from sim.study.config.catalogue import scenario
from sim.study.results.run import Run

from ..audit import Key, published
from ..findings import Findings, TableLayout
from ..reruns import Reruns, Value, exact
from ..simulated import ok_values
from . import examples
from .figures import figures
from .notes import ASSUMPTIONS, NOTES

_SIZE, _OCCASIONS, _REPLICATES = 100, 6, 1000
_CHOICES = [f"{group}{number}" for group in "ABC" for number in range(1, 7)]
_NORMAL_MAD = 1.4826
_FLOOR, _FLOOR_REPLICATES = 0.02, 2000
_BOOTSTRAP = resolve("ratio_binomial:interval=bootstrap,resamples=1000").label
_ESTIMATORS = {
    "regression": "ratio_binomial:interval=wald",
    "beta_binomial": "mle_beta_binomial",
    "two_point": "mixture_binomial",
    "psi": "mao",
    "phi": "chao_binomial:corrected=true",
}
_NAMES = {
    **{"regression": "Regression", "beta_binomial": "BB", "two_point": "2PM", "psi": "ψ", "phi": "φ"},
    **{"median": "Median", "mad": "MAD", "coverage": "Coverage", "wald": "Wald", "bootstrap": "Bootstrap"},
    **{"model_se": "Asy. SE", "se": "Monte Carlo SE"},
}
_LAYOUTS = {
    "table1": TableLayout(
        "Table 1. Mixing distributions for individual capture probabilities. They are Pledger's, and P0 is the "
        "share unseen in 6 occasions.",
        "Choice",
        {"mean": "Mean", "variance": "Variance", "skewness": "Skewness", "p0": "P0"},
    ),
    "table2": TableLayout(
        "Table 2. Median and MAD of the estimators in the simulation. They are at N = 100 and m = 6, "
        "for the regression, the beta-binomial (BB), the two-point "
        "mixture (2PM), and the bounds of Mao (under ψ) and Chao (under φ). All MADs but the regression's are "
        "multiplied by 1.4826.",
        "Choice",
        _NAMES,
        last_spans=True,
    ),
    "table6": TableLayout(
        "Table 6. Standard errors and coverage in the simulation. The coverage is that of the regression's "
        "95% intervals.",
        "Choice",
        _NAMES,
    ),
    "table7": TableLayout(
        "Table 7. Marginal odds, sharpest lower bound and biases in the simulation. "
        "The columns are the odds θ of being unseen, Mao's sharpest bound φ, the regression's expected "
        "and mean odds, and the intrinsic, approximation and estimation biases.",
        "Choice",
        {
            **{"odds": "θ", "sharpest_bound": "φ", "intrinsic_bias": "i-bias", "expected_odds": "E(θ)"},
            **{"mean_odds": "Mean θ", "approximation_bias": "a-bias", "estimation_bias": "e-bias"},
        },
    ),
    "examples": examples.LAYOUT,
}
_FIGURES = {
    "figure1": "Figure 1. The ratios of simulated data",
    "figure2": "Figure 2. How well straight lines approximate log(x + α)",
    "figure3": "Figure 3. The regression line and the true curve of the ratios",
    "figure4": "Figure 4. The ratios of the golf tees",
    "figure5": "Figure 5. The ratios of the meadow voles",
    "figure6": "Figure 6. The ratios of the birds of Hong Kong",
}


def findings(run: Run, seed: int) -> Findings:
    values: dict[Key, Value] = {}
    for choice in _CHOICES:
        population = scenario(f"pledger/{choice.lower()}")
        for table, row in {
            "table1": _table1(population),
            "table2": _table2(run, population.label, seed),
            "table6": _table6(run, population.label, seed),
            "table7": _table7(run, population, seed),
        }.items():
            values |= {(table, choice, column): value for column, value in row.items()}
    return Findings(
        title="Rocchetti, Alfó and Böhning (2014): ratio regression for binomial counts",
        summary="The scenarios, the medians and MADs of the two fitted models, and Chao's bound largely hold, "
        "though all but the scenarios rest on assumptions. Two of the three examples' regression estimates "
        "hold without weights or correction. We come near Mao's bound only with a floor on the capture probability. "
        "We could not reproduce the simulations of the proposed regression estimator, whose intervals in our version "
        "cover far less often than printed where it is biased low.",
        recipe=[
            "Table 2's MADs for the regression are of the size of unscaled ones, and the other four are scaled. This "
            "overstates its advantage; the table “The MADs of Table 2 on one scale” compares all five.",
            "A few replicates decide the SEs of the beta-binomial and the mixture in Table 6.",
            "Coverage compares N with the limits as they are, without rounding them to whole units.",
            "The examples' beta-binomial and mixture use the full likelihood, as the R function that the paper names "
            "does.",
        ],
        values=values | examples.values(seed),
        notes=NOTES + examples.notes(),
        assumptions=ASSUMPTIONS,
        layouts=_LAYOUTS,
        figure_titles=_FIGURES,
        figures=figures(seed),
        tables={"mad_unscaled": _unscaled(values), "table2_floor": _with_floor(seed)},
    )


def _table1(population: Scenario) -> dict[str, Value]:
    law = population.law
    assert isinstance(law, Mixed)
    moments = [expectation(component, lambda p: np.array([p, p**2, p**3])) for component in law.components]
    mean, second, third = np.average(moments, axis=0, weights=law.weights)
    variance = second - mean**2
    return {
        "mean": exact(mean),
        "variance": exact(variance),
        "skewness": exact(round((third - 3 * mean * variance - mean**3) / variance**1.5, 9)),
        "p0": exact(population.probabilities([0])[0]),
    }


def _table2(run: Run, label: str, seed: int) -> dict[str, Value]:
    medians, mads = {}, {}
    for column, estimator in _ESTIMATORS.items():
        rows = run.select(label, _SIZE, estimator)
        reruns = Reruns(rows["estimate"].where(rows["status"].isin(["ok", "unbounded"])), _REPLICATES, seed)
        medians[f"median.{column}"] = reruns.median()
        mads[f"mad.{column}"] = reruns.mad().map(partial(mul, _mad_scale(column)))
    return medians | mads


def _mad_scale(column: str) -> float:
    return 1 if column == "regression" else _NORMAL_MAD


def _table6(run: Run, label: str, seed: int) -> dict[str, Value]:
    row = {}
    for column, estimator in [("wald", _ESTIMATORS["regression"]), ("bootstrap", _BOOTSTRAP)]:
        rows = run.select(label, _SIZE, estimator)
        covered = np.where(rows["lower"].isna(), np.nan, (rows["lower"] <= _SIZE) & (rows["upper"] >= _SIZE))
        row[f"coverage.{column}"] = Reruns(covered, _REPLICATES, seed).mean()
    errors = run.select(label, _SIZE, _ESTIMATORS["regression"])["se"]
    row["model_se.regression"] = Reruns(errors, _REPLICATES, seed).mean()
    for column in ("regression", "beta_binomial", "two_point"):
        row[f"se.{column}"] = Reruns(
            ok_values(run, label, _SIZE, _ESTIMATORS[column]), _REPLICATES, seed
        ).sd()
    return row


def _table7(run: Run, population: Scenario, seed: int) -> dict[str, Value]:
    p = population.probabilities(np.arange(_OCCASIONS + 1))
    odds, bound = p[0] / (1 - p[0]), sharpest_bound(p[1:])
    summary = run.summary.set_index(["scenario", "estimator"])
    limit = summary.loc[(population.label, _ESTIMATORS["regression"]), "limit"]
    expected = limit / (_SIZE * (1 - p[0])) - 1
    estimates = ok_values(run, population.label, _SIZE, _ESTIMATORS["regression"])
    seen = population.sample(_SIZE, len(estimates), seed).n
    mean = Reruns(estimates / seen - 1, _REPLICATES, seed).mean()
    return {
        "odds": exact(odds),
        "sharpest_bound": exact(bound),
        "intrinsic_bias": exact(round(bound - odds, 9)),
        "expected_odds": exact(expected),
        "mean_odds": mean,
        "approximation_bias": exact(expected - bound),
        "estimation_bias": mean.map(lambda value: value - expected).as_bias_of(odds),
    }


def _unscaled(values: dict[Key, Value]) -> Table:
    rows = [
        [choice, *(f"{values['table2', choice, f'mad.{c}'].ours / _mad_scale(c):.1f}" for c in _ESTIMATORS)]
        for choice in _CHOICES
    ]
    header = ["Choice", "Regression", "Beta-binomial", "Two-point", "Mao", "Chao"]
    return Table(header, rows, "The MADs of Table 2 on one scale. These are ours, and none is scaled.")


def _with_floor(seed: int) -> Table:
    """Table 2's columns for Mao's bound and the two-point mixture, beside fits with a least probability."""
    printed, names = published("rocchetti2014"), {"psi": "Mao", "two_point": "2PM"}
    rows = [[choice] for choice in _CHOICES]
    header, distances = ["Choice"], []
    samples = [scenario(f"pledger/{c.lower()}").sample(_SIZE, _FLOOR_REPLICATES, seed) for c in _CHOICES]
    for column, name in names.items():
        estimator, gaps = resolve(_ESTIMATORS[column]).with_options(least_p=_FLOOR), []
        for choice, f, row in zip(_CHOICES, samples, rows, strict=True):
            fits = estimator(f)
            estimates = fits.estimate[fits.status == Status.ok]
            median = np.median(estimates)
            mad = _NORMAL_MAD * np.median(np.abs(estimates - median))
            theirs = {
                key: printed.get(("table2", choice, f"{key}.{column}"), "none") for key in ("median", "mad")
            }
            row += [f"{median:.0f} ({theirs['median']})", f"{mad:.1f} ({theirs['mad']})"]
            gaps.append(median - float(theirs["median"]))
        header += [f"{name} median", f"{name} MAD"]
        distances.append(f"{np.sqrt(np.mean(np.square(gaps))):.1f} for {name}")
    caption = (
        "Table 2 with a floor on p. "
        f"These are its columns for Mao's bound (ψ) and the two-point mixture (2PM), with no capture probability below "
        f"{_FLOOR}, and the printed values in brackets. Ours are from {_FLOOR_REPLICATES:,} replicates, fewer than in "
        f"the audit, and the MADs are multiplied by {_NORMAL_MAD}. The root mean square difference of the medians is "
        f"{' and '.join(distances)}. The floor was found by trying, so these cells do not count as matches."
    )
    return Table(header, rows, caption)
