"""`crsim estimate`: a population's size from a file, typed frequencies or a bundled data set."""

from pathlib import Path

from sim.cli.data_options import add_data_options, read_data
from sim.cli.parser import Parser
from sim.errors import InputError

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")
_EXAMPLES = """examples:
  crsim estimate cholera
  crsim estimate 1:32 2:16 3:6 4:1 -e chao -e wlrm:cutoff=4
  crsim estimate cases.xlsx --count visits --covariates "sex + age"
  crsim estimate log.csv --id patient --bootstrap 1000 --plot fit.png
  crsim estimate registers.csv --lists hospital,laboratory,registry --group sex --total --report report.html
  crsim estimate plots.csv --layout sample-by-species --group habitat --pool incidence --difference wood field
  crsim estimate microbial --curve --plot curve.png
"""


def main(arguments: list[str]) -> None:
    """Read the data, estimate, and print the result."""
    options = _parser().parse_intermixed_args(arguments)
    if options.plot:
        _check_plot(options.plot)
    if options.report:
        from sim.report.page import check_destination

        check_destination(options.report)

    from sim.analysis.selection import read_for

    data = read_for(
        options.estimator, options.covariates, lambda formula: read_data(options, covariates=formula)
    )

    from sim.cli import estimate_output

    estimate_output.write(data, options)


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
    flag(
        "--curve",
        action="store_true",
        help="give the curve of richness against effort, and draw it with --plot",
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
    flag(
        "--report",
        type=Path,
        metavar="FILE",
        help="write an HTML page, with a paragraph for a methods section",
    )
    add_data_options(parser, covariates=True)
    return parser
