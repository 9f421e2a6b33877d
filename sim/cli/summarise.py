"""`crsim summarise`: a stored run or sweep as one table."""

from sim.cli.parser import Parser


def main(arguments: list[str]) -> None:
    parser = Parser(
        "summarise", "Print the summary of a stored run or sweep, or compare two estimators in it."
    )
    parser.add_argument("out", metavar="RUN_DIR")
    parser.add_argument(
        "--format",
        choices=["table", "csv", "markdown", "latex"],
        default="table",
        help="csv has every column, at full precision",
    )
    parser.add_argument("--measures", metavar="A,B", help="the columns to show, such as bias,rmse,coverage")
    parser.add_argument(
        "--compare",
        nargs=2,
        metavar="ESTIMATOR",
        help="the first's loss less the second's, on the same replicates",
    )
    parser.add_argument(
        "--loss",
        choices=["mse", "mae"],
        default="mse",
        help="for --compare: mean squared or mean absolute error",
    )
    options = parser.parse_args(arguments)

    from sim.report.summary_table import comparison_table, summary_table
    from sim.spreadsheet import to_csv
    from sim.study.run import load

    run = load(options.out)
    if options.compare:
        frame = run.compare(options.compare[0], options.compare[1], options.loss)
        table = comparison_table(frame)
    else:
        frame = run.summary
        table = summary_table(frame, options.measures.split(",") if options.measures else None)
    formats = {
        "table": table.text,
        "markdown": table.markdown,
        "latex": table.latex,
        "csv": lambda: to_csv(frame),
    }
    print(formats[options.format](), end="")
