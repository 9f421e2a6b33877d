"""`crsim list`: what there is to choose from."""

import inspect
from collections.abc import Callable
from pathlib import Path

from sim.cli.parser import Parser
from sim.errors import InputError, is_real, unknown
from sim.estimators.registry import registered
from sim.io.datasets import datasets
from sim.labels import spell
from sim.report.tables import WIDTH, Table
from sim.study.usercode.plugins import SCENARIOS, load_plugins

_KINDS = ("estimators", "scenarios", "studies", "datasets")


def main(arguments: list[str]) -> None:
    parser = Parser("list", "List what the other commands can name.")
    parser.add_argument("kind", nargs="?", help=f"one of {', '.join(_KINDS)}; default: all")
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
    if options.kind not in (None, *_KINDS):
        raise unknown("kind of list", options.kind, _KINDS)
    for folder in options.config_dir:
        if not folder.is_dir():
            raise InputError(f"--config-dir {folder} is not a folder; check its path", code="missing")
    load_plugins(options.plugin)
    tables: dict[str, Callable[[], Table]] = {
        "estimators": _estimators,
        "scenarios": lambda: _configs("scenario", options.config_dir),
        "studies": lambda: _configs("study", options.config_dir),
        "datasets": _datasets,
    }
    kinds = [options.kind] if options.kind else _KINDS
    print("\n".join(tables[kind]().text(WIDTH) for kind in kinds), end="")


def _estimators() -> Table:
    rows = []
    for name, estimator in registered().items():
        options = " ".join(f"{key}={spell(option.default)}" for key, option in estimator.options.items())
        purpose = (inspect.getdoc(estimator.function) or "").partition("\n")[0]
        if estimator.needs_occasions:
            purpose += " Needs occasions."
        rows.append([name, options, purpose])
    return Table(["estimator", "options", "description"], rows)


def _configs(kind: str, folders: list[Path]) -> Table:
    from sim.study.config.catalogue import Catalogue, plugin_defaults

    catalogue, rows = Catalogue(folders), []
    configs = [(name, catalogue.read(kind, name)) for name in sorted(catalogue.names(kind))]
    if kind == "scenario":
        configs += [(name, plugin_defaults(name)) for name in SCENARIOS]
    for name, config in configs:
        numbers = " ".join(f"{key}={spell(value)}" for key, value in config.items() if is_real(value))
        rows.append([name, numbers, str(config.get("description", ""))])
    return Table([kind, "defaults", "description"], rows)


def _datasets() -> Table:
    rows = [
        [
            name,
            f"{data.frequencies.n[0]:.0f}",
            str(data.frequencies.occasions or "-"),
            str(data.true_size or "-"),
            data.source,
        ]
        for name, data in datasets().items()
    ]
    return Table(["dataset", "n", "occasions", "true size", "source"], rows)
