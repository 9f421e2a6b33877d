"""What a paper's ``findings(run, seed)`` returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from matplotlib.figure import Figure

from sim.report.tables import Table

from .audit import Assumptions, CellNote, Key
from .reruns import Value


@dataclass(frozen=True)
class TableLayout:
    """The caption and headings of a printed table. Its rows and columns keep the order of printed.csv.

    The caption's first sentence, after any "Table 2.", is the table's title on the paper's page.
    A column named `a.b` gets the heading `b` under the spanning heading `a`, or the reverse with `last_spans`.
    A column `a` beside it is the estimate itself. `names` gives the text to show for headings and rows.
    """

    caption: str = ""
    row_heading: str = ""
    names: Mapping[str, str] = field(default_factory=dict)
    last_spans: bool = False


@dataclass(frozen=True)
class Findings:
    """What we found when we recomputed a paper. The keys of `tables` and `figures` become file names."""

    title: str
    summary: str  # one or two sentences: what holds and what does not
    recipe: Sequence[str] = ()  # Markdown items on how the cells and figures were computed
    values: Mapping[Key, Value] = field(default_factory=dict)  # for cells that printed.csv gives no `measure`
    notes: Sequence[CellNote] = ()
    assumptions: Assumptions = field(default_factory=dict)  # a match that rests on one is `inferred`
    layouts: Mapping[str, TableLayout] = field(default_factory=dict)
    figures: Mapping[str, Figure] = field(default_factory=dict)
    figure_titles: Mapping[str, str] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)  # our own, which the paper does not print
