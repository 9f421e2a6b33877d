"""The curves of richness against effort and against coverage, with their bands."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.errors import InputError
from sim.report.study.plots.panels import fit_text
from sim.report.study.selection import evenly_spaced
from sim.report.style import COLOURS, ShownFigure, say_empty, series, styled

_MOST = 200


@styled()
def curve_plot(
    frame: pd.DataFrame, names: Mapping[Any, str] | None = None, figsize: Any = None, ax: Any = None
) -> Figure:
    """The figure of what `curve` gives. With more samples than colours, it has neither names nor bands."""
    if not (isinstance(frame, pd.DataFrame) and {"effort", "richness", "upper_at_coverage"} <= set(frame)):
        raise InputError("the plot takes the table of sim.estimate(..., curve=True)", code="invalid")
    size = "occasions" if "occasions" in frame else "sightings"
    every = list(frame.groupby("sample", sort=False)) if "sample" in frame else [("", frame)]
    curves = [(sample, curve) for sample, curve in every if len(curve) > 1]
    shown, named = [curves[i] for i in evenly_spaced(range(len(curves)), _MOST)], len(curves) <= len(COLOURS)
    by_size, by_coverage = _panels(figsize, ax)
    figure = by_size.figure.figure  # the outer one, if the axes are in a subfigure
    marks = []
    for i, (_, curve) in enumerate(shown):
        look = series(i if named else 0) | {"linewidth": 1.4 if named else 0.6, "alpha": 1 if named else 0.55}
        look["markersize"] = 6 if named else 2.5
        marks.append(_draw(by_size, curve, size, ("lower", "upper") if named else (), look))
        _draw(
            by_coverage, curve, "coverage", ("lower_at_coverage", "upper_at_coverage") if named else (), look
        )
    by_size.set(xlabel=f"Number of {size}", ylabel="Expected richness", xlim=(0, None), ylim=(0, None))
    by_size.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    by_size.xaxis.set_major_formatter("{x:,.0f}")
    by_size.yaxis.set_major_formatter("{x:,.7g}")
    by_coverage.set(xlabel="Sample coverage", xlim=(0, 1.01))
    if curves:  # a band by coverage can flare at its end, and would then flatten the curves
        top = min(by_size.get_ylim()[1], 1.25 * frame["upper"].max())
        by_size.set_ylim(0, top)
        by_coverage.set_ylim(0, top)
    else:
        say_empty(by_size, f"A curve needs some units, and 2 {size}")
    if curves and named and len(every) > 1:
        labels = [fit_text(str((names or {}).get(sample, sample)), 32) for sample, _ in shown]
        by_coverage.legend(marks, labels, loc="upper left")

    notes = ["A mark is a sample. Its line is solid where rarefied, and dashed where extrapolated."]
    if named:
        notes.append(f"The bands are {100 * frame.attrs.get('level', 0.95):g}% intervals at each point.")
    else:
        notes.append(f"With more than {len(COLOURS)} samples, the names and bands are left out.")
    if len(shown) < len(every):
        notes[-1] += f" {len(shown)} of the {len(every):,} samples are drawn."
    if ax is None:
        figure.supxlabel("\n".join(notes), fontsize=8.5)
    else:
        logging.getLogger(__name__).warning("For the figure's caption: %s", " ".join(notes))
    return figure


def _panels(figsize: Any, ax: Any) -> list[Any]:
    """The axes for the curves by effort and by coverage: the user's, or those of a new figure."""
    if ax is None:
        return list(ShownFigure(figsize=(8, 4) if figsize is None else figsize).subplots(1, 2, sharey=True))
    if figsize is not None:
        raise InputError("figsize is for a new figure; leave out either it or ax", code="conflict")
    panels = list(np.ravel(ax))
    if len(panels) != 2 or not all(isinstance(each, Axes) for each in panels):
        raise InputError(
            "ax must be two Matplotlib axes, one for effort and one for coverage", code="invalid"
        )
    return panels


def _draw(ax: Any, curve: pd.DataFrame, x: str, limits: tuple[str, ...], look: dict[str, Any]) -> Any:
    """Draw one curve, and return the mark of its sample."""
    if limits:
        ax.fill_between(
            curve[x], *(curve[name] for name in limits), color=look["color"], alpha=0.18, linewidth=0
        )
    effort = curve["effort"]
    for part, dashes in [(curve[effort <= 1], "-"), (curve[effort >= 1], "--")]:
        ax.plot(part[x], part["richness"], **look | {"linestyle": dashes, "marker": ""})
    own = curve[effort == 1]
    return ax.plot(own[x], own["richness"], **look | {"linestyle": "-"}, zorder=3)[0]
