"""Niwitpong, Böhning, van der Heijden and Holling (2011): estimators for geometric counts."""

import numpy as np
from matplotlib.figure import Figure
from scipy import optimize, special

from sim.estimators.registry import resolve
from sim.io.datasets import dataset
from sim.report.estimate.ratio_plot import ratio_plot as ratio_plot
from sim.report.style import series, styled
from sim.report.tables import Table
from sim.samples.frequencies import Floats
from sim.study.config.catalogue import scenario
from sim.study.results.run import Run

from ..audit import CellNote, Key, cells, published
from ..findings import Findings, TableLayout
from ..reruns import Reruns as Reruns
from ..reruns import Value, exact
from ..worked_examples import DATA_NAMES, ratio_figure

_RATIO_TITLE = "Scottish needle exchange: ratios of neighbouring frequencies"
_BETAS = [(1, 1), (1, 3), (2, 2), (2, 5), (2, 10), (10, 10)]

_NAMES = {
    **{"mean": "Mean", "se": "SE", "rmse": "RMSE", "mle": "MLE", "chao": "Chao", "censored": "Cens"},
    **{"mle_geometric": "MLE", "chao_geometric": "Chao", "censored_geometric": "Cens", "turing": "Turing"},
    **DATA_NAMES,
}
_EXAMPLE_NAMES = _NAMES | {"chao": "Chao (Poisson)", "turing": "Turing (Poisson)"}
_LAYOUTS = {
    "table2": TableLayout(
        "Table 2. Performance of the MLE, Chao and censored estimators at N = 1000.", "Population", _NAMES
    ),
    "table3": TableLayout(
        "Table 3. Performance of the MLE, Chao and censored estimators at N = 100.", "Population", _NAMES
    ),
    "table4": TableLayout(
        "Table 4. Mean and standard error of the estimate over N, for increasing N. The population is number 16.",
        "N",
        _NAMES,
    ),
    "table5": TableLayout(
        "Table 5. Estimates of N in the golf-tees experiment. The true N is 250.", "Data", _EXAMPLE_NAMES
    ),
    "example": TableLayout("Estimates for the Scottish needle exchange.", "Data", _EXAMPLE_NAMES),
}
_NOTES = [
    CellNote(
        "erratum",
        "The row's own mean (103.29) and RMSE (19.79) give an SE of 19.5, so 8.26 is a misprint.",
        cells("table3", "se.chao", "13 19.3"),
    ),
    CellNote(
        "differs",
        "The delta method on the exact probabilities gives 17.9, as our replicates do. The printed value is five "
        "Monte Carlo errors lower, and agrees with its row's mean and RMSE; a shorter run would explain it.",
        cells("table2", "se.mle", "14 17.9"),
    ),
    CellNote(
        "erratum",
        "The two columns appear to be swapped. On the table's own frequencies, n + f1²/f2 is 237.6 and "
        "n²/(n − f1) is 226.2.",
        cells("table5", "chao_geometric", "golf_tees 237.6")
        | cells("table5", "censored_geometric", "golf_tees 226.2"),
    ),
    CellNote(
        "not_computable",
        "The MLE needs the counts above 10, which Table 1 gives only as a total.",
        cells("example", "mle_geometric", "needle_exchange nan"),
    ),
]
_FIGURES = {
    "figure1": "Figure 1. Ratios of neighbouring frequencies in the Scottish needle exchange",
    "figure2": "Figure 2. Observed frequencies, with the Poisson and geometric fits",
    "figure3": "Figure 3. Beta densities for the heterogeneity in p",
}


def findings(run: Run, seed: int) -> Findings:
    populations = [[str(number), label] for number, label in enumerate(run.summary["scenario"].unique(), 1)]
    return Findings(
        title="Niwitpong et al. (2011): the geometric model",
        summary="The simulations and examples hold, but for a misprinted SE, a pair of swapped columns and one "
        "SE that is a little low.",
        recipe=[
            "The paper does not state its number of replicates; the scatter of its cells implies 5,000, "
            "and the ranges assume that. The number sets their width and none of our values, so these matches count "
            f"as stated. Ours come from {run.summary['replicates'].min():,} replicates per cell.",
            "Replicates on which an estimator is undefined are left out.",
        ],
        values=_examples(),
        notes=_NOTES,
        layouts=_LAYOUTS,
        figure_titles=_FIGURES,
        figures={
            "figure1": ratio_figure("needle_exchange", "geometric", _RATIO_TITLE),
            "figure2": _fits(),
            "figure3": _beta_densities(),
        },
        tables={
            "populations": Table(
                ["Population", "Scenario"],
                populations,
                "The populations of Tables 2 and 3. Each is given by its label in crsim.",
            )
        },
    )


def _examples() -> dict[Key, Value]:
    keys = [key for key in published("niwitpong2011") if key[0] in ("table5", "example")]
    return {
        (table, data, name): exact(resolve(name)(dataset(data)).estimate[0]) for table, data, name in keys
    }


@styled()
def _fits() -> Figure:
    """The counts above 10 are not given, so both models are fitted with that class censored."""
    observed = np.array(list(dataset("needle_exchange").to_dict().values()), float)
    figure = Figure(figsize=(5.5, 3.6))
    axes = figure.subplots()
    counts = np.arange(1, len(observed) + 1)
    axes.bar(counts, observed, color="0.8", label="Observed")
    for i, (name, parameter, top) in enumerate([("geometric", "p", 0.99), ("poisson", "rate", 20)]):

        def expected(value: float, name: str = name, parameter: str = parameter) -> Floats:
            p = scenario(name, **{parameter: value}).probabilities(np.arange(len(observed)))
            return observed.sum() * np.append(p[1:], 1 - p.sum()) / (1 - p[0])

        best = optimize.minimize_scalar(lambda value: -observed @ np.log(expected(value)), bounds=(0.01, top))
        axes.plot(counts, expected(best.x), label=f"{name.capitalize()} fit", **series(i))
    axes.set_xticks(counts, [*map(str, counts[:-1]), f"{counts[-1]}+"])
    axes.set(
        xlabel="Number of contacts",
        ylabel="Drug users",
        title="Scottish needle exchange: observed and fitted",
    )
    axes.legend()
    return figure


@styled()
def _beta_densities() -> Figure:
    figure = Figure(figsize=(5.5, 3.6))
    axes = figure.subplots()
    p = np.linspace(0, 1, 401)
    for i, (a, b) in enumerate(_BETAS):
        density = p ** (a - 1) * (1 - p) ** (b - 1) / special.beta(a, b)
        axes.plot(p, density, label=f"α = {a}, β = {b}", markevery=(20 + 8 * i, 50), **series(i))
    axes.set(
        xlabel="Geometric parameter p", ylabel="Density", title="The beta densities of populations 17–22"
    )
    axes.legend()
    return figure
