"""Plots of a measure across the design: the nested loop plot, and curves along one parameter."""

from collections.abc import Container
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1 import make_axes_locatable

from sim.errors import InputError, is_real, unknown
from sim.report.study.plots import panels
from sim.report.study.plots.panels import Canvas
from sim.report.study.plots.scale import axis_name, failed_often, scale_of
from sim.report.study.plots.view import PlotCell, View
from sim.report.study.selection import evenly_spaced, without_settings
from sim.report.style import COLOURS, series, styled

_STEPS = 150


@styled()
def nested_loop(canvas: Canvas) -> Figure:
    view, measure = canvas.view, canvas.view.measure
    name, words = axis_name(view, measure), view.words
    view.keep_estimators(len(COLOURS))
    if view.abridged:
        _thin_levels(view)
    levels = view.levels()
    ranks = {factor: {value: i for i, value in enumerate(values)} for factor, values in levels.items()}
    view.cells.sort(key=lambda cell: [rank.get(cell.factors.get(f), -1) for f, rank in ranks.items()])
    view.keep_cells(_STEPS)
    factors = list(levels)
    key_height = 0.45 * len(factors) + 0.05
    panel = canvas.one_panel(panels.WIDTH, 4.2 + key_height)
    key = make_axes_locatable(panel).append_axes("bottom", f"{key_height / 3.4:.1%}", pad=0.08, sharex=panel)
    values, often, scale = view.values(measure), failed_often(view, measure), scale_of(view, measure)
    edges = np.arange(len(view.cells) + 1)
    for i, column in enumerate(values.T):
        style = series(i)
        panel.stairs(
            scale.clip(column), edges, baseline=None, color=style["color"], lw=1.1, ls=style["linestyle"]
        )
        panel.plot(edges[:-1] + 0.5, scale.clip(column), **style | {"linestyle": "", "markersize": 2.5})
        panels.mark_points(panel, view, edges[:-1] + 0.5, column, often[:, i], scale, style)
    panels.value_axis(panel, scale)
    panel.set(ylabel=words.drawn(name), xticks=[], xlim=(0, len(view.cells)))
    for i, factor in enumerate(factors):
        steps = np.array([ranks[factor].get(cell.factors.get(factor), np.nan) for cell in view.cells])
        key.stairs(0.45 * steps / (len(levels[factor]) - 1) - i, edges, baseline=None, color=panels.GREY)
        key.axhspan(-0.1 - i, 0.86 - i, color="#f1f3f5", linewidth=0, zorder=0)
        shown = map(words.scenario if factor == "scenario" else words.value, levels[factor])
        text = f"{_factor_name(view, factor, view.cells)}: {', '.join(shown)}"
        key.text(0, 0.5 - i, words.drawn(text, canvas.letters(panel) * 5 // 4), size=8, va="bottom")
    key.set_ylim(0.9 - max(len(factors), 1), 1)
    key.set_axis_off()
    canvas.legend()
    if np.isnan(values).any():
        view.notes.append("A gap in a line means that there is no value.")
    return canvas.finish()


def _thin_levels(view: View) -> None:
    """Drop values of the finest factors rather than single cells, so that a full grid stays one."""
    before = len(view.cells)
    while len(view.cells) > _STEPS:
        factor, values = max(view.levels().items(), key=lambda item: len(item[1]))
        if len(values) <= 3:
            break
        kept = {None, *evenly_spaced(values, len(values) * 3 // 4)}
        view.cells = [cell for cell in view.cells if cell.factors.get(factor) in kept]
    if len(view.cells) < before:
        view.notes.append(
            f"The plot keeps {len(view.cells):,} of {before:,} cells: those with the values listed."
        )


@styled()
def curves(canvas: Canvas, along: str | None) -> Figure:
    view, measure = canvas.view, canvas.view.measure
    name, words = axis_name(view, measure), view.words
    options = view.swept_options()
    if not (swept := [*view.swept(), *options]):
        raise InputError(
            "curves need cells that differ in one parameter alone; give a list of sizes or values",
            code="missing",
        )
    along = along or swept[0]
    spellings = [along, along.removeprefix("scenario_"), f"estimator_{along}"]
    if not (found := [spelling for spelling in spellings if spelling in swept]):
        raise unknown("swept parameter", along, swept)
    along = found[0]
    if along in options:
        view.spread(along)
    view.keep_estimators(len(COLOURS))
    sweeps, varied = view.sweeps(along), view.levels()
    shown, total = (
        evenly_spaced(list(sweeps), panels.REPORTED if view.abridged else len(sweeps)),
        len(view.cells),
    )
    view.cells = [cell for others in shown for cell in sweeps[others]]
    if len(view.cells) < total:
        why = (
            f"{len(shown)} of the {len(sweeps):,} panels" if len(shown) < len(sweeps) else "those on a curve"
        )
        view.notes.append(f"The plot shows {len(view.cells):,} of {total:,} cells: {why}.")
    axes = canvas.grid(len(shown), 2.3 if len(shown) > 1 else 3.2)
    for panel, others in zip(axes, shown, strict=True):
        _curves(panel, view, sweeps[others], measure, along)
        canvas.title(panel, _title(view, along, sweeps[others], varied))
        if canvas.starts_row(panel):
            panel.set_ylabel(words.drawn(name, 36, 3))
    canvas.legend()
    note = "Bands are 95% Monte Carlo intervals."
    if len(shown) > 1:
        note += " The panels have different scales."
    view.notes.insert(0, note)
    return canvas.finish()


def _curves(panel: Any, view: View, cells: list[PlotCell], measure: str, along: str) -> None:
    settings = [cell.factors[along] for cell in cells]
    numeric = all(map(is_real, settings))
    x = np.array(settings if numeric else range(len(cells)), float)
    scale = scale_of(view, measure, cells)
    values, errors = view.values(measure, cells), view.values(f"{measure}_mcse", cells)
    often = failed_often(view, measure, cells)
    for i, y in enumerate(values.T):
        style = series(i)
        panel.plot(x, scale.clip(y), markevery=max(len(x) // 12, 1), **style)
        error = np.where(np.isfinite(y) & ~scale.outside(y), 1.96 * errors[:, i], np.nan)
        band = np.clip([y - error, y + error], *scale.padded())
        panel.fill_between(x, *band, color=style["color"], alpha=0.2, linewidth=0)
        panels.mark_points(panel, view, x, y, often[:, i], scale, style)
    if np.isnan(values).any():
        view.notes.append("A gap or a missing line means that there is no value.")
    if x[0] > 0 and x[-1] / x[0] >= (10 if along == "size" else 100):
        panel.set_xscale("log")
        panel.minorticks_off()
    if not numeric:
        panel.set_xticks(x, [view.words.drawn(view.words.value(value), 14, 2) for value in settings], size=8)
    elif len(x) <= 5:
        panel.set_xticks(x, [f"{value:g}" for value in x])
    panels.value_axis(panel, scale)
    panel.set_xlabel(view.words.drawn(_factor_name(view, along, cells), 60))


def _title(view: View, along: str, cells: list[PlotCell], varied: Container[str]) -> str:
    """The scenario of a curve's cells, and all else that they share."""
    words, first = view.words, cells[0]
    texts = [words.scenario(without_settings(first.scenario, [along.removeprefix("scenario_")]))]
    for factor in ("size", "seed", "variant"):
        if factor != along and (factor == "size" or factor in varied):
            value = first.factors[factor]
            texts.append(
                f"{_factor_name(view, factor, cells)} = {f'{value:,}' if factor == 'size' else value}"
            )
    return ", ".join(texts)


def _factor_name(view: View, factor: str, cells: list[PlotCell]) -> str:
    if factor == "size" and all(cell.truth == cell.size for cell in cells):
        return view.words.named("size", "N")
    return view.words.factor(factor)
