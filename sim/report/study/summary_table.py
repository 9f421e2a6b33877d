"""A run's summary as a table: its measures with their Monte Carlo errors, and what was left out of them."""

import inspect
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.labels import level_of
from sim.report.formulas import formulas_in
from sim.report.study.layout import Layout, Place
from sim.report.study.selection import ALL_REPLICATES, OFTEN, as_list, select_rows, stored_alpha, summary_with
from sim.report.tables import Table, Value, format_list
from sim.samples.context import SIZE
from sim.study.measures.definitions import MEASURES, find_measure, is_quantile
from sim.study.measures.summary import Rule, estimands_of, has_estimands, oracles_of

log = logging.getLogger(__name__)

_MAIN = ("replicates", "failed", "bias", "emp_se", "rmse", "median", "model_se", "coverage")
_BRIEF = ("replicates", "failed", "bias", "rmse", "coverage")
_CAPTION = "Monte Carlo standard errors are in brackets."
# A smaller reported SE is not a better one, and all estimators see the same units.
_NO_BEST = ("model_se", "mean_se", "seen")


def table(
    run: Any,
    /,
    measures: Any = None,
    *,
    rows: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    digits: int | Mapping[str, int] | None = None,
    names: Mapping[Any, str] | None = None,
    caption: str | None = None,
    math: bool = False,
    bold: bool | str | Sequence[str] = False,
    errors: bool = True,
    keep: str | None = None,
    trim: float | None = None,
    cap: float | None = None,
    drop_above: float | None = None,
    alpha: float | None = None,
    reference: str | None = None,
    plugins: Sequence[str | Path] = (),
    **chosen: Any,
) -> Table:
    """Lay out a run's summary as a table for a paper.

    A note under the table says which replicates the measures use, and how many were dropped.

    Parameters
    ----------
    run : Run or pandas.DataFrame
        The result of `sim.simulate` or `sim.load`, or some rows of a summary.
    measures : str or list, optional
        Columns of the summary, or any measures that `Run.summarise` takes. The default is the main ones.
    rows, columns : str or list of str, optional
        The factors that name the rows and the groups of columns, outermost first. A factor is "scenario",
        "size", "estimator", "run", a parameter, a swept option or "measure". By default the measures are the
        innermost columns, and the rows are the scenarios, sizes and estimators that the columns do not use.
    where : dict, optional
        The value, or list of values, to show of each factor.
    digits : int or dict, optional
        The number of decimals, for all measures or by measure. By default it follows the Monte Carlo error.
    names : dict, optional
        The text to show for a measure, a factor or a label.
    caption : str, optional
        The caption.
    math : bool
        Whether what stands between dollar signs in `names` and `caption` is mathematics, for LaTeX and Markdown.
        All other text is plain in every format.
    bold : bool or list of str
        Whether to mark the best estimator for each scenario and size, or the measures for which to do so.
    errors : bool
        Whether to give the Monte Carlo errors in brackets.
    keep, trim, cap, drop_above, alpha, reference, plugins
        As in `Run.summarise`. With any of them, the summary is computed from the stored replicates.
    **chosen
        A shorter way to write `where`, such as ``size=100``.

    Returns
    -------
    Table
        Its methods `text`, `markdown`, `latex`, `html` and `csv` give the table in those formats.

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate(scenario="poisson", size=[100, 200], estimators=["chao", "turing"], replicates=50)
    >>> sim.table(run, ["bias", "coverage"]).header
    ['scenario', 'size', 'estimator', 'bias', 'coverage']
    >>> sim.table(run, "rmse", rows="size", columns="estimator", names={"size": "N"}, bold=True).header
    ['N', 'chao', 'turing']
    """
    for name, given in (("where", where), ("names", names)):
        if not isinstance(given, Mapping | None):
            raise InputError(f"{name} must be a dict, not {given!r}", code="invalid")
    rule = {
        "keep": keep,
        "trim": trim,
        "cap": cap,
        "drop_above": drop_above,
        "alpha": alpha,
        "reference": reference,
        "plugins": plugins,
    }
    summary = summary_with(run, as_list(measures), rule)
    keywords = [*inspect.signature(table).parameters][1:-1] if chosen else []
    summary = select_rows(summary, {**(where or {}), **chosen}, as_list(rows) + as_list(columns), keywords)
    shown = list(dict.fromkeys(getattr(each, "__name__", each) for each in as_list(measures)))
    shown = shown or _main_measures(summary, reference)
    layout = Layout(as_list(rows), as_list(columns), digits, names or {}, errors)
    values = layout.values(summary, shown)
    _mark_best(summary, values, _ranked(shown, bold))

    notes = _dropped(summary, values, shown, layout.named)
    notes += _about_estimators(summary, layout.named)
    if "rejection_rate" in shown and (level := alpha or stored_alpha(run)):
        notes.append(f"The rejection rate is at level {level:g}, over all replicates that have a p-value.")
    if "relative_precision" in shown and reference:
        notes.append(f"The gain in precision is over {layout.named(reference)}.")
    if not layout.shows_measures(len(shown)):
        notes.insert(0, f"The entries are {layout.named(shown[0])}.")
    if caption is None:
        caption = _CAPTION if errors else ""
    elif errors and any(f"{name}_mcse" in summary for name in shown):
        notes.insert(0, _CAPTION)
    arranged = layout.arrange(summary, shown, values)
    layout.warn_of_unused_names()
    formulas = formulas_in([caption, *layout.names.values()]) if math else ()
    return replace(
        arranged, caption=str(caption), notes=notes, paper=bool(rows or columns), formulas=formulas
    )


def summary_table(summary: Any, measures: Sequence[str] | None = None) -> Table:
    """Some columns of a summary without notes, for a place that shows the failures itself."""
    measures = measures or _main_measures(summary, None, _BRIEF)
    table = Layout().arrange(summary, measures, Layout().values(summary, measures))
    return replace(table, caption=_CAPTION)


def comparison_table(comparison: Any) -> Table:
    """The result of ``run.compare`` as a table to print or export."""
    first, second, loss = comparison[["first", "second", "measure"]].iloc[0]
    caption = (
        f"{loss.upper()} of {first} (first) less that of {second} (second), where both are ok. {_CAPTION}"
    )
    shown = ["replicates", "pairs", "first_value", "second_value", "difference"]
    return replace(summary_table(comparison, shown), caption=caption)


def truth_columns(summary: Any) -> list[str]:
    """The columns that say what the estimates are measured against, if that is not the size."""
    if has_estimands(summary):
        return ["estimand", "truth"]
    return ["true_size"] if "true_size" in summary else []


def _about_estimators(summary: Any, named: Callable[[str], str]) -> list[str]:
    """A note for each estimand but N, and one for oracles."""
    notes, estimands = [], estimands_of(summary)
    for estimand in dict.fromkeys(estimands[estimands != SIZE]):
        labels = format_list(map(named, summary["estimator"][estimands == estimand]))
        notes.append(f"The estimand of {labels} is {estimand}, and not N.")
    if oracles_of(summary).any():
        notes.append("An oracle reads the true values, so it cannot be used on real data.")
    return notes


def _main_measures(summary: Any, reference: str | None, usual: Sequence[str] = _MAIN) -> list[str]:
    """The usual few, and those that only this study or this rule makes worth a column."""
    main = [*truth_columns(summary), *(name for name in usual if name in summary)]
    if "dropped" in summary and "failed" in summary and summary["dropped"].ne(summary["failed"]).any():
        main.insert(main.index("failed") + 1, "dropped")
    if "rejection_rate" in summary and summary["rejection_rate"].notna().any():
        main.append("rejection_rate")
    if reference:
        main.append("relative_precision")
    return main


def _ranked(shown: Sequence[str], bold: Any) -> list[str]:
    """The measures whose best value is to be marked."""
    able = [
        name
        for name in shown
        if name in MEASURES and name not in _NO_BEST and MEASURES[name].ideal == MEASURES[name].ideal
    ]
    if isinstance(bold, bool):
        if bold and not able:
            log.warning("Nothing is bold, because no measure in the table has a best value.")
        return able * bold
    for name in as_list(bold):
        if name not in able and not (name in shown and is_quantile(name)):
            raise InputError(
                f"bold names {name!r}, but the table has no such measure with a best value; "
                f"those that have one are: {format_list(able) or 'none'}",
                code="invalid",
            )
    return as_list(bold)


def _mark_best(summary: Any, values: Mapping[Place, Value], measures: Sequence[str]) -> None:
    """Mark the estimator that is nearest to the ideal in each cell of the design, and any that prints alike.

    Each estimand has its own best, and no oracle competes.
    """
    if not measures or not {"size", "estimator"} <= set(summary):
        return
    keys = [key for key in ("scenario", "size") if key in summary]
    if "run" in summary and summary.duplicated([*keys, "estimator"]).any():
        keys.append("run")
    truth = summary.get("true_size", summary["size"])
    if has_estimands(summary):
        keys.append("estimand")
        truth = summary["truth"]
    targets, oracles = {"size": truth, "level": summary["estimator"].map(level_of)}, oracles_of(summary)
    for name in measures:
        ideal, found = find_measure(name).ideal, summary[name].to_numpy(float)
        target = np.broadcast_to(targets[ideal] if isinstance(ideal, str) else ideal, len(found))
        distance = -np.sign(target) * found if ideal in (inf, -inf) else np.abs(found - target)
        for rows in summary.groupby(keys, sort=False).indices.values():
            cell = rows[~oracles[rows]]
            if len(cell) > 1 and np.isfinite(distance[cell]).any():
                best = cell[np.nanargmin(distance[cell])]
                for i in cell:
                    alike = values[i, name].split()[0] == values[best, name].split()[0]
                    values[i, name].best = bool(alike and target[i] == target[best])


def _dropped(
    summary: Any, values: Mapping[Place, Value], shown: Sequence[str], named: Callable[[str], str]
) -> list[str]:
    """Say what the rule dropped. If the table has no column for that, also mark the values that lost many."""
    if "replicates" not in summary or "failed" not in summary:
        return []
    dropped, replicates = summary.get("dropped", summary["failed"]), summary["replicates"]
    if set(shown) <= set(ALL_REPLICATES):
        failed = f"{summary['failed'].sum():,} of {replicates.sum():,}"
        return [f"No replicate is dropped for a failed estimate of N ({failed} failed)."]
    usual = dropped.eq(summary["failed"]).all()
    rule = summary.attrs.get(
        "rule", str(Rule()) if usual else "These rows do not record their rule for failures."
    )
    notes = [rule, f"Dropped: {dropped.sum():,} of {replicates.sum():,} estimates."]
    if not usual:
        notes.append(f"Failed: {summary['failed'].sum():,}.")
    if not dropped.any() or "dropped" in shown or (usual and "failed" in shown):
        return notes
    share = (dropped / replicates).fillna(0).to_numpy()
    if "estimator" in summary:
        counts = dropped.groupby(summary["estimator"].to_numpy(), sort=False).sum()
        each = format_list((f"{n:,} of {named(name)}" for name, n in counts[counts > 0].items()), 8)
        notes[1] = f"{notes[1][:-1]} ({each})."
    notes[1] = f"{notes[1][:-1]}, and at most {100 * share.max():.3g}% for one entry."
    # What trimming drops from every row would mark them all, and so hide those that failed often.
    trimmed = 2 * summary.attrs.get("trim", 0)
    often = np.flatnonzero(1 - (1 - share) / (1 - trimmed) > OFTEN + 1e-9)
    marked = [
        name for name in shown if (name in MEASURES or is_quantile(name)) and name not in ALL_REPLICATES
    ]
    for i in often.tolist():
        for name in marked:
            values[i, name].marked = True
    if len(often) and marked:
        when = " before trimming" if trimmed else ""
        notes.append(f"† Over {OFTEN:.0%} of the replicates were dropped{when}.")
    return notes
