"""A hash of what a user's function does, so that stored results are reused only while it is unchanged."""

import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sim.source import source_digest

_PACKAGE = Path(__file__).parent.parent
_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(_PACKAGE),
)


def fingerprint(function: Any) -> str:
    """Covers the function's code, defaults and closure, and the user's functions and values that it names.

    Comments, line numbers and other functions in its file do not count. Nor do files that it reads. Libraries
    count by name only, but for this package and, if the function is installed, its own.
    """
    parts = _Walk(top_package(function)).describe(function)
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()[:16]


def is_installed(path: str | None) -> bool:
    """Whether a file belongs to Python or to a library, rather than to the user. None is a built-in module's."""
    return path is None or path.startswith("<frozen") or any(Path(path).is_relative_to(f) for f in _INSTALLED)


class _Walk:
    """Describes an object by all that its behaviour depends on, each part once."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.seen: dict[int, tuple[int, Any]] = {}

    def describe(self, value: Any) -> Iterator[str]:
        if value is None or isinstance(value, bool | int | float | complex | str | bytes | range | Path):
            yield repr(value)
        elif isinstance(value, set | frozenset):  # their order changes from process to process
            yield from sorted("\0".join(_Walk(self.home).describe(item)) for item in value)
        elif id(value) in self.seen:
            yield f"as {self.seen[id(value)][0]}"
        else:
            if not isinstance(value, tuple):  # whether equal tuples are one object is up to the compiler
                self.seen[id(value)] = len(self.seen), value
            yield type(value).__name__
            for part in self._parts(value):
                yield from self.describe(part)

    def _parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return [len(value), *value]
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, CodeType):
            return [
                value.co_code,
                value.co_consts,
                value.co_names,
                value.co_varnames,
                value.co_exceptiontable,
            ]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, FunctionType):
            return self._function_parts(value)
        if isinstance(value, ModuleType):
            own = self._is_own(getattr(value, "__file__", None), value.__name__) or _is_namespace(value)
            return _attributes(value) if own else [value.__name__]
        if isinstance(value, type):
            module = sys.modules.get(value.__module__)
            own = module is None or self._is_own(getattr(module, "__file__", None), value.__module__)
            return [*value.__bases__, *_attributes(value)] if own else [value.__module__, value.__qualname__]
        for name in ("py_func", "__wrapped__", "fget"):  # Numba's dispatchers, caches, properties
            if isinstance(inner := getattr(value, name, None), FunctionType):
                return [inner]
        return [type(value), getattr(value, "__name__", None), *_state(value)]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, package = function.__code__, str(function.__globals__.get("__name__", "")).partition(".")[0]
        if package == "sim":
            return [function.__qualname__, source_digest(function.__module__)]
        if not self._is_own(code.co_filename, package):
            # A library's decorator may hold the user's functions, as `singledispatch` does.
            return [
                function.__module__,
                function.__qualname__,
                *map(vars(function).get, ("__wrapped__", "registry")),
            ]
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        codes = list(_nested(code))
        named = [function.__globals__.get(name) for each in codes for name in each.co_names]
        imported = [
            _source(i.argval)
            for each in codes
            for i in dis.get_instructions(each)
            if i.opname == "IMPORT_NAME"
        ]
        attributes = [(name, item) for name, item in _attributes(function) if name != "estimator"]
        return [code, function.__defaults__, function.__kwdefaults__, closure, named, imported, attributes]

    def _is_own(self, file: str | None, module: str) -> bool:
        package = module.partition(".")[0]
        return not is_installed(file) or package == "__main__" or (package == self.home and package != "sim")


def _attributes(value: Any) -> list[tuple[str, Any]]:
    """What was defined in a module, in a class or on a function, without Python's own book-keeping."""
    return [
        (name, item)
        for name, item in vars(value).items()
        if isinstance(item, FunctionType) or not (name.endswith("__") or name == "_abc_impl")
    ]


def _state(value: Any) -> list[Any]:
    """What `pickle` would store of an object."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # an open file or a lock: it has no state that a result could be tied to
        return []
    return (
        [reduced]
        if isinstance(reduced, str)
        else [list(p) if isinstance(p, Iterator) else p for p in reduced[1:]]
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _source(module: str) -> list[bytes]:
    """The files of a user's module or package that a function imports only as it runs."""
    spec = PathFinder.find_spec(module.partition(".")[0]) if module else None
    folders = list(spec.submodule_search_locations or ()) if spec else []
    files = [
        path for folder in folders if not is_installed(folder) for path in sorted(Path(folder).rglob("*.py"))
    ]
    if spec and not folders and not is_installed(spec.origin):
        files = [Path(str(spec.origin))]
    return [path.read_bytes() for path in files]


def _is_namespace(module: ModuleType) -> bool:
    """Whether it is a user's folder without an `__init__.py`."""
    return not getattr(module, "__file__", None) and not all(
        map(is_installed, getattr(module, "__path__", ()))
    )


def top_package(function: Any) -> str:
    """The package, or else the module, that defines a function."""
    return str(getattr(function, "__module__", "")).partition(".")[0]
