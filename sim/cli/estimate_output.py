"""What `crsim estimate` prints and writes, once it has read the data."""

import logging
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from sim.analysis.analysis import Analysis
from sim.analysis.curve import curve
from sim.analysis.estimate import analyse, check_only_curve, interval_options, log_notes
from sim.analysis.model_fits import fit_models
from sim.errors import InputError
from sim.io.data import Data
from sim.report.estimate.json_document import as_json
from sim.report.estimate.lists import lists_remarks
from sim.report.estimate.text import as_text, curve_alone
from sim.samples.context import SIZE
from sim.spreadsheet import to_csv

log = logging.getLogger(__name__)


def write(data: Data, options: Namespace) -> None:
    """Print the estimates or the curve, and write the plot and the report that were asked for."""
    points = None
    if options.curve:
        shared = interval_options(options.interval, options.level, options.bootstrap, options.resample)
        points = curve(data, shared["level"])
        if options.format == "csv":
            check_only_curve(options.estimator, options.total, options.difference)
        wants_estimates = options.estimator or options.total or options.difference
        if not (wants_estimates or options.report or options.format == "json"):
            _write_curve(data, points, options)
            return
    done = analyse(
        data,
        options.estimator,
        options.interval,
        options.level,
        options.bootstrap,
        options.seed,
        options.plugin,
        options.resample,
        options.total,
        options.difference,
    )
    done = replace(done, curve=points)
    if options.plot and SIZE not in done.estimands and points is None and not done.compares_richness:
        raise InputError(
            "--plot draws estimates of the population size, or the curve; add -e chao or --curve",
            code="conflict",
        )
    _print(done, options)
    if options.plot:
        _plot(done, options.plot)
    if options.report:
        from sim.report.estimate.page import estimate_html
        from sim.report.page import write_page

        source = " ".join(options.source)
        name = "standard input" if source == "-" else Path(source).name
        write_page(options.report, estimate_html(done, name))
        log.info("Wrote %s", options.report)


def _write_curve(data: Data, points: Any, options: Namespace) -> None:
    log_notes(data.notes)
    if options.format == "csv":
        log.info("%s", data.description)
    sys.stdout.write(to_csv(points) if options.format == "csv" else curve_alone(data, points))
    if options.plot:
        from sim.report.estimate.curve_plot import curve_plot

        _save(curve_plot(points), options.plot)


def _print(done: Analysis, options: Namespace) -> None:
    log_notes(done.notes)
    if options.format == "json":
        sys.stdout.write(as_json(done, fit_models(done)))
    elif options.format == "csv":
        log.info("%s", done.data.description)  # the other formats say all this themselves
        warnings = [*done.ratio_warnings(), *(f"Warning: {each}." for each in done.history_warnings())]
        if done.list_findings:
            warnings += [each for each in lists_remarks(done.list_findings) if each.startswith("Warning:")]
        for warning in warnings:
            log.warning("%s", warning)
        sys.stdout.write(to_csv(done.table if done.curve is None else done.curve))
    else:
        sys.stdout.write(as_text(done, options.format == "long", options.verbose))


def _plot(done: Analysis, path: Path) -> None:
    from sim.report.estimate.page import figures

    _save(next(figures(done)).figure, path)
    others = [label for label, each in done.estimators.items() if not each.of_size]
    if others and done.curve is None and not done.compares_richness:
        log.warning("Note: the plot shows only estimates of N, and leaves out %s", ", ".join(others))


def _save(figure: Any, path: Path) -> None:
    from sim.report.style import save

    save(figure, path)
    log.info("Wrote %s", path)
