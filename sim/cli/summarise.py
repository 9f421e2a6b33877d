"""`crsim summarise`: a stored run or sweep as one table."""

import logging
import re
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from sim.cli.parser import Parser
from sim.errors import InputError

log = logging.getLogger(__name__)

_RULE = ("keep", "trim", "cap", "drop_above", "alpha", "reference", "plugin")
_LAYOUT = ("rows", "columns", "digits", "name", "caption", "math", "bold", "no_errors")
_EXAMPLES = """examples:
  crsim summarise runs/a --measures bias,q05,q95 --keep common
  crsim summarise runs/a --measures bias,rmse --rows rate,size --columns estimator --where size=100,1000 \\
      --digits 1 --name chao=Chao --name size=N --caption "Bias and RMSE." --bold --format latex
"""


def main(arguments: list[str]) -> None:
    options = _parser().parse_args(arguments)
    given = [name for name in (*_RULE, *_LAYOUT, "where") if getattr(options, name) is not None]
    if given and (options.compare or options.leaderboard):
        flag = given[0].replace("_", "-")
        view = "compare" if options.compare else "leaderboard"
        raise InputError(f"--{flag} does not apply to --{view}; leave one of them out", code="conflict")
    if options.loss and not options.compare:
        log.warning("--loss is not used, because there is no --compare.")

    from sim.report.study.leaderboard import EXPLANATION, leaderboard_tables
    from sim.report.study.summary_table import comparison_table
    from sim.report.tables import WIDTH, wrapped
    from sim.spreadsheet import to_csv
    from sim.study.results.run import load, warn_of_failures

    run, preface = load(options.out), []
    if options.compare:
        frame = run.compare(options.compare[0], options.compare[1], options.loss or "mse")
        tables = [comparison_table(frame)]
    elif options.leaderboard:
        frame = run.leaderboard()
        tables = leaderboard_tables(frame)
        heading = {"markdown": "# Leaderboard\n\n", "latex": "% ", "html": "<p>"}.get(options.format, "")
        preface = [wrapped(EXPLANATION) if options.format == "table" else f"{heading}{EXPLANATION}\n"]
    elif options.format == "csv" and not set(given) & set(_LAYOUT):
        frame = _whole_summary(run, options)
    else:
        frame, tables = None, [_table(run, options)]
    if options.format == "csv" and frame is not None:
        print(to_csv(frame), end="")
    elif options.format == "table":
        print(*preface, *(table.text(WIDTH) for table in tables), sep="\n", end="")
    else:
        texts = (getattr(table, options.format)().removesuffix("\n") + "\n" for table in tables)
        print(*preface, *texts, sep="\n", end="")
    warn_of_failures(run)


def _whole_summary(run: Any, options: Namespace) -> Any:
    """Every column at full precision, and the rule if it is not the usual one."""
    from sim.report.study.selection import as_list, select_rows, summary_with

    summary = select_rows(summary_with(run, as_list(options.measures), _rule(options)), _where(options))
    rule = summary.attrs["rule"]
    return summary if rule == run.summary.attrs["rule"] else summary.assign(rule=rule)


def _table(run: Any, options: Namespace) -> Any:
    from sim.report.study.summary_table import table

    return table(
        run,
        options.measures,
        rows=options.rows,
        columns=options.columns,
        where=_where(options),
        digits=_digits(options.digits),
        names=_by_key("--name", map(_name, options.name or ())),
        caption=options.caption,
        math=bool(options.math),
        bold=options.bold or False,
        errors=not options.no_errors,
        **_rule(options),
    )


def _rule(options: Namespace) -> dict[str, Any]:
    return {"plugins" if name == "plugin" else name: getattr(options, name) for name in _RULE}


def _where(options: Namespace) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for text in options.where or ():
        key, equals, values = text.partition("=")
        if not equals:
            raise InputError(f"--where is {text!r}, but must be like size=100,1000", code="invalid")
        # A comma inside a label comes before the name of a setting, or inside square brackets.
        where.setdefault(key, []).extend(re.split(r",(?![\w.]+=|[^\[]*\])", values))
    return where


def _name(text: str) -> tuple[str, str]:
    """A label has an equals sign for each of its settings, so the new name starts after those."""
    found = re.fullmatch(r"([^:=]+(?::[\w.]+=[^=]*?(?:,[\w.]+=[^=]*?)*)?)=(.*)", text, re.DOTALL)
    if not found:
        raise InputError(
            f"--name is {text!r}, but must be like chao=Chao or wlrm:cutoff=8=WLRM", code="invalid"
        )
    return found[1], found[2]


def _digits(text: str | None) -> int | dict[str, int] | None:
    if text is None:
        return None
    if not re.fullmatch(r"\d{1,9}|[^=,]+=\d{1,9}(,[^=,]+=\d{1,9})*", text):
        raise InputError(f"--digits is {text!r}, but must be like 2 or bias=1,coverage=3", code="invalid")
    pairs = re.findall(r"([^=,]+)=(\d+)", text)
    if not pairs:
        return int(text)
    return _by_key("--digits", ((name, int(digits)) for name, digits in pairs))


def _by_key(flag: str, pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if found.get(key, value) != value:
            log.warning("%s gives %s both %r and %r; the later one is used.", flag, key, found[key], value)
        found[key] = value
    return found


def _parser() -> Parser:
    parser = Parser(
        "summarise",
        "Print a stored run or sweep: its summary, a paired comparison or a leaderboard.",
        _EXAMPLES,
    )
    parser.usage = "%(prog)s RUN_DIR [options]"
    parser.add_argument("out", metavar="RUN_DIR")
    parser.add_argument(
        "--format",
        choices=["table", "csv", "markdown", "latex", "html"],
        default="table",
        help="csv has every column at full precision, unless a flag of the layout is given",
    )
    view = parser.add_mutually_exclusive_group().add_argument
    view("--measures", metavar="A,B", help="the measures to show, such as bias,rmse,coverage,q95")
    view("--leaderboard", action="store_true", help="rank the estimators in each family of scenarios")
    view(
        "--compare",
        nargs=2,
        metavar="ESTIMATOR",
        help="the loss of the first minus that of the second, on the same replicates",
    )
    flag = parser.add_argument
    flag(
        "--loss",
        choices=["mse", "mae"],
        help="for --compare: mean squared (the default) or mean absolute error",
    )
    flag(
        "--where",
        action="append",
        metavar="FACTOR=A,B",
        help="show only these values; repeat for several factors",
    )

    flag = parser.add_argument_group("how the measures are computed").add_argument
    flag(
        "--keep",
        choices=["ok", "common", "inadmissible"],
        help="use the replicates on which the estimator succeeded (the default), those on which all did,"
        " or also estimates below the number seen",
    )
    flag("--trim", type=float, metavar="SHARE", help="drop this share of the estimates at each end")
    flag("--cap", type=float, metavar="TIMES", help="count an estimate above TIMES N as that much")
    flag("--drop-above", type=float, metavar="TIMES", help="drop an estimate above TIMES the true value")
    flag("--alpha", type=float, help="the level for rejection_rate (default: the run's own)")
    flag("--reference", metavar="ESTIMATOR", help="the estimator that relative_precision compares with")
    flag("--plugin", action="append", metavar="FILE", help="a Python file of your own measures")

    flag = parser.add_argument_group("layout").add_argument
    flag("--rows", metavar="A,B", help="the factors that name the rows, such as rate,size")
    flag("--columns", metavar="A,B", help="the factors that group the columns, such as estimator")
    flag("--digits", metavar="D", help="the decimals of all measures, or of each as in bias=1,coverage=3")
    flag("--name", action="append", metavar="OLD=NEW", help="the text to show for a measure, factor or label")
    flag("--caption", metavar="TEXT", help="the caption")
    flag(
        "--math",
        action="store_true",
        default=None,
        help="in LaTeX and Markdown, set $...$ in --name and --caption as mathematics",
    )
    flag(
        "--bold",
        nargs="?",
        const=True,
        metavar="A,B",
        help="mark the best estimator, in all measures or in these",
    )
    flag("--no-errors", action="store_true", default=None, help="leave out the Monte Carlo errors")
    return parser
