"""The look that all figures share. Nothing here touches pyplot or Matplotlib's global settings."""

import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

log = logging.getLogger(__name__)

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_DASHES = ("-", "--", "-.", ":")

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "image.cmap": "cividis",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "crsim",
}


class ShownFigure(Figure):
    """A figure that a notebook shows. It shows a plain `Figure` only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def __repr__(self) -> str:
        return f"<Figure with {len(self.axes)} axes; write it with .savefig(FILE)>"


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the house style; use it as a decorator on a function that builds a `Figure`."""
    with mpl.rc_context(_SETTINGS):
        yield


def series(index: int) -> dict[str, Any]:
    """Colour, marker and dashes of a plot's index-th series, so that colour is never the only cue."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def whole_ticks(ax: Axes) -> None:
    """Put the ticks of the x axis at whole numbers."""
    ax.locator_params(axis="x", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10], nbins=10)


def say_empty(ax: Axes, reason: str) -> None:
    """Write in a panel why it has nothing to show."""
    ax.text(0.5, 0.5, reason, ha="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def literal(text: str) -> str:
    """Escape the user's text so that it is not read as mathematics, and drop the characters that SVG forbids."""
    return re.sub(r"[\x00-\x09\x0b-\x1f]", " ", text).replace("$", r"\$")


@styled()
def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of its suffix, without a date, so that equal figures are equal files."""
    undated: dict[str, dict[str, Any]] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure.savefig(path, dpi=200, metadata=undated.get(path.suffix.lower()))
    for text in dict.fromkeys(str(each.message) for each in caught):
        log.warning("Note: in %s: %s", path.name, text)
