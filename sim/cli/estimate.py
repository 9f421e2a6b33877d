"""`crsim estimate`: a population's size from a file, typed frequencies or a bundled data set."""

import logging
import sys
from pathlib import Path

from sim.cli.data_options import add_data_options, read_data
from sim.cli.parser import Parser
from sim.errors import InputError

log = logging.getLogger(__name__)
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_EXAMPLES = """examples:
  crsim estimate cholera
  crsim estimate 1:32 2:16 3:6 4:1 -e chao -e wlrm:cutoff=4
  crsim estimate cases.xlsx --count visits --covariates "sex + age"
  crsim estimate log.csv --id patient --bootstrap 1000 --plot fit.png
"""


def main(arguments: list[str]) -> None:
    """Read the data, estimate, and print the result."""
    options = _parser().parse_intermixed_args(arguments)
    if options.plot:
        _check_plot(options.plot)

    from sim.analysis.selection import read_for

    data = read_for(
        options.estimator, options.covariates, lambda formula: read_data(options, covariates=formula)
    )

    from sim.analysis.estimate import analyse
    from sim.analysis.model_fits import fit_models
    from sim.report.estimate.json_document import as_json
    from sim.report.estimate.text import as_text
    from sim.samples.context import SIZE
    from sim.spreadsheet import to_csv

    settings = options.interval, options.level, options.bootstrap, options.seed
    done = analyse(
        data,
        options.estimator,
        *settings,
        options.plugin,
        options.resample,
        options.total,
        options.difference,
    )
    if options.plot and SIZE not in done.estimands:
        raise InputError(
            "--plot draws estimates of the population size; add one, as in -e chao", code="conflict"
        )
    for note in done.notes:
        log.warning("Note: %s", note)
    if options.format == "csv":
        log.info("%s", data.description)  # the other formats say so themselves
        for warning in done.ratio_warnings():
            log.warning("%s", warning)
        for warning in done.history_warnings():
            log.warning("Warning: %s.", warning)
        sys.stdout.write(to_csv(done.table))
    elif options.format == "json":
        sys.stdout.write(as_json(done, fit_models(done)))
    else:
        sys.stdout.write(as_text(done, options.format == "long", options.verbose))
    if options.plot:
        from sim.report.estimate.plot import estimate_plot
        from sim.report.estimate.samples_plot import samples_plot
        from sim.report.style import save

        sizes = done.part(of_size=True)
        figure = samples_plot(sizes) if len(data.frequencies) > 1 else estimate_plot(sizes)
        save(figure, options.plot)
        if others := [label for label, each in done.estimators.items() if not each.of_size]:
            log.warning("Note: the plot shows only estimates of N, and leaves out %s", ", ".join(others))
        log.info("Wrote %s", options.plot)


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"--plot is {str(path)!r}, but must end in {' or '.join(_PLOT_SUFFIXES)}", code="invalid"
        )
    if not path.parent.is_dir():
        raise InputError(
            f"there is no folder {str(path.parent)!r} for the plot; create it first", code="missing"
        )


def _parser() -> Parser:
    parser = Parser("estimate", "Estimate a population's size from how often its units were seen.", _EXAMPLES)
    parser.usage = "%(prog)s DATA [options]"
    flag = parser.add_argument_group("estimates").add_argument
    flag(
        "-e",
        "--estimator",
        action="append",
        metavar="NAME",
        help="an estimator, with any options as in wlrm:cutoff=8, or all; repeat for several"
        " (default: a few that suit the data)",
    )
    flag("--total", action="store_true", help="add up the samples' estimates, with an interval")
    flag(
        "--difference",
        nargs=2,
        metavar=("A", "B"),
        help="one sample's estimate less another's, with an interval (default: richness at equal coverage)",
    )
    flag("--interval", metavar="KIND", help="lognormal (the default), wald, profile, bootstrap or bca")
    flag("--level", type=float, default=0.95, help="the confidence level (default: 0.95)")
    flag("--bootstrap", type=int, metavar="B", help="SEs and percentile intervals from B resamples")
    flag(
        "--resample",
        help="what the bootstrap draws: the estimated population (the default), or only the units seen",
        choices=["population", "seen"],
    )
    flag("--seed", type=int, default=1, help="the seed of the bootstrap and of a plug-in's rng (default: 1)")
    flag("--plugin", action="append", default=[], metavar="FILE", help="a Python or R file of estimators")
    flag = parser.add_argument_group("output").add_argument
    flag(
        "--format",
        choices=["table", "long", "csv", "json"],
        default="table",
        help="the format of the output (default: table). With over 10 samples, table has only the estimates,"
        " and long adds their SEs and intervals",
    )
    flag("--verbose", action="store_true", help="add the models' fit, the ratio plot's reading and the tests")
    flag(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the diagnostics of one sample, or the estimates of several, in a PNG, PDF or SVG file",
    )
    add_data_options(parser, covariates=True)
    return parser
