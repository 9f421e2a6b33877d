"""The diagnostic panels of an analysis of one sample."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sim.analysis.analysis import Analysis
from sim.analysis.histories import with_histories
from sim.analysis.model_fits import ModelFit, fit_models, usual_models
from sim.estimators.definition import Estimator
from sim.estimators.registry import resolve
from sim.inference.result import Status
from sim.report.estimate.history_plot import history_panels
from sim.report.estimate.ratio_plot import ratio_plot
from sim.report.style import COLOURS, literal, say_empty, series, styled, whole_ticks
from sim.samples.frequencies import Floats, Frequencies

_MOST_COUNTS = 20
_MOST_MODELS = 4
_PLAIN = "{x:,.7g}"
_WITH_CUTOFF = ("ace", "chao_bunge", "wlrm")


@styled()
def estimate_plot(analysis: Analysis) -> Figure:
    """The ratio plot, observed against fitted frequencies, the estimates, and their change with the cutoff.

    Capture histories get a third row, with the captures by occasion and the overlaps.
    """
    f = analysis.data.frequencies
    lower_height = max(3.3, 0.17 * len(analysis.estimates) + 0.9)
    units, heights = with_histories(f), [3.3, lower_height]
    extra = 0 if units is None else 3.5
    figure = Figure(figsize=(9.5, sum(heights) + extra))
    upper: Figure | SubFigure = figure
    if units is not None:
        grid = figure.add_gridspec(2, height_ratios=[sum(heights), extra])
        upper = figure.add_subfigure(grid[0])
        history_panels(figure.add_subfigure(grid[1]), units)
    ratios, fitted, estimates, cutoffs = upper.subplots(2, 2, height_ratios=heights).flat
    ratio_plot(f, cutoff=_MOST_COUNTS + 1, level=analysis.interval["level"], ax=ratios)
    ratios.set_title("Ratio plot")
    _fitted(fitted, f, fit_models(analysis) or usual_models(f))
    _estimates(estimates, analysis)
    _cutoffs(cutoffs, f, list(analysis.estimators.values()))
    return figure


def _last_count(f: Frequencies) -> int:
    counts = f.exact_classes.counts
    return int(counts[counts <= _MOST_COUNTS].max(initial=1))


def _fitted(ax: Axes, f: Frequencies, fits: Sequence[ModelFit]) -> None:
    """On a square-root scale, where the sampling error is about the same in every class."""
    ax.set(title="Observed and fitted frequencies", xlabel="Count $x$", ylabel="Units (square-root scale)")
    if not (f.exact_classes.counts <= _MOST_COUNTS).any():
        say_empty(ax, f"No count up to {_MOST_COUNTS} is known")
        return
    x = np.arange(1, _last_count(f) + 1)
    ax.bar(x, f.dense(len(x))[0, 1:], color="0.82", label="Observed")
    for i, fit in enumerate(sorted(fits, key=lambda fit: fit.aic)[:_MOST_MODELS]):
        ax.plot(x, f.n[0] * fit.model.probabilities(x), label=literal(fit.estimator), **series(i))
    ax.set_yscale("function", functions=(lambda y: np.sign(y) * np.sqrt(np.abs(y)), lambda y: y * np.abs(y)))
    top = 1.15 * ax.get_ylim()[1]
    ax.set_ylim(0, top)
    ticks = {float(f"{share**2 * top:.1g}") for share in (0.15, 0.35, 0.55, 0.75, 0.95)}
    ax.set_yticks([0, *sorted(tick for tick in ticks if 1 <= tick <= top)])
    ax.yaxis.set_major_formatter(_PLAIN)
    whole_ticks(ax)
    ax.legend(fontsize="small")


def _estimates(ax: Axes, analysis: Analysis) -> None:
    rows, n = analysis.estimates, analysis.data.frequencies.n[0]
    ok, y = (rows["status"] == "ok").to_numpy(), np.arange(len(rows))
    estimate, lower, upper = (rows[name].to_numpy(float)[ok] for name in ("estimate", "lower", "upper"))
    # One wild interval must not flatten the rest; an arrow marks each that runs off the panel.
    reach = np.concatenate([[n * 1.05], estimate, upper[np.isfinite(upper)]])
    right = min(reach.max(), max(10 * np.median(reach), 2 * estimate.max(initial=0)))
    left = max(np.nanmin(np.append(lower, n)), n / 2)
    ax.axvline(n, color="0.4", linestyle=":", linewidth=1)
    key = f"dotted: the {n:,.0f} seen"
    if (row := analysis.consensus) and row["status"] == "ok":
        ax.axvspan(row["lower"], min(row["upper"], right), color=COLOURS[1], alpha=0.15, linewidth=0)
        key += "; shaded: consensus"
    ax.hlines(y[ok], np.maximum(lower, left), np.minimum(upper, right), color=COLOURS[0])
    ax.plot(estimate, y[ok], "o", color=COLOURS[0])
    for cut, end, arrow in ((upper > right, right, ">"), (lower < left, left, "<")):
        ax.plot(np.full(cut.sum(), end), y[ok][cut], arrow, color=COLOURS[0])
    for i in np.flatnonzero(~ok).tolist():
        place = ax.get_yaxis_transform()
        ax.text(0.5, i, rows["status"].iloc[i], transform=place, ha="center", va="center", color="0.4")
    ax.set_yticks(y, [literal(label) for label in rows["estimator"]])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=f"Population size ({key})")
    ax.set_title(f"Estimates with {100 * analysis.interval['level']:g}% intervals")
    size_axis(ax, "x", left, right)


def _cutoffs(ax: Axes, f: Frequencies, chosen: Sequence[Estimator]) -> None:
    """Draw the chosen estimators that have a cutoff. If there are fewer than two, add the usual ones."""
    ax.set(
        title="Sensitivity to the cutoff", xlabel="Cutoff: the largest count used", ylabel="Population size"
    )
    own = {each.name: each for each in chosen if each.builtin and (f.occasions or not each.needs_occasions)}
    estimators = {name: estimator for name, estimator in own.items() if "cutoff" in estimator.options}
    if len(estimators) < 2:
        estimators = {name: resolve(name) for name in _WITH_CUTOFF} | estimators
    cutoffs = np.arange(3, _last_count(f) + 1)
    drawn: list[Floats] = []
    for name, estimator in estimators.items():
        rows = [estimator.with_options(cutoff=int(cutoff)).without_limits(f) for cutoff in cutoffs]
        values = np.array([row.estimate[0] if row.status[0] == Status.ok else np.nan for row in rows])
        if np.isfinite(values).any():
            ax.plot(cutoffs, values, label=name, **series(len(drawn)))
            drawn.append(values)
    if not drawn:
        say_empty(ax, "No cutoff from 3 gives an estimate")
        return
    ax.set_xlim(2.5, cutoffs[-1] + 0.5)
    whole_ticks(ax)
    size_axis(ax, "y", np.nanmin(drawn), np.nanmax(drawn))
    ax.legend(fontsize="small")


def size_axis(ax: Axes, name: str, low: float, high: float) -> None:
    """Plain numbers, on a log scale if they span a wide range."""
    axis = getattr(ax, f"{name}axis")
    if high > 8 * low:
        ax.set(**{f"{name}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,), numticks=6))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(_PLAIN)
