"""`crsim tables`: recomputes published papers and audits their printed values."""

import logging
from pathlib import Path

from sim.cli.parser import Parser

log = logging.getLogger(__name__)


def main(arguments: list[str]) -> None:
    parser = Parser("tables", "Recompute the papers' tables and figures, and audit every printed value.")
    parser.add_argument(
        "papers",
        nargs="*",
        metavar="PAPER",
        help="a name, such as niwitpong2011; default: the five main papers",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results"),
        metavar="DIR",
        help="the folder to write to; default: results",
    )
    parser.add_argument(
        "--seed", type=int, default=1, metavar="N", help="the seed of the simulations; default: 1"
    )
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="the number of processes; default: one at first, and all cores if the work takes long",
    )
    options = parser.parse_intermixed_args(arguments)

    from sim.experiments.overview import tally, verdict_counts
    from sim.experiments.regenerate import DEFAULT_PAPERS, regenerate
    from sim.report.tables import WIDTH

    audit = regenerate(options.papers or DEFAULT_PAPERS, options.out, options.seed, options.workers)
    print(verdict_counts(audit, "paper").text(WIDTH), end="")
    log.info("%s\nStart reading at %s", tally(audit), options.out / "README.md")
