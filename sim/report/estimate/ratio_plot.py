"""The ratio plot as a figure."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sim.analysis.diagnostics import Ratios, ratios
from sim.errors import InputError
from sim.estimators.ratio import regression_fit
from sim.report.style import COLOURS, ShownFigure, say_empty, styled, whole_ticks
from sim.samples.frequencies import Frequencies

_RATIO = {
    "poisson": r"$(x+1)\,f_{x+1}\,/\,f_x$",
    "geometric": r"$f_{x+1}\,/\,f_x$",
    "negative_binomial": r"$(x+1)\,f_{x+1}\,/\,((x+k)\,f_x)$",
    "binomial": r"$(x+1)\,f_{x+1}\,/\,((m-x)\,f_x)$",
}


@styled()
def ratio_plot(
    data: Frequencies | Mapping[Any, Any],
    kernel: str | None = None,
    *,
    shape: float | None = None,
    cutoff: int | None = None,
    level: float = 0.95,
    line: bool = False,
    ax: Axes | None = None,
    figsize: tuple[float, float] = (4.8, 3.3),
) -> Figure:
    """Plot the ratios of neighbouring frequencies with their confidence limits, on a log scale.

    The points are level if the counts of all units follow one distribution, and rise if the units differ.

    Parameters
    ----------
    data : Frequencies or mapping
        One sample. A mapping gives the number of units for each count.
    kernel : {"poisson", "geometric", "negative_binomial", "binomial"}, optional
        The distribution. The default is binomial for data with occasions, and otherwise Poisson.
    shape : float, optional
        The shape of the negative binomial. By default it is fitted.
    cutoff : int, optional
        The largest count to use.
    level : float, default 0.95
        The confidence level of the limits.
    line : bool, default False
        Whether to add the regression line of `wlrm`. It needs the Poisson kernel.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.
    figsize : pair of float
        The width and the height of a new figure, in inches.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import sim
    >>> sim.ratio_plot({1: 95, 2: 28, 3: 19, 4: 8}).savefig("ratios.png")
    """
    points = ratios(data, kernel, shape=shape, cutoff=cutoff, level=level)
    if line and points.kernel != "poisson":
        raise InputError(
            "the regression line belongs to the Poisson ratios; use kernel='poisson'", code="conflict"
        )
    if ax is None:
        ax = ShownFigure(figsize=figsize).add_subplot()
    ax.set(xlabel="Count $x$", ylabel=f"Ratio {_RATIO[points.kernel]}")
    if len(points.x):
        _draw(ax, points, level)
        if line and (fit := regression_fit(data, cutoff=cutoff)):
            x = np.array([0, len(fit.test.classes) - 1])
            ax.plot(x, np.exp(fit.intercept + fit.slope * x), color=COLOURS[1], label="Weighted regression")
        _scale(ax, 0 if line else points.x[0], points.x[-1])
        ax.legend(fontsize="small", loc="upper left")
    else:
        say_empty(ax, "No two neighbouring counts were both seen")
    figure = ax.figure
    while not isinstance(figure, Figure):  # the axes of a subfigure
        figure = figure.figure
    return figure


def _draw(ax: Axes, points: Ratios, level: float) -> None:
    name = "Poisson" if points.kernel == "poisson" else points.kernel.replace("_", " ")
    shape = f", $k$ = {points.shape:.3g}" if points.shape else ""
    ax.axhline(points.pooled, color="0.4", linestyle="--", linewidth=1, label=f"One {name} for all{shape}")
    ax.errorbar(
        points.x,
        points.ratio,
        [points.ratio - points.lower, points.upper - points.ratio],
        fmt="o",
        color=COLOURS[0],
        elinewidth=0.9,
        capsize=2 if len(points.x) <= 30 else 0,
        label=f"Ratio with {100 * level:g}% limits",
    )


def _scale(ax: Axes, first: float, last: float) -> None:
    """Whole counts, and plain numbers on a log axis of any span."""
    margin = max(0.5, 0.03 * (last - first))
    ax.set(yscale="log", xlim=(first - margin, last + margin))
    whole_ticks(ax)
    bottom, top = ax.get_ylim()
    top *= (top / bottom) ** 0.16  # room for the legend
    ax.set_ylim(bottom, top)
    if top < 5 * bottom:
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if top < 1000 * bottom else (1,)))
    ax.yaxis.set_major_formatter("{x:g}")
    ax.yaxis.set_minor_formatter(NullFormatter())
