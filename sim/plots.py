"""The standard plots. Each returns a Matplotlib figure, and all but `richness` take the run of a study.

To show only part of a run, give any plot `scenario`, `size`, `estimator`, a parameter, a swept option or, in a
sweep, `run`. Each takes one value or a list.
A name such as "geometric" stands for all its variants. A cell is one scenario at one size.
Every chosen cell gets its panel, up to 200 panels.

A plot of a measure also takes `keep`, `trim`, `cap`, `alpha`, `reference` and `plugins`, as `Run.summarise` does.
To choose by a parameter that has one of those names, write ``where={"alpha": 2}``.

`names` gives the text to show for a measure, a parameter, "size", or the name or label of a scenario or estimator.
With ``math=True``, what stands between dollar signs in those texts is mathematics. `figsize` is the width and the
height in inches. `ax` is your own axes to draw on, or a list with one for each panel; the notes that would stand
under the figure are then logged.

Examples
--------
>>> import sim
>>> run = sim.simulate(scenario="poisson", size=[50, 100], estimators=["chao"], replicates=50)
>>> sim.plots.lollipop(run, "rmse", size=100).savefig("rmse.pdf")
"""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from sim.errors import checks_keywords
from sim.report.estimate.curve_plot import curve_plot
from sim.report.study.plots import by_cell, by_factor, by_replicate
from sim.report.study.plots.panels import Canvas
from sim.report.study.plots.view import View
from sim.report.study.plots.words import Words
from sim.study.results.run import Run

__all__ = ["curves", "distributions", "heat_map", "lollipop", "nested_loop", "richness", "zip_plot"]


def lollipop(
    run: Run,
    /,
    measure: str = "relative_bias",
    *,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Plot how far a measure is from its ideal value, with a 95% Monte Carlo interval and one panel per cell.

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    measure : str, default "relative_bias"
        Any measure, an estimator's own statistic, or "failure_rate".
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        What to show, and the rule for failures; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=100, estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.lollipop(run, "coverage").savefig("lollipop.png")
    """
    view = View(run, where, measure, words=Words(names, math))
    return by_cell.lollipop(Canvas(view, figsize, ax))


def heat_map(
    run: Run,
    /,
    measure: str = "relative_rmse",
    *,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Show a measure as a colour, with one row per cell and one column per estimator.

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    measure : str, default "relative_rmse"
        Any measure, an estimator's own statistic, or "failure_rate".
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        What to show, and the rule for failures; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=[50, 100], estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.heat_map(run).savefig("heat_map.png")
    """
    view = View(run, where, measure, words=Words(names, math))
    return by_cell.heat_map(Canvas(view, figsize, ax))


def nested_loop(
    run: Run,
    /,
    measure: str = "relative_bias",
    *,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Plot a measure with one step per cell, above the design's factors (Rücker and Schwarzer 2014).

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    measure : str, default "relative_bias"
        Any measure, an estimator's own statistic, or "failure_rate".
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        What to show, and the rule for failures; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=[50, 100], estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.nested_loop(run).savefig("nested_loop.png")
    """
    view = View(run, where, measure, words=Words(names, math))
    return by_factor.nested_loop(Canvas(view, figsize, ax))


def curves(
    run: Run,
    /,
    measure: str = "relative_bias",
    *,
    along: str | None = None,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Plot a measure against one parameter, with one panel per setting of the other parameters.

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    measure : str, default "relative_bias"
        Any measure, an estimator's own statistic, or "failure_rate".
    along : str, optional
        "size", a parameter of the scenario, or a swept option of an estimator. The default is the size or
        parameter with the most values.
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        What to show, and the rule for failures; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=[50, 100], estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.curves(run, "rmse", along="size").savefig("curves.png")
    """
    view = View(run, where, measure, along, words=Words(names, math))
    return by_factor.curves(Canvas(view, figsize, ax), along)


def distributions(
    run: Run,
    /,
    *,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Draw histograms of estimate / N over the `ok` replicates, with their medians and quartiles.

    For another estimand than N, they are of the estimate less its replicate's true value.

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        The `scenario`, `size`, `estimator` or `run` to show; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=100, estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.distributions(run, estimator="chao").savefig("distributions.png")
    """
    view = View(run, where, words=Words(names, math))
    return by_replicate.distributions(Canvas(view, figsize, ax))


def zip_plot(
    run: Run,
    /,
    *,
    names: Mapping[Any, str] | None = None,
    math: bool = False,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
    **where: Any,
) -> Figure:
    """Draw the intervals, from those that cover N most easily to those that miss it most (Morris et al. 2019).

    Parameters
    ----------
    run : Run
        The result of `sim.simulate` or `sim.load`.
    names, math, figsize, ax
        The display names, whether they hold mathematics, the size, and axes to draw on; see `sim.plots`.
    **where
        The `scenario`, `size`, `estimator` or `run` to show; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=100, estimators=["chao", "turing"], replicates=50)
    >>> sim.plots.zip_plot(run).savefig("zip_plot.png")
    """
    view = View(run, where, words=Words(names, math))
    return by_replicate.zip_plot(Canvas(view, figsize, ax))


@checks_keywords
def richness(
    curve: Any,
    /,
    *,
    names: Mapping[Any, str] | None = None,
    figsize: Sequence[float] | None = None,
    ax: Any = None,
) -> Figure:
    """Draw each sample's rarefied and extrapolated richness with its band, against effort and against coverage.

    Parameters
    ----------
    curve : pandas.DataFrame
        The result of `sim.estimate` with ``curve=True``, or some of its samples.
    names, figsize, ax
        The display names of the samples, the size, and two axes to draw on; see `sim.plots`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> sim.plots.richness(sim.estimate("golf_tees", curve=True)).savefig("richness.png")
    """
    return curve_plot(curve, names, figsize, ax)
