"""A hash of what a user's function does, so that stored results are reused only while it is unchanged."""

import hashlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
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

    Comments, line numbers and other functions in its file do not count. Nor do files that it reads.
    """
    return hashlib.sha256("\0".join(_describe(function, {})).encode()).hexdigest()[:16]


def _describe(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range | Path):
        yield repr(value)
    elif isinstance(value, set | frozenset):  # their order changes from process to process
        yield from sorted("\0".join(_describe(item, dict(seen))) for item in value)
    elif id(value) not in seen or isinstance(value, tuple):
        seen[id(value)] = value
        yield type(value).__name__
        for part in _parts(value):
            yield from _describe(part, seen)


def _parts(value: Any) -> list[Any]:
    """What an object's behaviour depends on."""
    if isinstance(value, list | tuple):
        return [len(value), *value]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, ModuleType):
        if _is_installed(getattr(value, "__file__", None) or _INSTALLED[0]):
            return [value.__name__]
        return [(name, item) for name, item in vars(value).items() if not name.startswith("__")]
    if isinstance(value, type):
        module = sys.modules.get(value.__module__)
        if (
            module
            and value.__module__ != "__main__"
            and _is_installed(getattr(module, "__file__", _INSTALLED[0]))
        ):
            return [value.__qualname__]
        return [
            *value.__bases__,
            *((k, v) for k, v in vars(value).items() if inspect.isroutine(v) or k[:1] != "_"),
        ]
    for name in ("py_func", "__wrapped__", "fget"):  # Numba's dispatchers, caches, properties
        if inspect.isfunction(inner := getattr(value, name, None)):
            return [inner]
    try:
        return [type(value), *(list(p) if isinstance(p, Iterator) else p for p in _reduce(value))]
    except Exception:  # an open file or a lock: it has no state that a result could be tied to
        return [type(value)]


def _reduce(value: Any) -> tuple[Any, ...]:
    reduced = value.__reduce_ex__(4)
    return (reduced,) if isinstance(reduced, str) else reduced[1:]


def _function_parts(function: FunctionType) -> list[Any]:
    code = function.__code__
    parts: list[Any] = [
        code,
        function.__defaults__,
        function.__kwdefaults__,
        [c.cell_contents for c in function.__closure__ or ()],
    ]
    # In an installed plug-in, follow names as far as its own package goes.
    home = _top_package(function) if _is_installed(code.co_filename) else None
    if home == "sim":
        return [function.__qualname__, source_digest(function.__module__)]
    for name in _names(code):
        value = function.__globals__.get(name)
        library = isinstance(value, FunctionType) and _is_installed(value.__code__.co_filename)
        parts.append(name if library and _top_package(value) not in (home, "sim") else value)
    return parts


def _names(code: CodeType) -> list[str]:
    nested = [
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)
    ]
    return [*code.co_names, *nested]


def _top_package(function: Any) -> str:
    return str(function.__module__).partition(".")[0]


def _is_installed(path: str) -> bool:
    return Path(path).is_absolute() and any(Path(path).is_relative_to(folder) for folder in _INSTALLED)
