"""Finds scenarios and studies by name or path."""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sim.errors import InputError, unknown, whole
from sim.frequencies import MAX_OCCASIONS
from sim.scenarios.scenario import Scenario, expand, from_function
from sim.study.fingerprint import fingerprint

BUILT_IN = Path(str(files("sim.configs")))
SUFFIXES = (".yaml", ".yml")
_DEFINING = {"kernel", "probabilities"}
NAMING = {"name", *_DEFINING}


class _Loader(yaml.SafeLoader):
    """Reads 1e6 as a number, as Hydra does, and refuses a key that is given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for i, key in enumerate(keys):
            if key in keys[:i]:
                raise yaml.YAMLError(f"line {node.value[i][0].start_mark.line + 1} repeats the key {key!r}")
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?\d+\.?\d*[eE][-+]?\d+$"), "-+0123456789"
)


@dataclass(frozen=True)
class Catalogue:
    """Folders with `scenario/` and `study/` inside. A user's folders come first, and hide built-in names."""

    folders: Sequence[Path] = ()

    def names(self, kind: str) -> dict[str, Path]:
        """The file of each scenario or study."""
        found = {}
        for folder in reversed([*self.folders, BUILT_IN]):
            for path in sorted((folder / kind).rglob("*.y*ml")):
                found[path.relative_to(folder / kind).with_suffix("").as_posix()] = path
        return found

    def path(self, kind: str, name: str) -> Path:
        """The file for a name, or for a path that ends in .yaml."""
        if name.endswith(SUFFIXES):
            for folder in [*self.folders, Path()]:
                if (path := folder / Path(name).expanduser()).is_file():
                    return path.resolve()
            raise InputError(f"there is no {kind} file {name!r}")
        for folder in [*self.folders, BUILT_IN]:
            for suffix in SUFFIXES:
                if (path := folder / kind / f"{name}{suffix}").is_file():
                    return path
        raise unknown(kind, name, self.names(kind))

    def read(self, kind: str, name: str) -> dict[str, Any]:
        """A config's content. A scenario is named after its file unless it names itself."""
        path = self.path(kind, name)
        try:
            content = yaml.load(path.read_bytes(), _Loader)
        except yaml.YAMLError as error:
            raise InputError(f"cannot read {path}: {' '.join(str(error).split())}") from None
        if not isinstance(content, dict):
            raise InputError(f"{path} must hold `key: value` lines")
        if kind != "executor" and ("defaults" in content or "${" in str(content)):
            raise InputError(
                f"{path} is plain YAML, without Hydra's `defaults` or ${{...}}. Build on a scenario with `name`, "
                "and refer to a parameter by its bare name"
            )
        if kind == "scenario":
            content.setdefault("name", path.stem if name.endswith(SUFFIXES) else name)
        return content

    def scenarios(self, spec: Any) -> list[Scenario]:
        """The scenarios for a name, a mapping with `name` and parameters, a whole law, or a list of these."""
        if isinstance(spec, Scenario):
            return [spec]
        if isinstance(spec, list | tuple):
            return [scenario for item in spec for scenario in self.scenarios(item)]
        if callable(spec):
            return _drawn_by(spec, {})
        config = plain(spec) if isinstance(spec, Mapping) else {"name": str(spec)}
        if config.keys() & _DEFINING:
            return list(expand(config))
        if "name" not in config:
            raise InputError(f"{config} names no scenario; give scenario=NAME, or a `kernel` and `mixing`")
        return self.variants(config.pop("name"), config)

    def variants(self, name: Any, parameters: Mapping[str, Any]) -> list[Scenario]:
        """The scenarios of one file, or of a list of them, with some parameters changed or swept."""
        if isinstance(name, list):
            return [scenario for each in name for scenario in self.variants(each, parameters)]
        base = usual = self.read("scenario", str(name))
        if not base.keys() & _DEFINING and base["name"] in Catalogue().names("scenario"):
            usual = Catalogue().read("scenario", base["name"])  # the file only sets a built-in's parameters
        config = {**usual, **base, **parameters}
        for key in ("mixing", *_DEFINING):
            if config.get(key) != usual.get(key) and config["name"] == usual["name"]:
                raise InputError(
                    f"another `{key}` would make {config['name']} a different law under the same label; "
                    "write it as a scenario of its own, with `kernel` and `mixing`"
                )
        return list(expand(config, usual.get("occasions")))


def scenario(model: str | Path | Callable[..., Any] | None = None, /, **parameters: Any) -> Any:
    """A scenario from its name, a YAML file, its law, or a function that draws each unit's count.

    >>> scenario("negative_binomial", k=2, mean=1)
    >>> scenario(kernel="poisson", mixing={"family": "lognormal", "mu": 0, "sigma": 1})
    >>> scenario(lambda rng, size, rate: rng.poisson(rate * rng.gamma(2, 0.5), size), name="shared", rate=1)

    A parameter given as a list is swept, and the result is then a list of scenarios.
    """
    if callable(model):
        found = _drawn_by(model, plain(parameters))
    elif model is None:
        found = Catalogue().scenarios(parameters)
    else:
        found = Catalogue().variants(model, plain(parameters))
    return found[0] if len(found) == 1 else found


def plain(value: Any) -> Any:
    """Nested mappings, arrays and ranges as dicts, lists and Python's own numbers."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _drawn_by(draw: Callable[..., Any], parameters: dict[str, Any]) -> list[Scenario]:
    name = parameters.pop("name", getattr(draw, "__name__", "function").strip("<>"))
    if (occasions := parameters.pop("occasions", None)) is not None:
        occasions = whole("occasions", occasions, 1, MAX_OCCASIONS)
        if "occasions" in inspect.signature(draw).parameters:
            parameters["occasions"] = occasions
    try:
        json.dumps(parameters)  # they enter the label and the random stream
    except TypeError as error:
        raise InputError(
            f"scenario {name}: parameters must be numbers, text or lists of them ({error})"
        ) from None
    return list(from_function(draw, fingerprint(draw), name, occasions, parameters))
