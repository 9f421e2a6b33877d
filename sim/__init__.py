"""Simulation studies and estimates for capture–recapture count data.

The names below are the public interface. Every submodule but `sim.plots` is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

# Imported on first use, so that `crsim --help` does not wait for NumPy, pandas and Numba.
_HOMES = {
    "Frequencies": "sim.samples.frequencies",
    "Units": "sim.samples.units",
    "InputError": "sim.errors",
    "check": "sim.testing.conformance",
    "available": "sim.report.listing",
    "dataset": "sim.io.datasets",
    "calibrate": "sim.analysis.calibration",
    "simulate": "sim.study.simulate",
    "load": "sim.study.results.run",
    "scenario": "sim.study.config.catalogue",
    "estimator": "sim.estimators.registry",
    "apply": "sim.estimators.apply",
    "fit": "sim.estimators.truncated_fit",
    "measure": "sim.study.measures.definitions",
    "read": "sim.io.reading",
    "estimate": "sim.analysis.estimate",
    "plots": "sim.plots",
    "table": "sim.report.study.summary_table",
    "ratio_plot": "sim.report.estimate.ratio_plot",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    home = import_module(_HOMES[name])
    if home.__name__ == f"sim.{name}":
        return home
    found = getattr(home, name)
    if not isinstance(found, type):
        found = import_module("sim.public").public(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
