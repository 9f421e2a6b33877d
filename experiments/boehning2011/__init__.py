"""Böhning, Baksh, Lerdsuwansri and Gallagher (2011): the ratio plot and the robust Turing estimator."""

import numpy as np
from matplotlib.figure import Figure

from sim.analysis.diagnostics import ratios
from sim.estimators.turing import robust_turing_test
from sim.estimators.zelterman import local_rate
from sim.io.datasets import dataset
from sim.report.estimate.ratio_plot import ratio_plot
from sim.report.style import COLOURS, styled
from sim.report.tables import Table
from sim.study.results.run import Run

from .. import contamination
from ..audit import Key, select
from ..findings import Findings, TableLayout
from ..reruns import Value, exact
from ..worked_examples import DATA_NAMES, estimate, fit, ratio_figure

_ESTIMATORS = {
    "turing_robust:order=1": "Order 1 (Chao)",
    "turing_robust": "Order 2",
    "turing_robust:order=3": "Order 3",
    "turing": "Turing",
}
_COLUMNS = {"chi_square": "χ²(k)", "p_value": "p-value", "rate": "λ(k)", "estimate": "N(k)"}
_LAYOUTS = {
    "table3": TableLayout(
        "Table 3. Robust Turing estimates of the number of female grizzly bears in Yellowstone in 1997.",
        "k",
        _COLUMNS,
    ),
    "example": TableLayout(
        "The generalised Chao estimate for the needle exchange. Its shape is 1.",
        "Data",
        DATA_NAMES | {"chao_generalised": "Estimate"},
    ),
}
_FIGURES = {
    "figure1": "Figure 1. Ratio plots of the grizzly bears in Yellowstone",
    "figure3": "Figure 3. The mean estimate in the contamination model",
    "figure4": "Figure 4. The mean squared error in the contamination model",
    "figure5": "Figure 5. Ratio plot of the dystrophin data",
    "figure6": "Figure 6. Ratio plot of the episodes per drug user in Los Angeles",
    "figure7": "Figure 7. Ratio plot of the needle exchange, with a regression line",
    "figure8": "Figure 8. The generalised ratio plot of the needle exchange",
}


def findings(run: Run, seed: int) -> Findings:
    values: dict[Key, Value] = {
        ("table3", str(order), column): exact(value)
        for order in range(1, 6)
        for column, value in _robust_turing("grizzly_1997", order).items()
    }
    values["example", "needle_exchange", "chao_generalised"] = estimate(
        "needle_exchange", "chao_generalised", shape=1
    )
    return Findings(
        title="Böhning et al. (2011): the ratio plot",
        summary="Only one value in our copy can be checked, and it holds. The bears' frequencies were solved from "
        "the table that they match.",
        recipe=[
            "Our copy of the preprint lacks the values of Table 5, which we compute but cannot audit, the bears of "
            "1998 in Figure 1, and the data of Figure 2, which is not drawn.",
            "Figures 3 and 4 take μ from 1 to 7, as Böhning (2008) does. Figures 7 and 8 end at the count 10, "
            "beyond which we have only a total.",
        ],
        values=values,
        assumptions={
            "Our copy of the preprint lacks the bears' frequencies for 1997. They were solved from Table 3, so its "
            "matches show only that one set of frequencies gives all 20 cells.": select(
                "boehning2011", "table3"
            )
        },
        layouts=_LAYOUTS,
        figure_titles=_FIGURES,
        tables={"table5": _table5(), "simulation": contamination.table(run, _ESTIMATORS)},
        figures={
            "figure1": _bears(),
            "figure3": contamination.curves(run, _ESTIMATORS, "mean"),
            "figure4": contamination.curves(run, _ESTIMATORS, "mse"),
            "figure5": ratio_figure("dystrophin", "poisson"),
            "figure6": _structured("los_angeles"),
            "figure7": _structured("needle_exchange"),
            "figure8": ratio_figure("needle_exchange", "geometric"),
        },
    )


def _robust_turing(data: str, order: int) -> dict[str, float]:
    test = robust_turing_test(dataset(data), order)
    return {
        "chi_square": test.statistic,
        "p_value": test.p_value,
        "rate": local_rate(dataset(data), order)[0][0],
        "estimate": fit(data, "turing_robust", order=order).estimate[0],
    }


def _table5() -> Table:
    rows = [
        [str(order), *map(format, _robust_turing("dystrophin", order).values(), [".3f", ".3f", ".2f", ".1f"])]
        for order in range(1, 5)
    ]
    return Table(["k", *_COLUMNS.values()], rows, "Table 5. Robust Turing estimates of the dystrophin units.")


@styled()
def _bears() -> Figure:
    figure = Figure(figsize=(7, 3.3))
    for axes, year in zip(figure.subplots(1, 2), (1996, 1997), strict=True):
        ratio_plot(dataset(f"grizzly_{year}"), ax=axes)
        axes.set_title(f"Female grizzly bears in Yellowstone, {year}")
    return figure


@styled()
def _structured(data: str) -> Figure:
    """On a linear scale, where negative binomial counts give a straight line."""
    points, f = ratios(dataset(data)), dataset(data)
    spread = points.ratio * np.sqrt([1 / f[x][0] + 1 / f[x + 1][0] for x in points.x])
    slope, intercept = np.polyfit(points.x, points.ratio, 1, w=1 / spread)
    figure = Figure(figsize=(4.8, 3.3))
    axes = figure.subplots()
    errors = [points.ratio - points.lower, points.upper - points.ratio]
    axes.errorbar(
        points.x, points.ratio, errors, fmt="o", elinewidth=0.9, capsize=2, label="Ratio with 95% limits"
    )
    label = f"Weighted regression, ${intercept:.2f} + {slope:.2f}\\,x$"
    axes.plot(points.x, intercept + slope * points.x, color=COLOURS[1], label=label)
    axes.set(xlabel="Count $x$", ylabel=r"Ratio $(x+1)\,f_{x+1}\,/\,f_x$", title=DATA_NAMES[data])
    axes.set(xticks=points.x, ylim=(0, None))
    axes.legend(fontsize="small", loc="upper left")
    return figure
