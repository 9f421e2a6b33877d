"""`crsim list`: what there is to choose from."""

from pathlib import Path

from sim.cli.parser import Parser
from sim.report.listing import KINDS, available
from sim.report.tables import WIDTH


def main(arguments: list[str]) -> None:
    parser = Parser("list", "List what the other commands can name.")
    parser.add_argument("kind", nargs="?", help=f"one of {', '.join(KINDS)}; default: all")
    parser.add_argument(
        "--config-dir",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="also list your own scenarios and studies",
    )
    parser.add_argument(
        "--plugin",
        action="append",
        default=[],
        metavar="FILE",
        help="also list your own estimators and scenario functions",
    )
    options = parser.parse_args(arguments)
    kinds = [options.kind] if options.kind else KINDS
    tables = [available(kind, plugins=options.plugin, config_dirs=options.config_dir) for kind in kinds]
    print("\n".join(table.text(WIDTH) for table in tables), end="")
