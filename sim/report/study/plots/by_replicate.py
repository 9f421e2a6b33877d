"""Plots of the replicates themselves: the estimates' distributions, and the zip plot of their intervals."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sim.inference.result import Status
from sim.labels import level_of
from sim.report.study.plots import panels
from sim.report.study.plots.panels import Canvas
from sim.report.study.plots.scale import Scale
from sim.report.study.plots.view import PlotCell, View
from sim.report.study.selection import evenly_spaced
from sim.report.style import COLOURS, styled
from sim.report.tables import format_list
from sim.samples.context import SIZE
from sim.study.measures.outcomes import Replicates

_INTERVALS = 200
_COVERS, _MISSES = COLOURS[5], COLOURS[1]


@styled()
def distributions(canvas: Canvas) -> Figure:
    view = canvas.view
    view.keep_estimators(40)
    view.keep_cells(12 if len(view.estimators) <= 10 else 4)
    axes = canvas.grid(len(view.cells), 0.8 + 0.34 * len(view.estimators), 2, sharey=True)
    for panel, cell in zip(axes, view.cells, strict=True):
        _histograms(panel, view, cell)
        canvas.name_rows(panel)
        canvas.title(panel, cell.title(view.words))
    view.notes.insert(0, "The dot is the median, and the bar spans the quartiles.")
    return canvas.finish(_axis("Estimate", view))


def _axis(what: str, view: View) -> str:
    return f"{what} / N" if view.estimand == SIZE else f"{what} − truth"


def _against(view: View, values: Any, truth: Any) -> Any:
    """Values as `_axis` names them. Another estimand may be 0 or negative, so it does not divide them."""
    return values / np.maximum(truth, 1) if view.estimand == SIZE else values - truth


def _histograms(panel: Any, view: View, cell: PlotCell) -> None:
    names = [name for name in view.estimators if name in cell.rows]
    ratios = {name: _against(view, *view.estimates(cell, cell.rows[name])) for name in names}
    scale = _robust_scale(view, [(values, values) for values in ratios.values()], fence=4)
    panel.axvline(scale.ideal, color=panels.GREY, linewidth=0.7)
    for y, name in enumerate(view.estimators):
        values, remarks = ratios.get(name, np.empty(0)), []
        if len(values):
            low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
            counts, edges = np.histogram(values, _bins(values, scale, cell))
            heights = y + 0.25 - 0.75 * counts / max(counts.max(), 1)
            panel.stairs(heights, edges, baseline=y + 0.25, fill=True, color=_COVERS)
            panel.plot(scale.clip([low, high]), [y + 0.25] * 2, color="black", linewidth=1.5)
            marker = "o"
            if median > scale.high:
                marker = ">"
            elif median < scale.low:
                marker = "<"
            panel.plot(scale.clip(median), y + 0.25, color="black", marker=marker)
            if off := np.mean(scale.outside(values)):
                remarks.append(f"{_percent(off)} off scale")
        if name not in cell.rows or not cell.rows[name]["replicates"]:
            remarks.append("not run")
        elif rate := cell.rows[name]["failure_rate"]:
            remarks.append(f"{_percent(rate)} failed")
        place = panel.get_yaxis_transform()
        panel.text(1.01, y, "\n".join(remarks), transform=place, va="center", size=7, color=panels.GREY)
    panel.set_xlim(scale.padded())
    panel.locator_params(axis="x", nbins=6)


def _bins(values: Any, scale: Scale, cell: PlotCell) -> Any:
    """Make each bin a whole number of units wide. Many estimates are nearly whole, and would leave gaps."""
    width = (scale.high - scale.low) / (60 if len(values) > 500 else 25)
    size = cell.true_size
    if cell.truth != size:  # the true values vary, so the ratios are on no lattice
        return np.arange(scale.low, scale.high + width, width)
    width = max(round(width * size), 1) / size
    return np.arange((np.floor(scale.low * size) - 0.5) / size, scale.high + width, width)


@styled()
def zip_plot(canvas: Canvas) -> Figure:
    view = canvas.view
    intervals = zip(view.estimators, view.values("intervals").T, strict=True)
    without = [name for name, counts in intervals if not any(counts > 0)]
    if without:
        view.notes.append(
            f"These estimators have no intervals: {format_list(map(view.words.estimator, without))}."
        )
        view.estimators = [name for name in view.estimators if name not in without] or view.estimators
    view.keep_estimators(16)
    view.keep_cells(max(panels.REPORTED // len(view.estimators), 1))
    pairs = [(cell, name) for cell in view.cells for name in view.estimators]
    columns = len(view.estimators) if 1 < len(view.estimators) <= 5 else 4
    group = len(view.estimators) if len(view.estimators) > 1 else 0
    axes = canvas.grid(len(pairs), 2.2 if len(pairs) > 1 else 3.2, columns, sharey=True, group=group)
    for first, cell in zip(range(0, len(pairs), len(view.estimators)), view.cells, strict=True):
        ranked = {
            name: _ranked(view, view.sample(cell.rows[name]), cell.truth)
            for name in view.estimators
            if name in cell.rows
        }
        scale = _robust_scale(view, [(lower, upper) for lower, upper in ranked.values()], fence=2)
        for panel, name in zip(axes[first:], view.estimators, strict=False):
            _zip(canvas, panel, cell, name, ranked.get(name, np.empty((2, 0))), scale)
            if name == view.estimators[0] or canvas.starts_row(panel):
                panel.set_ylabel(view.words.drawn(cell.title(view.words), 28, 4), size=8)
    handles = [Line2D([], [], color=colour, linewidth=4) for colour in (_COVERS, _MISSES)]
    handles.append(Line2D([], [], color="black", linestyle="--", linewidth=0.8))
    truth = "N" if view.estimand == SIZE else "the truth"
    canvas.legend(handles, [f"covers {truth}", f"misses {truth}", "nominal level"])
    view.notes.insert(0, f"Each panel shows up to {_INTERVALS} intervals, at evenly spaced ranks.")
    return canvas.finish(f"{_axis('Interval', view)}, by centile")


def _ranked(view: View, rows: Replicates, size: float) -> Any:
    """The limits, ranked by the error relative to the distance to the limit on the truth's side (|z| for Wald)."""
    rows = rows.take((rows.status == Status.ok) & ~np.isnan(rows.lower) & ~np.isnan(rows.upper))
    estimate, lower, upper, truth = rows.estimate, rows.lower, rows.upper, rows.true_values(size)
    with np.errstate(all="ignore"):
        share = np.abs((estimate - truth) / (estimate - np.where(estimate > truth, lower, upper)))
    if view.estimand == SIZE:  # as in the summary's coverage
        lower, upper, truth = np.rint(lower), np.rint(upper), np.rint(truth)
    order = np.lexsort((np.nan_to_num(share), (lower > truth) | (upper < truth)))
    return _against(view, np.array([lower, upper]), truth)[:, evenly_spaced(order.tolist(), _INTERVALS)]


def _zip(canvas: Canvas, panel: Any, cell: PlotCell, name: str, limits: Any, scale: Scale) -> None:
    view, (lower, upper) = canvas.view, limits
    panel.set(xlim=scale.padded(), ylim=(0, 101), yticks=[0, 50, 100])
    panel.locator_params(axis="x", nbins=4)
    if not len(lower):
        canvas.title(panel, view.words.estimator(name))
        panel.text(0.5, 0.5, "no intervals", transform=panel.transAxes, ha="center", color=panels.GREY)
        return
    edges, misses = np.linspace(0, 100, len(lower) + 1), (lower > scale.ideal) | (upper < scale.ideal)
    for colour, chosen in [(_COVERS, ~misses), (_MISSES, misses)]:
        if chosen.any():
            start, stop = np.flatnonzero(chosen)[[0, -1]] + [0, 1]
            left, right = scale.clip(limits[:, start:stop])
            steps = edges[start : stop + 1]
            panel.stairs(
                right,
                steps,
                baseline=left,
                orientation="horizontal",
                fill=True,
                color=colour,
                lw=0.3,
                ec=colour,
            )
    for end, marker, off in [(scale.high, ">", upper > scale.high), (scale.low, "<", lower < scale.low)]:
        if off.any():
            panel.plot(np.full(off.sum(), end), (edges[:-1] + edges[1] / 2)[off], marker, color="black", ms=2)
            view.notes.append("An arrowhead means that the interval runs off the scale.")
    panel.axvline(scale.ideal, color="black", linewidth=0.7)
    row = cell.rows[name]
    panel.axhline(100 * level_of(row["estimator"]), color="black", linestyle="--", linewidth=0.8)
    canvas.title(panel, view.words.estimator(name), f"covers {row['coverage']:.1%} of {row['intervals']:,}")


def _robust_scale(view: View, samples: list[tuple[Any, Any]], fence: float) -> Scale:
    """An axis with the truth, and each sample up to `fence` IQRs past its upper quartile, unless it is extreme."""
    lows, highs, typical = [], [], []
    for lower, upper in samples:
        if len(lower):
            first, third, last = np.quantile(np.minimum(upper, 1e12), [0.25, 0.75, 1])
            lows.append(lower.min())
            highs.append(min(last, third + fence * (third - first)))
            typical.append(np.quantile(np.minimum(np.abs([lower, upper]), 1e12), 0.75))
    centre, unit = 1.0, 1.0
    if view.estimand != SIZE:
        centre, unit = 0.0, 3 * max(typical, default=0) or 1.0
    if not highs:
        return Scale(centre - unit, centre + unit, centre)
    reach = max(2 * (np.quantile(highs, 0.5, method="lower") - centre), unit)
    low, high = max(min(centre, *lows), centre - 2 * unit), min(max(centre, *highs), centre + reach)
    return Scale(float(low), float(high), centre) if high > low else Scale(centre - 0.1, centre + 0.1, centre)


def _percent(share: float) -> str:
    if share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.1%}"
