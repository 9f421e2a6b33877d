"""An analysis of a user's data as one HTML page."""

from collections.abc import Iterator, Sequence

import numpy as np

from sim.analysis.analysis import Analysis
from sim.analysis.curve import curve
from sim.analysis.histories import with_histories
from sim.inference.histories import distinct, weights_of
from sim.io.data import Data
from sim.report.estimate import diagnostics
from sim.report.estimate.citations import references
from sim.report.estimate.curve_plot import curve_plot
from sim.report.estimate.lists import lists_remarks, lists_tables
from sim.report.estimate.lists_plot import lists_plot
from sim.report.estimate.methods import methods
from sim.report.estimate.plot import estimate_plot
from sim.report.estimate.samples_plot import samples_plot
from sim.report.estimate.tables import combined_table, estimates_table
from sim.report.estimate.wording import answers, caveats, what_was_read
from sim.report.page import Block, Callout, Folded, Plot, Section, render_page
from sim.report.tables import Table
from sim.samples.units import Units, occasion_labels

_MOST_ROWS = 2000  # of a table of the data
_MOST_LISTED_OCCASIONS = 20
_MOST_STRATA = 50  # whose overlaps are listed
_FIRST_COUNTS = 5


def estimate_html(analysis: Analysis, source: str) -> str:
    """The answer, the estimates, the figures, the data as read, and a paragraph for a methods section."""
    data, findings = analysis.data, analysis.list_findings
    estimates: list[Block] = [estimates_table(part) for part in analysis.parts()]
    estimates += filter(None, [combined_table(analysis)])
    paragraph = methods(analysis)
    sections: dict[str, Sequence[Block]] = {
        "Estimates": [*estimates, *diagnostics.strata(analysis), *caveats(analysis)],
        "The lists and their models": [*lists_remarks(findings), *lists_tables(findings)] if findings else [],
        "Figures": list(figures(analysis)),
        "Diagnostics": [
            *diagnostics.history_models(analysis.history_models()),
            *diagnostics.coefficients(analysis),
            *diagnostics.checks(analysis),
        ],
        "The data as read": [
            *what_was_read(data),
            *(f"Note: {note}." for note in analysis.notes),
            *_data(data),
        ],
        "Methods": [paragraph, *references(paragraph)],
    }
    filled = [Section(title, blocks) for title, blocks in sections.items() if blocks]
    return render_page(f"Estimates from {source}", filled, list(map(Callout, answers(analysis))))


def figures(analysis: Analysis) -> Iterator[Plot]:
    """The figures that suit an analysis, with the main one first. There may be none."""
    sizes = analysis.part(of_size=True)
    if analysis.curve is not None:
        caption = "The number of units expected with less or more effort, with its band."
        yield Plot(curve_plot(analysis.curve), caption)
    elif analysis.compares_richness:
        points = curve(analysis.data, analysis.interval["level"])
        caption = "The richness of the two samples by effort, and by sample coverage."
        yield Plot(curve_plot(points[points["sample"].isin(analysis.compared)]), caption)
    if (findings := analysis.list_findings) and (units := with_histories(analysis.data.frequencies)):
        caption = "How the lists overlap, and the estimates of the best models beside the recommended range."
        yield Plot(lists_plot(units, findings), caption)
    elif sizes.estimators and len(analysis.data.frequencies) > 1:
        yield Plot(samples_plot(sizes), "Each sample's estimates of the population size.")
    elif sizes.estimators:
        yield Plot(estimate_plot(sizes), "The estimates, and the diagnostics of the counts.")


def _data(data: Data) -> list[Block]:
    f = data.frequencies
    if data.samples:
        blocks: list[Block] = [_samples(data)]
        if data.lists and f.units is not None and len(f) <= _MOST_STRATA:
            blocks += [Folded(name, [_histories(f.units.take([i]))]) for i, name in enumerate(data.samples)]
        return blocks
    counts = [[str(x), f"{fx:,}"] for x, fx in f.to_dict().items()]
    header = ["lists that hold it" if data.lists else "times seen", "units"]
    blocks = [_cut(header, counts, "The frequencies")]
    units = with_histories(f)
    if units is not None and (units.occasions or 0) <= _MOST_LISTED_OCCASIONS:
        table = _histories(units)
        blocks.append(table if data.lists else Folded("The capture histories", [table]))
    return blocks


def _samples(data: Data) -> Table:
    f = data.frequencies
    counts = [
        x
        for x in range(1, min(f.occasions or _FIRST_COUNTS, _FIRST_COUNTS) + 1)
        if x < (f.open_from or np.inf)
    ]
    columns = {"n": f.n, **{f"f{x}": f[x] for x in counts}}
    if data.sample_occasions:
        columns["occasions"] = np.array(data.sample_occasions)
    rows = [
        [name, *(f"{each[i]:,.0f}" for each in columns.values())] for i, name in enumerate(data.samples or ())
    ]
    return _cut(["sample", *columns], rows, "The units seen in each sample, and its first frequencies")


def _histories(units: Units) -> Table:
    table = distinct(units)
    assert table.histories is not None
    names = occasion_labels(units)
    order = np.argsort(-weights_of(table), kind="stable")
    rows = [[*map(str, table.histories[i]), f"{weights_of(table)[i]:,.0f}"] for i in order[: _MOST_ROWS + 1]]
    return _cut([*names, "units"], rows, "The number of units with each history")


def _cut(header: list[str], rows: list[list[str]], caption: str) -> Table:
    if len(rows) > _MOST_ROWS:
        caption += f" (the first {_MOST_ROWS:,} rows)"
    return Table(header, rows[:_MOST_ROWS], caption)
