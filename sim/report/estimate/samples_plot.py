"""The estimates of several samples with their intervals, with a row for each sample and a panel for each estimator."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from sim.analysis.analysis import Analysis
from sim.report.study.plots.panels import GREY, fit_text
from sim.report.study.selection import evenly_spaced
from sim.report.style import COLOURS, styled
from sim.samples.frequencies import Floats

_NAMED = 200  # the most rows that have room for a name each
_PANELS = 8


@styled()
def samples_plot(analysis: Analysis) -> Figure:
    """The samples are in the order of the data, and all panels have one scale."""
    frame, seen = analysis.estimates, analysis.data.frequencies.n
    estimators, samples = list(analysis.estimators)[:_PANELS], analysis.data.samples or ()
    frame = frame[frame["estimator"].isin(estimators)]
    named = evenly_spaced(range(len(seen)), _NAMED if len(seen) <= _NAMED else _NAMED // 2)
    height = 1.9 + min(len(seen), _NAMED) * (0.24 if len(seen) <= 30 else 0.115)
    figure = Figure(figsize=(max(2 + 1.9 * len(estimators), 7), height))
    axes = figure.subplots(1, len(estimators), sharex=True, squeeze=False)[0]
    left, right = _limits(frame[frame["status"] == "ok"], seen)
    for ax, name in zip(axes, estimators, strict=True):
        _intervals(ax, frame[frame["estimator"] == name], seen, left, right)
        ax.set_title(fit_text(name, 24, 3), fontsize=9)
        ax.set(ylim=(len(seen) - 0.4, -0.6), yticks=[])
        ax.hlines(named[::2], 0, 1, "#f1f3f5", lw=8, transform=ax.get_yaxis_transform(), zorder=0)
        ax.grid(axis="x", color="0.85", linewidth=0.5)
        ax.tick_params(axis="x", labeltop=len(seen) > 30, labelsize=7.5)
    labels = [fit_text(str(samples[i]), 32) for i in named]
    axes[0].set_yticks(named, labels, size=8.5 if len(seen) <= 30 else 6.5)
    _size_axis(axes[0], left, right)

    shown = f"Population size, with {100 * analysis.interval['level']:g}% intervals"
    if any("level=" in name for name in estimators):
        shown += " unless the label says otherwise"
    notes = [
        f"{shown}. A grey tick is the number seen, and a cross on it means that there is no estimate.",
        "A hollow mark is an estimate with a note. An arrowhead means that a value runs off the scale.",
    ]
    if len(estimators) < len(analysis.estimators):
        notes.append(f"The plot shows the first {_PANELS} of {len(analysis.estimators)} estimators.")
    if len(named) < len(seen):
        notes.append(f"{len(named)} of the {len(seen):,} samples are named.")
    figure.supxlabel(textwrap.fill(" ".join(notes), int(figure.get_figwidth() * 14)), fontsize=8.5)
    return figure


def _limits(rows: Any, seen: Floats) -> tuple[float, float]:
    """The ends of the axis, which a few wild values cannot stretch."""
    reach = np.concatenate([1.05 * seen, rows["estimate"], rows["upper"]])
    reach = reach[np.isfinite(reach)]
    right = min(reach.max(), max(3 * np.quantile(reach, 0.9), 2 * seen.max()))
    least = max(seen.min(), 1)
    left = max(np.nanmin(np.append(rows["lower"], least)), least / 2)
    return float(left), float(max(right, 1.05 * left))


def _intervals(ax: Any, rows: Any, seen: Floats, left: float, right: float) -> None:
    y, ok = np.arange(len(rows)), (rows["status"] == "ok").to_numpy()
    estimate, lower, upper = (rows[name].where(ok).to_numpy(float) for name in ("estimate", "lower", "upper"))
    noted, dense = (rows["note"] != "").to_numpy(), len(rows) > _NAMED
    style = {"linestyle": "", "markersize": 1.5 if dense else 3.5, "rasterized": dense, "color": COLOURS[0]}
    ax.plot(np.maximum(seen, left), y, "|", **style | {"color": GREY})
    ax.plot(np.maximum(seen, left)[~ok], y[~ok], "x", **style | {"color": COLOURS[1]})
    ends = np.clip([lower, upper], left, right)
    ax.hlines(y, *ends, color=COLOURS[0], linewidth=0.3 if dense else 1, rasterized=dense)
    inside = (left <= estimate) & (estimate <= right)
    ax.plot(estimate[inside & ~noted], y[inside & ~noted], "o", **style)
    ax.plot(estimate[inside & noted], y[inside & noted], "o", mfc="white", mew=0.7, **style)
    for off, end, arrow in (
        (np.fmax(upper, estimate) > right, right, ">"),
        (np.fmin(lower, estimate) < left, left, "<"),
    ):
        ax.plot(np.full(off.sum(), end), y[off], arrow, **style)


def _size_axis(ax: Any, left: float, right: float) -> None:
    """Plain numbers, on a log scale if they span a wide range."""
    if right > 10 * left:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 3) if right < 100 * left else (1,), numticks=5))
        ax.xaxis.set_minor_formatter(NullFormatter())
        margin = math.pow(right / left, 0.04)
        ax.set_xlim(left / margin, right * margin)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
        ax.set_xlim(left - 0.04 * (right - left), right + 0.04 * (right - left))
    ax.xaxis.set_major_formatter("{x:,.7g}")
