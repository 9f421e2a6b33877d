"""Plots that set the estimators side by side in each cell: the lollipop plot and the heat map."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from sim.errors import InputError
from sim.report.study.plots import panels
from sim.report.study.plots.panels import Canvas
from sim.report.study.plots.scale import Scale, axis_name, failed_often, has_unit, ideal, scale_of
from sim.report.study.plots.view import PlotCell, View
from sim.report.study.selection import OFTEN, evenly_spaced
from sim.report.style import COLOURS, styled

_LABELLED = 60
_MOST_ROWS = 10_000


@styled()
def lollipop(canvas: Canvas) -> Figure:
    view, measure = canvas.view, canvas.view.measure
    name = axis_name(view, measure)
    view.keep_estimators(40)
    view.keep_cells(panels.REPORTED if len(view.estimators) <= 8 else 12)
    axes = canvas.grid(len(view.cells), 0.8 + 0.2 * len(view.estimators), sharey=True)
    for panel, cell in zip(axes, view.cells, strict=True):
        _lollipops(panel, view, cell, measure, scale_of(view, measure, [cell] if has_unit(measure) else None))
        canvas.name_rows(panel)
        canvas.title(panel, cell.title(view.words))
    return canvas.finish(f"{name}, with its 95% Monte Carlo interval")


def _lollipops(panel: Any, view: View, cell: PlotCell, measure: str, scale: Scale) -> None:
    panel.set_xlim(scale.padded())
    panel.locator_params(axis="x", nbins=5)
    if math.isfinite(scale.ideal):
        panel.axvline(scale.ideal, color=panels.GREY, linewidth=0.7)
    often = failed_often(view, measure, [cell])[0]
    for y, estimator in enumerate(view.estimators):
        row = cell.rows.get(estimator)
        if row is None or math.isnan(row[measure]):
            text = "not run" if row is None else "no value"
            panel.text(
                0.5, y, text, transform=panel.get_yaxis_transform(), color=panels.GREY, va="center", size=8
            )
            continue
        value, error, colour = row[measure], 1.96 * row[f"{measure}_mcse"], COLOURS[0]
        end, marker = scale.clip(value), "o"
        panel.plot([ideal(view, measure, cell, estimator), end], [y, y], color=colour, linewidth=1)
        if scale.outside(value):
            marker, colour = ">" if value > end else "<", COLOURS[1]
            side = {">": "right", "<": "left"}[marker]
            panel.text(end, y - 0.15, f"  {value:.3g}  ", ha=side, va="bottom", size=7)
            view.notes.append(panels.OFF_SCALE)
        elif math.isfinite(error):
            panel.plot([value - error, value + error], [y, y], color="black", marker="|", linewidth=0.7)
        panel.plot(end, y, marker=marker, color=colour, markersize=5, mfc="white" if often[y] else colour)
        if often[y]:
            view.notes.append(panels.HOLLOW)


@styled()
def heat_map(canvas: Canvas) -> Figure:
    view, measure = canvas.view, canvas.view.measure
    name = axis_name(view, measure)
    view.keep_estimators(40)
    view.keep_cells(1000)
    if len(view.cells) > _MOST_ROWS:
        raise InputError(
            f"the heat map would have {len(view.cells):,} rows, and the limit is {_MOST_ROWS:,}; choose some by "
            "scenario, size or a parameter",
            code="limit",
        )
    if len(view.cells) > _LABELLED:  # sizes that alternate from row to row would show only as stripes
        view.cells.sort(key=lambda cell: cell.size)
    values, scale = view.values(measure), scale_of(view, measure)
    rows, columns = values.shape
    names = canvas.estimator_names()
    longest = max(map(len, names))
    body = max(0.19 * rows, 1.2) if rows <= _LABELLED else max(rows / 90, 7)  # a pixel or more for each row
    height = 1.2 + 0.045 * longest + body
    panel = canvas.one_panel(max(min(5.5 + 0.8 * columns, 11.5), 5.5 + 0.15 * columns), height)
    colours, norm = _colours(measure, scale)
    span = scale.high - scale.low
    drawn = np.clip(values, norm.vmin - span, norm.vmax + span)  # Matplotlib would take inf for no value
    image = panel.imshow(drawn, cmap=colours, norm=norm, aspect="auto", interpolation="none")
    under, over = bool((values < norm.vmin).any()), bool((values > norm.vmax).any())
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    inches = panel.bbox.height / canvas.figure.dpi
    bar = panel.figure.colorbar(
        image, ax=panel, label=view.words.drawn(name), extend=extend, aspect=8 * inches
    )
    if measure == "coverage":
        bar.ax.set_ylim(max(norm.vmin, 0), min(norm.vmax, 1))
    labelled = evenly_spaced(range(rows), _LABELLED if rows <= _LABELLED else 30)
    panel.set_yticks(
        labelled, [view.words.drawn(view.cells[i].title(view.words), 80) for i in labelled], size=8
    )
    panel.set_xticks(range(columns), names, rotation=40, ha="left", rotation_mode="anchor", size=8)
    panel.tick_params(labeltop=True, labelbottom=False, bottom=False)
    panel.spines[:].set_visible(False)
    often = failed_often(view, measure) & ~np.isnan(values)
    if rows <= _LABELLED and columns <= 12:
        for i, j in np.argwhere(~np.isnan(values)):
            dark = np.dot(colours(norm(drawn[i, j]))[:3], [0.3, 0.59, 0.11]) < 0.5
            text = f"{values[i, j]:.3f}" if abs(values[i, j]) < 10 else f"{values[i, j]:.3g}"
            panel.text(j, i, text, ha="center", va="center", size=7.5, color="white" if dark else "black")
    if often.any():
        i, j = np.nonzero(often)
        size = 4 if rows <= _LABELLED else 2.5
        panel.plot(
            j + (0.4 if columns <= 6 else 0.3),
            i,
            "o",
            mfc="white",
            mec="black",
            mew=0.4,
            ms=size,
            rasterized=len(i) > 500,
        )
        view.notes.append(f"A dot means that over {OFTEN:.0%} of the replicates failed.")
    if under or over:
        view.notes.append("Black values are off the scale.")
    if np.isnan(values).any():
        view.notes.append("Grey means that there is no value.")
    if len(labelled) < rows:
        view.notes.append(f"{len(labelled)} of the {rows:,} rows are named.")
    return canvas.finish()


def _colours(measure: str, scale: Scale) -> tuple[Any, Any]:
    """Blue and red either side of an ideal; otherwise one hue, darker for more. Neither has black or grey."""
    if measure in ("bias", "relative_bias", "mean", "median", "coverage") and math.isfinite(scale.ideal):
        reach = max(scale.high - scale.ideal, scale.ideal - scale.low)
        name, norm = "RdBu_r", Normalize(scale.ideal - reach, scale.ideal + reach)
    else:
        name, norm = "YlGnBu", Normalize(scale.low, scale.high)
    hues = mpl.colors.ListedColormap(mpl.colormaps[name](np.linspace(0.1 * (name == "RdBu_r"), 0.9, 255)))
    return hues.with_extremes(bad="#b0b0b0", over="black", under="black"), norm
