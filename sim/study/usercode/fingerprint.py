"""A hash of what a user's function does, so that stored results are reused only while it is unchanged."""

import dis
import gc
import inspect
import sys
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from sim.estimators.registry import registered
from sim.io.data import Data
from sim.scenarios.sampling.stream import digest
from sim.scenarios.scenario import Scenario
from sim.study.usercode.r.estimators import RFunction
from sim.study.usercode.syntax import nested_code, syntax_of
from sim.study.usercode.walk import ATOMS, Walk, attributes, is_in_python, pickled_state, top_package

_DATA_FIELDS = ("frequencies", "layout", "samples", "notes", "units", "covariates", "strata")
_BOOK_KEEPING = ("__doc__", "__module__", "__annotations__", "__type_params__")


def fingerprint(function: Any) -> str:
    """Covers the function's code, defaults and closure, and the user's functions and values that it names.

    Comments, line numbers, the version of Python and other functions in its file do not count. Nor do files that
    it reads. Libraries count by name only, except for the function's own package. A built-in estimator that it
    names counts by its version. The user's modules that it would import as it runs are imported now.
    """
    hasher = CodeHasher(top_package(function))
    first = hasher.digest(function)
    # An import adds to its package, which the walk may have passed already.
    return hasher.digest(function) if hasher.imports else first


@cache
def is_installed(path: str | None) -> bool:
    """Whether a file belongs to Python or to a library, rather than to the user. None is a built-in module's."""
    if path is None or is_in_python(path):
        return True
    # A cluster's `module load`, or `pip install --target`, puts packages on the path that are somewhere else.
    file = Path(path)
    return bool({"site-packages", "dist-packages"}.intersection(file.parts)) or any(
        file.relative_to(folder).as_posix() in _installed_files(folder)
        for folder in map(Path, sys.path)
        if folder.is_absolute() and file.is_relative_to(folder)
    )


@cache
def _installed_files(folder: Path) -> set[str]:
    records = (path.read_text("utf-8", "replace") for path in folder.glob("*.dist-info/RECORD"))
    return {line.partition(",")[0] for record in records for line in record.splitlines()}


class CodeHasher(Walk):
    """The walk behind `fingerprint`. It also records what it takes from the user's modules."""

    def __init__(self, home: str) -> None:
        super().__init__(home)
        self.globals: dict[tuple[str, str], Any] = {}  # what the user's modules supplied, by module and name
        self.imports: set[str] = set()  # the user's modules that functions import only as they run
        self._corrected = {n: e.version for n, e in registered().items() if e.builtin and e.version > 1}
        self._names: dict[str, dict[int, str]] = {}

    def is_library(self, file: str | None) -> bool:
        return is_installed(file)

    def word(self, atom: Any) -> str:
        """The label of a corrected built-in estimator, as in ``sim.estimate(f, "mao")``, carries its version."""
        if isinstance(atom, str) and (version := self._corrected.get(atom.partition(":")[0])):
            return f"{atom!r} {version}"
        return repr(atom)

    def parts(self, value: Any) -> list[Any]:
        parts, kind = super().parts(value), type(value)
        if isinstance(value, defaultdict):
            parts.append(value.default_factory)
        if kind is not tuple and isinstance(value, list | tuple | Mapping | np.ndarray) and self.owns(kind):
            parts += [kind, getattr(value, "__dict__", None)]
        return parts

    def function_parts(self, function: FunctionType) -> list[Any]:
        code, space = function.__code__, function.__globals__
        instructions = [
            i for each in nested_code(code) for i in dis.get_instructions(each) if i.opname != "EXTENDED_ARG"
        ]
        loaded = {i.argval for i in instructions if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        named = {name: space[name] for name in sorted(loaded & space.keys()) if not name.endswith("__")}
        self._record(space, *named, code.co_qualname.partition(".")[0])
        imported = []
        # The two instructions before an import load its number of leading dots, and the names that it takes.
        for level, names, i in zip(instructions, instructions[1:], instructions[2:], strict=False):
            if i.opname == "IMPORT_NAME":
                module = "." * level.argval + i.argval
                imported.append(self._imported(space, module, names.argval or ()))
        return [syntax_of(function) or code, named, imported, *held_values(function)]

    def module_parts(self, module: ModuleType) -> list[Any]:
        items = dict(attributes(module))
        self._record(vars(module), *items)
        return [(name, items[name]) for name in sorted(items)]

    def class_parts(self, value: type) -> list[Any]:
        """What Python generates for a dataclass, a named tuple or an enumeration differs between its versions."""
        space = getattr(sys.modules.get(value.__module__), "__dict__", {})
        self._record(space, value.__qualname__.partition(".")[0])
        written = [(name, item) for name, item in vars(value).items() if not self._is_generated(name, item)]
        fields = vars(value).get("__dataclass_fields__", {}).values()
        return [*value.__bases__, *written, *((f.name, f.default, f.default_factory) for f in fields)]

    def object_parts(self, value: Any) -> list[Any]:
        if isinstance(value, Scenario):  # by what it is, because its fields may change with any release
            return [value.label, value.parameters, digest(value.content()), value.population.function()]
        if isinstance(value, RFunction):
            return [value.code]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, CellType):
            with suppress(ValueError):  # it is still empty
                return [value.cell_contents]
            return []
        kind, name = type(value), _attribute(value, "__name__")
        if isinstance(value, np.ufunc):  # only the garbage collector can see what `np.frompyfunc` was given
            return [name, *filter(callable, gc.get_referents(value))]
        if not self.owns(kind):
            if inner := wrapped_attribute(value):
                options = getattr(value, "__dict__", {}).items()
                public = {k: v for k, v in options if not k.startswith("_") and isinstance(v, ATOMS)}
                return [getattr(value, inner), public]
            if name is None and (known_as := self._name_in_library(value)):
                return [kind, known_as]
        return [kind, name, *(_without_book_keeping(kind, state) for state in pickled_state(value))]

    def library_name(self, value: Any) -> list[Any]:
        """Libraries move things between their private modules, so only the package counts."""
        version = getattr(getattr(value, "estimator", None), "version", None)
        return [top_package(value).lstrip("_"), value.__qualname__, version]

    def _name_in_library(self, value: Any) -> str | None:
        """The name of an object that a library made for itself, as `scipy.stats.poisson` or NumPy's random state."""
        if (module := type(value).__module__) == "builtins":
            return None
        if module not in self._names:
            self._names[module] = {id(item): name for name, item in vars(sys.modules[module]).items()}
        return self._names[module].get(id(value))

    def _imported(self, space: dict[str, Any], name: str, wanted: tuple[str, ...]) -> Any:
        """What an import statement inside a function gives, if that is the user's."""
        try:
            name = resolve_name(name, space.get("__package__"))
            top = name.partition(".")[0]
            spec = find_spec(top)
        except (ImportError, ValueError):
            return None
        if spec is None:
            return None
        files = [spec.origin] if spec.has_location else list(spec.submodule_search_locations or ())
        if not any(self.owns_file(file, top) for file in files):
            return None
        try:
            module = __import__(name, fromlist=wanted)
            values = [getattr(module, each) for each in wanted] or [module]
        except (Exception, SystemExit):  # it may still work on a worker
            return [path.read_bytes() for path in module_files(top)]
        self.imports.update([name, *(v.__name__ for v in values if isinstance(v, ModuleType))])
        self._record(vars(import_module(name)), *wanted)
        return values

    def _record(self, space: Mapping[str, Any], *names: str) -> None:
        self.globals.update({(str(space.get("__name__")), n): space[n] for n in names if n in space})

    def _is_generated(self, name: str, item: Any) -> bool:
        if not (name.startswith("_") and name.endswith("_")):
            return name == "_abc_impl"
        with suppress(ValueError):
            item = inspect.unwrap(item)
        return (
            not isinstance(item, FunctionType)
            or name.startswith(("__annotate", "__repr__"))
            or "__create_fn__" in item.__code__.co_qualname
            or str(item.__globals__.get("__name__")).startswith("namedtuple_")
            or not self.owns(item)
        )


def _without_book_keeping(kind: type, state: Any) -> Any:
    if type(state) is not dict:
        return state
    if kind is Data:  # its other fields describe the reading, and a release may add more of them
        names = [*_DATA_FIELDS, "sample_occasions"] if state["sample_occasions"] else _DATA_FIELDS
        return {name: state[name] for name in names}
    return {name: item for name, item in state.items() if name not in _BOOK_KEEPING}


def wrapped_attribute(value: Any) -> str | None:
    """Where a library's wrapper, such as Numba's dispatcher, a cache or a property, keeps its function."""
    names = ["func"] if isinstance(value, cached_property) else ["py_func", "__wrapped__", "fget"]
    return next((name for name in names if callable(_attribute(value, name))), None)


def _attribute(value: Any, name: str) -> Any:
    with suppress(Exception):  # a `__getattr__` can raise anything
        return getattr(value, name)
    return None


def held_values(function: FunctionType) -> list[Any]:
    """A function's defaults, closure and attributes."""
    own = [(name, item) for name, item in attributes(function) if name != "estimator"]
    return [function.__defaults__, function.__kwdefaults__, function.__closure__, own]


def module_files(module: str) -> list[Path]:
    """The files of the user's module, or of its whole package."""
    spec = PathFinder.find_spec(module.partition(".")[0]) if module else None
    if spec and spec.submodule_search_locations:
        folders = (folder for folder in spec.submodule_search_locations if not is_in_python(folder))
        return [path for folder in folders for path in sorted(Path(folder).rglob("*.py"))]
    return [Path(str(spec.origin))] if spec and not is_in_python(spec.origin) else []
