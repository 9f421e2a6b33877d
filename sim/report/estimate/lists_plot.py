"""The figure for one set of lists: their overlaps, and the best models beside the recommended range."""

import textwrap

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.analysis.lists import ListFindings
from sim.inference.histories import weights_of
from sim.report.estimate.history_plot import overlap_bars, short_names
from sim.report.estimate.lists import model_names
from sim.report.estimate.plot import size_axis
from sim.report.style import COLOURS, literal, say_empty, styled
from sim.samples.units import Units


@styled()
def lists_plot(units: Units, findings: ListFindings) -> Figure:
    """The overlaps above, and the estimates with their intervals below."""
    assert units.histories is not None
    names = short_names(units)
    heights = [2.2 + 0.2 * len(names), 1.3 + 0.4 * len(findings.models)]
    figure = Figure(figsize=(8, sum(heights)))
    grid = figure.add_gridspec(2, height_ratios=heights)
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    bars, dots = above.subplots(2, sharex=True, height_ratios=[9, len(names)])
    overlap_bars(bars, dots, units.histories, weights_of(units), names)
    bars.set_title(bars.get_title().replace("occasions or ", ""))
    _intervals(below.subplots(), findings)
    return figure


def _intervals(ax: Axes, findings: ListFindings) -> None:
    answer = findings.answer
    if answer["status"] != "ok":
        say_empty(ax, f"N is {answer['status']}")
        return
    rows = [("recommended", answer["estimate"], answer["lower"], answer["upper"])]
    names, shared = model_names(findings.models)
    for name, model in zip(names, findings.models, strict=True):
        rows.append((name, model.estimate, model.lower, model.upper))
    ax.axvspan(answer["lower"], answer["upper"], color=COLOURS[1], alpha=0.15, linewidth=0)
    ax.axvline(findings.seen, color="0.4", linestyle=":", linewidth=1)
    for y, (_, estimate, lower, upper) in enumerate(rows):
        colour = COLOURS[0] if y else COLOURS[1]
        ax.plot([lower, upper], [y, y], color=colour)
        ax.plot(estimate, y, "o", color=colour)
    labels = [literal(textwrap.fill(row[0], 48, max_lines=3, placeholder=" …")) for row in rows]
    ax.set_yticks(range(len(rows)), labels, fontsize="small")
    ax.set_ylim(len(rows) - 0.5, -0.5)
    key = "\n" + textwrap.fill(f"(shared) is {shared}", 60, max_lines=3) if shared else ""
    ax.set_xlabel(f"Population size (dotted: the {findings.seen:,.0f} on a list){literal(key)}")
    ax.set_title(f"The recommended {100 * findings.level:g}% range and the best models")
    size_axis(ax, "x", findings.seen, max(row[3] for row in rows))
