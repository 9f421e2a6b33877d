"""What the standard plots share in their layout: their panels, titles, legends, marks and footnotes."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from sim.errors import InputError, number
from sim.report.study.plots.scale import Scale
from sim.report.study.plots.view import View
from sim.report.study.plots.words import Words
from sim.report.study.selection import OFTEN
from sim.report.style import ShownFigure, series

log = logging.getLogger(__name__)

WIDTH = 10.0
REPORTED = 24  # the most panels of a figure in a report
_MOST_PANELS = 200
_LETTERS = 14  # to an inch, in the type of titles and notes
GREY = "#666666"
OFF_SCALE = "An arrowhead at the end of an axis is a value off the scale."
HOLLOW = f"A hollow mark means that over {OFTEN:.0%} of the replicates failed."


class Canvas:
    """Where a plot goes: a new figure, of its own size unless `figsize` gives one, or the user's axes."""

    def __init__(self, view: View, figsize: Sequence[float] | None = None, ax: Any = None) -> None:
        self.view, self.is_ours = view, ax is None
        self.figsize = None if figsize is None else _inches(figsize)
        self.panels: list[Any] = [] if ax is None else list(np.ravel(ax))
        if ax is not None and not (self.panels and all(isinstance(each, Axes) for each in self.panels)):
            raise InputError(f"ax is {ax!r}, but must be Matplotlib axes, or a list of them", code="invalid")
        if figsize is not None and ax is not None:
            raise InputError("figsize is for a new figure; leave out either it or ax", code="conflict")

    @property
    def figure(self) -> Figure:
        return self.panels[0].figure.figure  # the outer one, if the axes are in a subfigure

    def one_panel(self, width: float, height: float) -> Any:
        return self._open([0], 1, (width, height))[0]

    def grid(
        self, count: int, height: float, columns: int = 3, sharey: bool = False, group: int = 0
    ) -> list[Any]:
        """`count` panels of this height, in rows. Each `group` of so many panels starts a new row."""
        if count > _MOST_PANELS:
            raise InputError(
                f"the plot would have {count:,} panels, and the limit is {_MOST_PANELS}; choose some by scenario, "
                "size, estimator or a parameter, or draw a heat map",
                code="limit",
            )
        group = group or count
        columns = 2 if group == count == 4 else min(group, columns)
        stride = columns * math.ceil(group / columns)
        places = [stride * (i // group) + i % group for i in range(count)]
        size = (WIDTH if columns > 1 else 7.0, (places[-1] // columns + 1) * (height + 0.1) + 0.9)
        return self._open(places, columns, size, sharey)

    def _open(
        self, places: list[int], columns: int, size: tuple[float, float], sharey: bool = False
    ) -> list[Any]:
        count = len(places)
        if not self.is_ours:
            if len(self.panels) != count:
                raise InputError(
                    f"the plot has {count} panel{'s' if count > 1 else ''}, but ax has {len(self.panels)}; give axes "
                    "for each, or choose other panels by scenario, size, estimator or a parameter",
                    code="conflict",
                )
            return self.panels
        layout = ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07, hspace=0)
        figure = ShownFigure(figsize=self.figsize or size, layout=layout)
        axes = list(figure.subplots(places[-1] // columns + 1, columns, squeeze=False, sharey=sharey).flat)
        for spare in set(range(len(axes))).difference(places):
            axes[spare].remove()
        self.panels = [axes[place] for place in places]
        return self.panels

    def starts_row(self, panel: Any) -> bool:
        """Whether a panel needs the name of its y axis."""
        return panel.get_position().x0 <= min(each.get_position().x0 for each in self.panels) + 1e-6

    def letters(self, panel: Any) -> int:
        """About how many letters fit across a panel."""
        return max(int(_LETTERS * panel.bbox.width / self.figure.dpi), 12)

    def title(self, panel: Any, text: str, below: str = "") -> None:
        lines = [self.view.words.drawn(text, self.letters(panel), 6), below]
        panel.set_title("\n".join(filter(None, lines)), fontsize=8.5)

    def estimator_names(self) -> list[str]:
        words = self.view.words
        return [words.drawn(words.estimator(name), 60) for name in self.view.estimators]

    def name_rows(self, panel: Any) -> None:
        """A row for each estimator, from the top down."""
        names = self.estimator_names()
        panel.set_yticks(range(len(names)), names)
        panel.set_ylim(len(names) - 0.4, -0.7)
        panel.tick_params(axis="y", length=0, labelleft=self.starts_row(panel))
        panel.spines["left"].set_visible(False)

    def legend(self, handles: Sequence[Any] = (), names: Sequence[str] = ()) -> None:
        """A legend of the estimators, or of these handles. In the user's figure, it is on the first panel."""
        names = names or self.estimator_names()
        handles = handles or [Line2D([], [], **series(i)) for i in range(len(names))]
        if self.is_ours:
            columns = max(int(self.figure.get_figwidth() / (0.9 + 0.075 * max(map(len, names)))), 1)
            self.figure.legend(handles, names, loc="outside upper center", ncols=columns, handlelength=3)
        else:
            self.panels[0].legend(handles, names, handlelength=3)

    def finish(self, axis: str = "") -> Figure:
        """Write the shared axis's name and the notes under the figure, so that a saved figure includes them.

        The user's figure has no place for the notes, so they are logged.
        """
        words, notes = self.view.words, " ".join(dict.fromkeys(self.view.notes))
        if self.is_ours:
            width = int(self.figure.get_figwidth() * _LETTERS)
            if text := "\n".join(words.drawn(each, width, 40) for each in (axis, notes) if each):
                self.figure.supxlabel(text, fontsize=8.5, linespacing=1.5)
            return self.figure
        for panel in self.panels if axis else ():
            panel.set_xlabel(words.drawn(axis, self.letters(panel), 6))
        if notes:
            log.warning("For the figure's caption: %s", notes)
        return self.figure


def _inches(figsize: Any) -> tuple[float, float]:
    if np.ndim(figsize) != 1 or len(figsize) != 2:
        raise InputError(
            f"figsize is {figsize!r}, but must be a width and a height in inches", code="invalid"
        )
    return number("the width in figsize", figsize[0], 1, 300), number(
        "the height in figsize", figsize[1], 1, 300
    )


def fit_text(text: str, width: int, lines: int = 1) -> str:
    """Fit the user's plain text on a few lines."""
    if lines > 1 and len(text) > width:
        text = text.replace(":", ": ")  # a label may break after its name
    return Words().drawn(text, width, lines)


def value_axis(panel: Any, scale: Scale) -> None:
    panel.set_ylim(scale.padded())
    if math.isfinite(scale.ideal):
        panel.axhline(scale.ideal, color=GREY, linewidth=0.7, zorder=0)


def mark_points(
    panel: Any, view: View, x: Any, y: Any, often: Any, scale: Scale, style: dict[str, Any]
) -> None:
    """Arrowheads for the values that are off the scale, and hollow marks where failures are many."""
    colour, off = style["color"], scale.outside(y)
    for marker, where in [("^", y > scale.high), ("v", y < scale.low)]:
        if where.any():
            faces = np.where(often[where], "white", colour)
            panel.scatter(
                x[where], scale.clip(y[where]), 64, faces, marker=marker, edgecolors="black", zorder=4
            )
            view.notes.append(OFF_SCALE)
    if (hollow := often & ~np.isnan(y)).any():
        inside = hollow & ~off
        panel.plot(x[inside], y[inside], ls="", marker=style["marker"], color=colour, mfc="white", zorder=4)
        view.notes.append(HOLLOW)
