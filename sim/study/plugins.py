"""Loads users' estimators from files and from installed packages. Plug-ins are code, and are trusted."""

import runpy
import sys
import traceback
from collections.abc import Iterable
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from sim.errors import InputError
from sim.estimators.registry import registered

ENTRY_POINT_GROUP = "crsim.estimators"


def load_plugins(paths: Iterable[str | Path] = ()) -> list[str]:
    """Run the installed plug-ins and these files. Returns the names of the estimators that they define."""
    homes: dict[str, object] = dict.fromkeys(_load_installed(), "an installed package")
    for path in dict.fromkeys(Path(path).expanduser().resolve() for path in paths):
        before = registered()
        _run(path)
        for name, estimator in registered().items():
            if estimator is not before.get(name) and homes.setdefault(name, path) != path:
                raise InputError(f"{path} and {homes[name]} both define the estimator {name!r}; rename one")
    return list(homes)


@cache
def _load_installed() -> list[str]:
    names: list[str] = []
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            raise InputError(f"the installed plug-in {entry.name!r} failed to load: {error!r}") from error
        package = entry.module.partition(".")[0]
        names += [
            name for name, e in registered().items() if e.function.__module__.partition(".")[0] == package
        ]
    return names


def _run(path: Path) -> None:
    """Run a file outside `sys.modules`, so that its functions travel to workers by value, as they are now."""
    import cloudpickle

    if not path.is_file():
        raise InputError(f"there is no plug-in file {str(path)!r}")
    known = set(sys.modules)
    sys.path.insert(0, str(path.parent))
    try:
        runpy.run_path(str(path), run_name=f"crsim_plugin_{path.stem}")
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(
            f"the plug-in {path}{where} failed to load: {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(str(path.parent))
    # Modules beside the file are not on a worker's path, so they travel by value too.
    for name in set(sys.modules) - known:
        file = getattr(sys.modules[name], "__file__", None)
        if file and Path(file) in (path.with_name(f"{name}.py"), path.parent / name / "__init__.py"):
            cloudpickle.register_pickle_by_value(sys.modules[name])
