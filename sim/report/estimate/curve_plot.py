"""The curves of richness against effort and against coverage, with their bands."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.report.study.plots.panels import fit_text
from sim.report.study.selection import evenly_spaced
from sim.report.style import COLOURS, ShownFigure, say_empty, series, styled

_MOST = 200


@styled()
def curve_plot(frame: pd.DataFrame) -> Figure:
    """The figure of what `curve` gives. With more samples than colours, it has neither names nor bands."""
    size = "occasions" if "occasions" in frame else "sightings"
    every = list(frame.groupby("sample", sort=False)) if "sample" in frame else [("", frame)]
    curves = [(sample, curve) for sample, curve in every if len(curve) > 1]
    shown, named = [curves[i] for i in evenly_spaced(range(len(curves)), _MOST)], len(curves) <= len(COLOURS)
    figure = ShownFigure(figsize=(8, 4))
    by_size, by_coverage = figure.subplots(1, 2, sharey=True)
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
    if not curves:
        say_empty(by_size, f"A curve needs some units, and 2 {size}")
    elif named and len(every) > 1:
        by_coverage.legend(marks, [fit_text(str(sample), 32) for sample, _ in shown], loc="upper left")

    notes = ["A mark is a sample. Its line is solid where rarefied, and dashed where extrapolated."]
    if named:
        notes.append(f"The bands are {100 * frame.attrs.get('level', 0.95):g}% intervals at each point.")
    else:
        notes.append(f"With more than {len(COLOURS)} samples, the names and bands are left out.")
    if len(shown) < len(every):
        notes[-1] += f" {len(shown)} of the {len(every):,} samples are drawn."
    figure.supxlabel("\n".join(notes), fontsize=8.5)
    return figure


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
