"""The record of what a run's folder holds. It is plain JSON, so that opening a run runs no code."""

import json
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sim import __version__
from sim.errors import InputError
from sim.scenarios.stream import BLOCK, STREAM_VERSION
from sim.study.design import Design

# Raise this with any change that older releases would misread, and keep reading the older formats.
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SWEEP = "sweep.json"
_PACKAGES = ("numpy", "scipy", "numba", "pyarrow", "pandas")

Manifest = dict[str, Any]


def describe(design: Design) -> Manifest:
    """A design's manifest. Each cell points to one of `estimator_sets`, which maps labels to file keys."""
    sets = {methods: index for index, methods in enumerate(dict.fromkeys(c.methods for c in design.cells))}
    return {
        "crsim_format": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "block": BLOCK,
        "versions": {
            "crsim": __version__,
            "python": platform.python_version(),
            **{p: version(p) for p in _PACKAGES},
        },
        "name": design.name,
        "seed": design.seed,
        "config": json.loads(json.dumps(design.config, default=_named)),
        "estimator_sets": [{method.estimator.label: method.key for method in methods} for methods in sets],
        "cells": [
            {
                "scenario": cell.scenario.label,
                "size": cell.size,
                "replicates": cell.replicates,
                "estimator_set": sets[cell.methods],
                "folder": cell.key,
                "parameters": cell.scenario.parameters,
                "law": cell.scenario.content(),
                **({"code": cell.scenario.version} if cell.scenario.version else {}),
            }
            for cell in design.cells
        ],
    }


def to_json(manifest: Manifest) -> str:
    """JSON with a line for each key and for each cell."""

    def value(item: Any) -> str:
        if not isinstance(item, list):
            return json.dumps(item, default=_named)
        return "[\n" + ",\n".join(f"    {value(entry)}" for entry in item) + "\n  ]"

    return "{\n" + ",\n".join(f'  "{key}": {value(item)}' for key, item in manifest.items()) + "\n}\n"


def read_manifest(path: Path) -> Manifest:
    """A run's or a sweep's manifest, refused if it is someone else's file or from a newer release."""
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["crsim_format"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} was not written by crsim, or is damaged; choose another folder") from None
    if newer:
        raise InputError(
            f"{path.parent} has format version {manifest['crsim_format']}, and this crsim reads up to "
            f"{FORMAT_VERSION}; it was written by a newer release, so upgrade crsim"
        )
    return manifest


def _named(value: Any) -> str:
    """A scenario, an estimator or a function by its name."""
    return getattr(value, "label", None) or getattr(value, "__name__", None) or str(value)
