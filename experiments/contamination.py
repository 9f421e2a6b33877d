"""The simulation that Böhning (2008) and Böhning et al. (2011) show only as figures: 0.5 Po(0.5) + 0.5 Po(μ)."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from sim.report.style import series, styled
from sim.report.tables import Table
from sim.study.results.run import Run

_POPULATION = "0.5 Po(0.5) + 0.5 Po(μ), N = 100"
_AXES = {
    "mean": "Mean estimate",
    "emp_se": "Standard error",
    "rmse": "Root mean squared error",
    "mse": "Mean squared error",
}


@styled()
def curves(run: Run, names: Mapping[str, str], measure: str) -> Figure:
    """A measure against μ, with a line for each estimator in `names`."""
    figure = Figure(figsize=(6, 3.5))
    axes = figure.subplots()
    if measure == "mean":
        axes.axhline(100, color="0.6", linewidth=0.8, label="True N")
    for i, (estimator, name) in enumerate(names.items()):
        rows = run.summary[run.summary["estimator"] == estimator]
        axes.plot(rows["other_rate"], rows[measure], label=name, **series(i))
    axes.set(xlabel="Mean μ of the second component", ylabel=_AXES[measure], title=_POPULATION)
    figure.legend(loc="outside right center")
    return figure


def table(run: Run, names: Mapping[str, str]) -> Table:
    """The numbers behind the curves."""
    rows = [
        [
            f"{row.other_rate:g}",
            names[row.estimator],
            f"{row.mean:.2f} ({row.bias_mcse:.2f})",
            f"{row.emp_se:.2f} ({row.emp_se_mcse:.2f})",
            f"{row.rmse:.2f} ({row.rmse_mcse:.2f})",
            f"{row.mse:.0f}",
            f"{row.limit:.1f}",
        ]
        for row in run.summary.itertuples()
    ]
    caption = (
        f"The simulation behind the figures. These are the estimates under {_POPULATION}, from "
        f"{run.summary['replicates'].min():,} replicates, with Monte Carlo errors in brackets. "
        "The limit is what 100 × estimate/N tends to as N grows."
    )
    return Table(["μ", "Estimator", "Mean", "SE", "RMSE", "MSE", "Limit"], rows, caption)
