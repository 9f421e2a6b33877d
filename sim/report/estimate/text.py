"""An analysis of a user's data as text for a terminal."""

from collections.abc import Iterable

import pandas as pd

from sim.analysis.analysis import Analysis
from sim.io.data import Data
from sim.report.estimate import diagnostics
from sim.report.estimate.curve_text import curve_text
from sim.report.estimate.lists import lists_text
from sim.report.estimate.samples_text import has_many_samples, samples_text
from sim.report.estimate.tables import combined_table, estimates_table
from sim.report.estimate.wording import answers, caveats, what_was_read
from sim.report.tables import Table, wrapped
from sim.report.tables.terminal import WIDTH


def as_text(analysis: Analysis, long: bool = False, verbose: bool = False) -> str:
    """The answer, what was read, the estimates and their caveats. `verbose` adds the diagnostics."""
    read = _lines(what_was_read(analysis.data))
    if findings := analysis.list_findings:
        paragraphs = [lists_text(findings), read]
        if analysis.by_default and analysis.curve is None and not verbose:
            return "\n".join(paragraphs)
    else:
        paragraphs = [_lines(answers(analysis), ""), read]
    short = has_many_samples(analysis) and len(analysis.estimators) > 1 and not long
    for part in analysis.parts():
        paragraphs.append(samples_text(part) if short else estimates_table(part).text(WIDTH))
    if combined := combined_table(analysis):
        paragraphs.append(combined.text(WIDTH))
    if analysis.curve is not None:
        paragraphs.append(curve_text(analysis.curve))
    paragraphs.append(_lines(diagnostics.history_models(analysis.history_models()), ""))
    if in_full := verbose or len(analysis.estimators) == 1:
        paragraphs += [_lines([table]) for table in diagnostics.coefficients(analysis)]
    if in_full or analysis.data.strata:
        paragraphs.append(_lines(diagnostics.strata(analysis)))
    paragraphs.append(_lines([*caveats(analysis, notes=not short), *_pointers(analysis, verbose)]))
    if verbose:
        paragraphs += [_lines([part], "") for part in diagnostics.checks(analysis)]
    return "\n".join(filter(None, paragraphs))


def curve_alone(data: Data, curve: pd.DataFrame) -> str:
    """What was read, and its curve."""
    return "\n".join([_lines(what_was_read(data)), curve_text(curve)])


def _lines(parts: Iterable[Table | str], indent: str = "  ") -> str:
    return "".join(part.text(WIDTH) if isinstance(part, Table) else wrapped(part, indent) for part in parts)


def _pointers(analysis: Analysis, verbose: bool) -> list[str]:
    """The flags that would show more."""
    data, pointers = analysis.data, []
    if data.may_be_lists:
        pointers.append("If the columns are registers or lists, name them with --lists.")
    if len(data.frequencies) == 1 and not (verbose or data.lists):
        pointers.append("--verbose adds the diagnostics.")
    return [" ".join(pointers)] if pointers else []
