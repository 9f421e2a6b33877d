"""Walks through an object and all that it holds. The hashes of crsim 0.1 rest on this, so its output is fixed."""

import hashlib
import site
import sys
import sysconfig
from abc import ABC, abstractmethod
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import islice
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from sim.errors import InputError

Seen = ChainMap[int, tuple[int, Any]]  # each object's number, by its id

ATOMS = (type(None), bool, int, float, complex, str, bytes, range, Path)
MOST_STEPS = 3_000_000  # a few seconds
_FUNCTION_STEPS = 500  # what reading one function costs, compared with a number
_OBJECT_STEPS = 3
_INSTALLED = (
    sysconfig.get_path("stdlib"),
    *site.getsitepackages(),
    site.getusersitepackages(),
    str(Path(__file__).parents[2]),
)


class Walk(ABC):
    """Describes an object by all that its behaviour depends on, each part once."""

    def __init__(self, home: str) -> None:
        self.home = home
        self.steps = 0

    def digest(self, value: Any) -> str:
        """A hash of the description. An object that would take more than a few seconds is refused."""
        self.steps = 0
        try:
            text = self._describe(value, ChainMap())
        except RecursionError:
            name = getattr(value, "__name__", "one of your functions")
            raise InputError(
                f"{name} uses more code or data than crsim can check for edits. If it uses a large library, "
                "install that with pip. Keep large data in NumPy arrays, or read them inside the function",
                code="plugin",
            ) from None
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    def _describe(self, root: Any, seen: Seen) -> str:
        words, waiting = [], [root]
        while waiting:
            value = waiting.pop()
            self.steps += 1
            if self.steps + len(waiting) > MOST_STEPS:
                raise RecursionError
            if isinstance(value, ATOMS):
                words.append(self.word(value))
            elif isinstance(value, set | frozenset):  # their order changes from process to process
                words += sorted(self._describe(item, self.known_in_set(seen)) for item in value)
            elif id(value) in seen:
                words.append(f"as {seen[id(value)][0]}")
            else:
                if not isinstance(value, tuple):  # whether equal tuples are one object is up to the compiler
                    seen[id(value)] = sum(map(len, seen.maps)), value
                    self.steps += _OBJECT_STEPS
                words.append(type(value).__name__)
                waiting += reversed(self.parts(value))
        return "\0".join(words)

    def known_in_set(self, seen: Seen) -> Seen:
        """What each item of a set may refer back to. It adds nothing for the other items."""
        return seen.new_child()

    def word(self, atom: Any) -> str:
        return repr(atom)

    def parts(self, value: Any) -> list[Any]:
        if isinstance(value, list | tuple):
            return [len(value), *value]
        if isinstance(value, Mapping):
            return list(islice(value.items(), MOST_STEPS))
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
            value = vars(value).get("unguarded", value)  # see `sim.public`
            if self.owns(value):
                self.steps += _FUNCTION_STEPS
                return self.function_parts(value)
            # A library's decorator may hold the user's functions, as `singledispatch` does.
            return [*self.library_name(value), *map(vars(value).get, ("__wrapped__", "registry"))]
        if isinstance(value, ModuleType):
            return self.module_parts(value) if self.owns(value) else [value.__name__]
        if isinstance(value, type):
            return self.class_parts(value) if self.owns(value) else self.library_name(value)
        return self.object_parts(value)

    def owns(self, value: FunctionType | ModuleType | type) -> bool:
        """Whether a function, module or class is the user's, or belongs to the package that is being walked."""
        if isinstance(value, FunctionType):
            return self.owns_file(value.__code__.co_filename, str(value.__globals__.get("__name__")))
        if isinstance(value, type):
            module = sys.modules.get(value.__module__)
            return module is None or self.owns_file(getattr(module, "__file__", None), value.__module__)
        file = getattr(value, "__file__", None)
        folders = () if file else getattr(value, "__path__", ())  # of a package without an `__init__.py`
        return any(self.owns_file(path, value.__name__) for path in (file, *folders))

    def owns_file(self, file: str | None, module: str) -> bool:
        package = module.partition(".")[0]
        return (
            not self.is_library(file) or package == "__main__" or (package == self.home and package != "sim")
        )

    def is_library(self, file: str | None) -> bool:
        return is_in_python(file)

    @abstractmethod
    def function_parts(self, function: FunctionType) -> list[Any]: ...

    @abstractmethod
    def module_parts(self, module: ModuleType) -> list[Any]: ...

    @abstractmethod
    def class_parts(self, value: type) -> list[Any]: ...

    @abstractmethod
    def object_parts(self, value: Any) -> list[Any]: ...

    @abstractmethod
    def library_name(self, value: Any) -> list[Any]: ...


def is_in_python(path: str | None) -> bool:
    """Whether a file is in the folders of this Python or of crsim. None is a built-in module's."""
    return path is None or path.startswith("<frozen") or any(Path(path).is_relative_to(f) for f in _INSTALLED)


def attributes(value: Any) -> list[tuple[str, Any]]:
    """What was defined in a module, in a class or on a function, without Python's own book-keeping."""
    return [
        (name, item)
        for name, item in vars(value).items()
        if isinstance(item, FunctionType) or not (name.endswith("__") or name == "_abc_impl")
    ]


def pickled_state(value: Any) -> list[Any]:
    """What `pickle` would store of an object."""
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:  # an open file or a lock: it has no state that a result could be tied to
        return []
    if isinstance(reduced, str):
        return [reduced]
    state = list(reduced[1:3])
    for part in reduced[3:]:  # the items of a list or a dict come as iterators
        state.append(list(islice(part, MOST_STEPS)) if isinstance(part, Iterator) else part)
    return state


def top_package(function: Any) -> str:
    """The package, or else the module, that defines a function."""
    return str(getattr(function, "__module__", "")).partition(".")[0]
