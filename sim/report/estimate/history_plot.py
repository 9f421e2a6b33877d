"""The panels for one set of capture histories: the captures by occasion, and the overlaps of lists."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from sim.inference.histories import weights_of
from sim.inference.terms import MOST_LISTS
from sim.report.style import COLOURS, literal, whole_ticks
from sim.samples.frequencies import Floats
from sim.samples.units import Histories, Units, occasion_labels

_MOST_OVERLAPS = 15  # all those of four lists


def history_panels(figure: SubFigure, units: Units) -> None:
    """Fill one part of a figure. The overlaps are left out if the occasions are too many to be lists."""
    assert units.histories is not None
    histories, weights, m = units.histories, weights_of(units), units.histories.shape[1]
    if m > MOST_LISTS:
        ax = figure.add_subplot()
        _captures(ax, histories, weights)
        whole_ticks(ax)
        return
    names = short_names(units)
    grid = figure.add_gridspec(2, 2, height_ratios=[9, m], hspace=0)
    ax = figure.add_subplot(grid[:, 0])
    _captures(ax, histories, weights)
    slanted = {"rotation": 40, "ha": "right"} if m * max(map(len, names)) > 45 else {}
    ax.set_xticks(range(1, m + 1), names, minor=False, **slanted)
    bars = figure.add_subplot(grid[0, 1])
    overlap_bars(bars, figure.add_subplot(grid[1, 1], sharex=bars), histories, weights, names)


def short_names(units: Units) -> list[str]:
    """The names of the occasions or lists, as they fit an axis."""
    return [literal(name if len(name) <= 16 else f"{name[:15]}…") for name in occasion_labels(units)]


def _captures(ax: Axes, histories: Histories, weights: Floats) -> None:
    m = histories.shape[1]
    first = np.bincount(histories.argmax(axis=1), weights, m)
    caught = np.einsum("i,ij->j", weights, histories)
    ax.bar(range(1, m + 1), first, color=COLOURS[0], label="Seen for the first time")
    ax.bar(range(1, m + 1), caught - first, bottom=first, color="0.75", label="Seen before")
    ax.set(title="Captures by occasion", xlabel="Occasion or list", ylabel="Units")
    ax.set_ylim(0, 1.18 * caught.max())
    ax.locator_params(axis="y", integer=True)
    ax.legend(fontsize="small", ncols=2, loc="upper center")


def overlap_bars(bars: Axes, dots: Axes, histories: Histories, weights: Floats, names: list[str]) -> None:
    """A bar for each history, above dots that mark its lists. With up to four lists, empty overlaps show too."""
    m = len(names)
    sizes = np.bincount(histories @ (1 << np.arange(m)), weights, 2**m)[1:]
    shown = np.argsort(-sizes, kind="stable")[:_MOST_OVERLAPS]
    title = "Overlaps: units on exactly the marked occasions or lists"
    if len(shown) < len(sizes):
        shown = shown[sizes[shown] > 0]
        occupied = np.count_nonzero(sizes)
        if len(shown) < occupied:
            title += f"\n(the {len(shown)} largest of {occupied:,})"
    x, largest = np.arange(len(shown)), sizes.max()
    labels = [f"{size:,.0f}" for size in sizes[shown]]
    drawn = bars.bar(x, sizes[shown], color=COLOURS[0])
    bars.bar_label(drawn, labels, padding=1, fontsize="x-small", rotation=90 if largest > 999 else 0)
    bars.set(title=title, ylabel="Units", ylim=(0, (1.3 if largest > 999 else 1.12) * largest))
    bars.locator_params(axis="y", integer=True, nbins=5)
    bars.tick_params(axis="x", bottom=False, labelbottom=False)
    member = (shown[:, None] + 1) >> np.arange(m) & 1 == 1
    dots.plot(*np.nonzero(~member), "o", color="0.88")
    dots.plot(*np.nonzero(member), "o", color="0.1")
    dots.vlines(x, member.argmax(axis=1), m - 1 - member[:, ::-1].argmax(axis=1), color="0.1", linewidth=1)
    dots.set(xticks=[], ylim=(m - 0.5, -0.5), frame_on=False)
    dots.set_yticks(range(m), names, fontsize="small")
    dots.tick_params(left=False)
