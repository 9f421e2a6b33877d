"""What there is to choose from: estimators, scenarios, studies and data sets."""

import inspect
from collections.abc import Sequence
from pathlib import Path

from sim.errors import InputError, is_real, unknown
from sim.estimators.registry import registered
from sim.io.datasets import datasets
from sim.labels import spell
from sim.report.tables import Table
from sim.study.usercode.plugins import SCENARIOS, load_plugins

KINDS = ("estimators", "scenarios", "studies", "datasets")


def available(
    kind: str = "estimators", *, plugins: Sequence[str | Path] = (), config_dirs: Sequence[str | Path] = ()
) -> Table:
    """List the estimators, scenarios, studies or data sets that you can name, as ``crsim list`` does.

    Parameters
    ----------
    kind : {"estimators", "scenarios", "studies", "datasets"}
        What to list.
    plugins : list of paths
        Files with your own estimators and scenario functions, to list as well.
    config_dirs : list of paths
        Folders with your own scenario/ and study/, to list as well.

    Returns
    -------
    Table
        A row for each, with its name first.

    Examples
    --------
    >>> import sim
    >>> "cholera" in [row[0] for row in sim.available("datasets").rows]
    True
    """
    if kind not in KINDS:
        raise unknown("kind of list", kind, KINDS)
    folders = [Path(each) for each in _several(config_dirs)]
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder of configs; check its path", code="missing")
    load_plugins(_several(plugins))
    if kind == "estimators":
        return _estimators()
    if kind == "datasets":
        return _datasets()
    return _configs("scenario" if kind == "scenarios" else "study", folders)


def _several(paths: Sequence[str | Path]) -> Sequence[str | Path]:
    return [paths] if isinstance(paths, str | Path) else paths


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
