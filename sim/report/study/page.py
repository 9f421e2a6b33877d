"""The HTML report of a run or a sweep."""

from collections import Counter
from typing import Any

import numpy as np

from sim.report.page import Block, Callout, Folded, Plot, Section, render_page
from sim.report.study.overview import overview_tables
from sim.report.study.plots.by_cell import heat_map, lollipop
from sim.report.study.plots.by_factor import curves, nested_loop
from sim.report.study.plots.by_replicate import distributions, zip_plot
from sim.report.study.plots.panels import Canvas
from sim.report.study.plots.view import PlotCell, Row, View
from sim.report.study.selection import evenly_spaced
from sim.report.study.summary_table import table, truth_columns
from sim.report.style import COLOURS
from sim.report.tables import Table, format_list, format_value
from sim.samples.context import SIZE
from sim.study.measures.summary import FAILURES, has_estimands
from sim.study.results.run import Run
from sim.study.storage.manifest import SWEEP, read_manifest

_ROWS = 300
_SCENARIOS = 100
_SWEPT = 6
_FAILING_CELLS = 100
_MESSAGES = 3
_ACCURACY = ("replicates", "failed", "bias", "rmse", "median", "mad")
_UNCERTAINTY = ("intervals", "emp_se", "model_se", "coverage", "width")


def render_report(run: Run) -> str:
    """The page, for `write_page`."""
    view = View(run, {}, every_estimand=True)
    names = format_list(manifest["name"] for manifest in run.manifests.values() if manifest["name"])
    sections = [
        Section("Design", _design(run, view)),
        Section("Summary", _summary(run, view)),
        Section("Failures", failure_blocks(view)),
    ]
    for where in _by_estimand(run):
        sections += _figures(run, where)
    return render_page(f"Simulation study: {names or run.out.name}", sections, _lead(run, view))


def _by_estimand(run: Run) -> list[dict[str, str]]:
    """The choice of rows for each estimand, since estimators of different ones are never set side by side."""
    if not has_estimands(run.summary):
        return [{}]
    return [{"estimand": estimand} for estimand in run.summary["estimand"].unique()]


def _lead(run: Run, view: View) -> list[Block]:
    summary = run.summary
    blocks: list[Block] = [
        f"{_counted(len(view.estimators), 'estimator')} in {_counted(len(view.cells), 'cell')}. "
        f"{summary['failed'].sum():,} of the {summary['replicates'].sum():,} estimates failed."
    ]
    unfinished = [job or "the run" for job in run.manifests if not run._finished(job)]
    if unfinished:
        blocks.append(
            Callout(f"Unfinished: {format_list(unfinished)}. This covers only the replicates stored so far.")
        )
    if "" not in run.manifests and (run.out / SWEEP).is_file():
        planned = read_manifest(run.out / SWEEP)["jobs"]
        if waiting := [job for job in planned if job not in run.manifests]:
            blocks.append(Callout(f"Not started, and so not in this report: {format_list(waiting)}."))
    if "target_met" in summary and (missed := summary["target_met"].eq(False).sum()):
        blocks.append(
            Callout(f"{missed:,} of the summary's {len(summary):,} rows missed the target precision.")
        )
    return blocks


def _design(run: Run, view: View) -> list[Block]:
    manifests = run.manifests.values()
    configs = [manifest["config"] for manifest in manifests]
    fixed_seen = [cell for cell in view.cells if cell.true_size != cell.size]
    settings = {
        "Jobs": format_list(filter(None, run.manifests)),
        "Sizes" if has_estimands(run.summary) else "Sizes (the true N)": format_list(
            sorted({c.size for c in view.cells if c.true_size == c.size})
        ),
        "Sizes (the number seen)": format_list(sorted({cell.size for cell in fixed_seen})),
        "True N where the number seen is fixed": format_list(
            format_value(truth) for truth in sorted({cell.true_size for cell in fixed_seen})
        ),
        "Estimators": format_list(view.estimators, 100),
        "Replicates per cell": _span(run.summary["replicates"]),
        "Target precision": format_list(
            f"{config['target_mcse']} for {config['target_measure']}"
            for config in configs
            if config["target_mcse"]
        ),
        "Seed": format_list(manifest["seed"] for manifest in manifests),
        "Versions": format_list(
            f"{name} {number}" for m in manifests for name, number in m["versions"].items()
        ),
    }
    scenarios: dict[str, list[Any]] = {}
    for cell in view.cells:
        scenarios.setdefault(cell.scenario, []).append(cell)
    rows = []
    for label in evenly_spaced(list(scenarios), _SCENARIOS):
        found = [row for cell in scenarios[label] for row in cell.rows.values()]
        estimators = dict.fromkeys(name for cell in scenarios[label] for name in cell.rows)
        which = "all" if len(estimators) == len(view.estimators) else format_list(estimators, 6)
        sizes = format_list(row["size"] for row in found)
        rows.append([label, sizes, _span([row["replicates"] for row in found]), which])
    caption = ""
    if len(rows) < len(scenarios):
        caption = f"{len(rows)} of {len(scenarios):,} scenarios, evenly spaced."
    listed = Table(["scenario", "sizes", "replicates", "estimators"], rows, caption)
    return [
        Table(["setting", "value"], [[name, value] for name, value in settings.items() if value]),
        listed if len(rows) <= 10 else Folded(f"The {len(scenarios):,} scenarios", [listed]),
    ]


def _summary(run: Run, view: View) -> list[Block]:
    blocks: list[Block] = [*overview_tables(run.summary)] if len(view.cells) > 1 else []
    summary = run.summary
    if len(summary) > _ROWS:
        cell = summary.groupby(
            [key for key in ("run", "scenario", "size") if key in summary], sort=False
        ).ngroup()
        kept = evenly_spaced(range(cell.max() + 1), max(_ROWS // cell.value_counts().max(), 1))
        summary = summary[cell.isin(kept)]
        blocks.append(
            Callout(
                f"The tables below have {len(summary):,} of the {len(run.summary):,} rows, from evenly spaced cells. "
                "summary.csv and crsim summarise have them all."
            )
        )
    accuracy = [*truth_columns(summary), *_ACCURACY]
    return [
        *blocks,
        "This table describes the estimates, in the units of what they estimate. mad is their median "
        "absolute deviation. Where a few huge estimates make the RMSE's own error large, trust median and mad.",
        table(summary, accuracy),
        "This table describes their uncertainty. If the standard errors are sound, model_se is near emp_se (the "
        "standard deviation of the errors), and the coverage is near the level of the intervals.",
        table(summary, _UNCERTAINTY),
    ]


def _canvas(run: Run, where: dict[str, Any], measure: str | None = None, along: str | None = None) -> Canvas:
    return Canvas(View(run, where, measure, along, abridged=True))


def _figures(run: Run, where: dict[str, Any]) -> list[Section]:
    view = View(run, where)
    bias, rmse, of = "relative_bias", "relative_rmse", ""
    if view.estimand != SIZE:
        bias, rmse, of = "bias", "rmse", f" for {view.estimand}"
    words = {
        "bias": "bias",
        "relative_bias": "relative bias",
        "rmse": "RMSE",
        "relative_rmse": "RMSE relative to N",
    }
    biases: list[Block] = [Plot(lollipop(_canvas(run, where, bias)), f"Lollipop plot of the {words[bias]}.")]
    if len(view.cells) > 1:
        caption = f"Nested loop plot of the {words[bias]}. Each step is a cell, and the grey lines show its factors."
        biases.append(Plot(nested_loop(_canvas(run, where, bias)), caption))
    sections = [
        Section(f"Bias{of}", biases),
        Section(f"RMSE{of}", [Plot(heat_map(_canvas(run, where, rmse)), f"Heat map of the {words[rmse]}.")]),
        Section(f"Coverage{of}", _coverage(run, view, where)),
        Section(f"Distributions{of}", [_distributions(run, view, where)]),
    ]
    if along := _curves(run, where, rmse, "RMSE" if of else "Relative RMSE"):
        sections.append(Section(f"Curves{of}", along))
    if not np.isnan(view.values("rejection_rate")).all():
        sections.append(Section(f"Power{of}", _power(run, where)))
    return sections


def _coverage(run: Run, view: View, where: dict[str, Any]) -> list[Block]:
    if not (view.values("intervals") > 0).any():
        return ["No estimator gave an interval."]
    zipped: Block = (
        "A zip plot needs the rows of the replicates. For one, run the study with store=replicates."
    )
    if all(cell.keeps_rows for cell in run._cells()):
        caption = "Zip plot. Where coverage is as stated, the misses begin at the dashed line."
        zipped = Plot(zip_plot(_canvas(run, where)), caption)
    return [zipped, Plot(heat_map(_canvas(run, where, "coverage")), "Heat map of coverage.")]


def _distributions(run: Run, view: View, where: dict[str, Any]) -> Block:
    first_rows = (next(iter(cell.rows.values())) for cell in view.cells if has_estimands(run.summary))
    if all(row["stored"].keeps_rows or row["stored"].has_one_truth(row["estimator"]) for row in first_rows):
        return Plot(distributions(_canvas(run, where)), "The distributions of the estimates.")
    return "The true value varies, so this plot needs the rows. For one, run the study with store=replicates."


def _curves(run: Run, where: dict[str, Any], measure: str, title: str) -> list[Block]:
    """A plot against each swept parameter and option."""
    view = View(run, where, measure, abridged=True)
    options = view.swept_options()
    view.keep_estimators(len(COLOURS))
    swept = [*view.swept(), *options]
    blocks: list[Block] = [
        Plot(curves(_canvas(run, where, measure, name), name), f"{title} along {name}.")
        for name in swept[:_SWEPT]
    ]
    if others := swept[_SWEPT:]:
        blocks.append(
            Callout(f"Use sim.plots.curves to plot the other swept parameters: {format_list(others)}.")
        )
    return blocks


def _power(run: Run, where: dict[str, Any]) -> list[Block]:
    plots = _curves(run, where, "rejection_rate", "Rejection rate")
    return [
        "The rejection rate is the share of the p-values that are at most the level of the tests, which the grey "
        "line marks. Where the null hypothesis is true, it should be near that line. Elsewhere it is the power.",
        *(
            plots
            or [Plot(lollipop(_canvas(run, where, "rejection_rate")), "Lollipop plot of the rejection rate.")]
        ),
    ]


def _span(counts: Any) -> str:
    return " to ".join(f"{count:,}" for count in sorted({min(counts), max(counts)}))


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def failure_blocks(view: View) -> list[Block]:
    """The report's account of the replicates that are not `ok`."""
    pairs: list[tuple[PlotCell, Row]] = [
        (cell, row | {"name": name}) for cell in view.cells for name, row in cell.rows.items()
    ]
    failing = [(cell, row) for cell, row in pairs if row["failed"]]
    failing.sort(key=lambda pair: -pair[1]["failure_rate"])
    if not failing:
        return ["No replicate failed."]
    totals: dict[str, Counter[str]] = {name: Counter() for name in view.estimators}
    columns = ("replicates", "failed", *FAILURES)
    for _, row in pairs:
        totals[row["name"]].update({column: row[column] for column in columns})
    by_estimator = [[name, *(f"{total[column]:,}" for column in columns)] for name, total in totals.items()]
    by_cell = [
        [cell.label, row["name"], *(f"{row[column]:,}" for column in columns)]
        for cell, row in failing[:_FAILING_CELLS]
    ]
    caption = f"The {len(by_cell)} highest failure rates of the {len(failing):,} that are not zero."
    return [
        "A replicate that fails is counted and never redrawn. Bias, RMSE and coverage describe the others.",
        Table(["estimator", *columns], by_estimator, "Failures by status, over all cells."),
        _messages(view, failing),
        Folded("Failures by cell", [Table(["cell", "estimator", *columns], by_cell, caption)]),
    ]


def _messages(view: View, failing: list[tuple[PlotCell, Row]]) -> Table:
    lines = []
    for name in view.estimators:
        own = [pair for pair in failing if pair[1]["name"] == name]
        for status in FAILURES:
            if found := [pair for pair in own if pair[1][status]]:
                cell, row = max(found, key=lambda pair: pair[1][status])
                notes = row["stored"].notes(row["estimator"], status, row[status])
                texts = [text or "(no message)" for text, _ in notes.most_common(_MESSAGES)]
                if len(notes) > _MESSAGES:
                    texts.append("(and other messages)")
                lines += [[name, status, text, cell.label] for text in texts]
    caption = (
        "The commonest messages, from the cell where each estimator has the most failures of each status."
    )
    return Table(["estimator", "status", "message", "cell"], lines, caption)
