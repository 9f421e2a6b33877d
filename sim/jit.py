"""The one Numba decorator. It imports Numba only when machine code is needed, and keeps that code on disk."""

import hashlib
import logging
import os
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

from sim import uncompiled

log = logging.getLogger(__name__)
_ROOT = Path(__file__).parents[1]
LATEST_NUMBA = (0, 68)  # the last release that `sim.numba_internals` was tried on
# What a user is told is being compiled, by the first entry with which the module's name begins.
_SUBJECTS = {
    "sim.scenarios.": "the samplers",
    "sim.distributions.": "the count distributions",
    "sim.inference.optimise.search.": "the Poisson, geometric and binomial fits and their mixtures",
    "sim.inference.optimise.dispersed.": "the negative binomial and beta-binomial fits",
    "sim.inference.optimise.regression": "the ratio regressions",
    "sim.inference.optimise.loglinear": "the log-linear fits",
    "sim.inference.optimise.unit_": "the regressions on covariates",
    "sim.study.": "the performance measures",
    "sim.": "the other fits",
}


def jit(function: Callable[..., Any] | None = None, *, inline: bool = False, borrowing: bool = False) -> Any:
    """Compile a function on its first call. Others that it calls must be imported by name, not through a module.

    Division by zero gives inf or NaN as in NumPy, and there is no `fastmath`, because both values carry meaning.
    A `borrowing` function uses its caller's arrays without counting references, so it may not make or return one.
    It may also run as plain Python (see `sim.uncompiled`), so it must mean the same there: NumPy adds two of its
    booleans as `or`, for example.
    """
    if function is None:
        return partial(jit, inline=inline, borrowing=borrowing)
    return update_wrapper(_Lazy(function, inline, borrowing), function)


class _Lazy:
    def __init__(self, function: Any, inline: bool, borrowing: bool) -> None:
        self.function, self.inline, self.borrowing = function, inline, borrowing

    def __call__(self, *arguments: Any) -> Any:
        # Samplers rest on the machine's own integer arithmetic, and a seed's tables may not differ by a bit.
        if uncompiled.is_allowed() and not self.function.__module__.startswith("sim.scenarios."):
            with suppress(uncompiled.NeedsMachineCodeError):
                return uncompiled.attempt(self.plain, arguments)
        return self.dispatcher(*arguments)

    @cached_property
    def plain(self) -> Callable[..., Any]:
        """The function as plain Python, as are those that it calls."""
        return uncompiled.counted(self._copy(lambda callee: callee.plain, uncompiled.NAMES))

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's compiled function."""
        if not _is_known_numba():
            return self._public
        from sim import numba_internals

        _announce_compiling()
        function = self._copy(lambda callee: callee.linkable, {})
        folders = [root / source_digest(function.__module__) for root in _cache_roots()]
        return numba_internals.compiled(function, folders, self.inline, self.borrowing)

    @cached_property
    def linkable(self) -> Any:
        """The function as compiled callers see it."""
        from sim import numba_internals

        function = self._copy(lambda callee: callee.linkable, {})
        return numba_internals.linkable(function, self.inline, self.borrowing)

    @cached_property
    def _public(self) -> Any:
        """The function by Numba's public interface alone. Its cache would miss an edit to a callee, so it is off."""
        import numba

        return numba.njit(nogil=True, error_model="numpy")(self._copy(lambda callee: callee._public, {}))

    def _copy(self, form: Callable[["_Lazy"], Any], replaced: dict[str, Any]) -> FunctionType:
        """A copy of the function that sees those that it calls in another form."""
        original, names = self.function, self.function.__globals__ | replaced
        for name in original.__code__.co_names:
            if isinstance(callee := names.get(name), _Lazy):
                names[name] = form(callee)
        return FunctionType(original.__code__, names, None, original.__defaults__, original.__closure__)


@cache
def _is_known_numba() -> bool:
    """Whether its private parts can be trusted. If not, say what that costs."""
    import numba

    if tuple(map(int, re.findall(r"\d+", numba.__version__)[:2])) <= LATEST_NUMBA:
        return True
    log.warning(
        "Numba %s is newer than this crsim, so every start compiles anew. "
        "For quick starts, update crsim or install 'numba==%d.%d.*'.",
        numba.__version__,
        *LATEST_NUMBA,
    )
    return False


@cache
def source_digest(module: str) -> str:
    """A hash of all the source that a module's compiled functions can reach, which names their machine code."""
    sources: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name in sources or name in (__name__, "sim.errors") or not path.is_file():
            continue
        sources[name] = text = path.read_text(encoding="utf-8")
        if "@jit" in text:
            waiting += re.findall(r"from (sim[\w.]*) import", text)
    return hashlib.sha256("".join(sources[name] for name in sorted(sources)).encode()).hexdigest()[:16]


@cache
def _cache_roots() -> list[Path]:
    """The folders for machine code, up to the first writable one. The install itself may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    roots = []
    for folder in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), home]):
        root = Path(folder, "crsim").absolute()
        roots.append(root)
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            break
    return roots


@cache
def _announce_compiling() -> None:
    """Say, once in each process, why the first run is slow, and then name each subject as its turn comes."""
    from numba.core import event

    class Notice(event.Listener):
        def __init__(self) -> None:
            self.said: set[str] = set()
            self.depth = 0  # a function's callees are compiled in the midst of it

        def on_start(self, compilation: event.Event) -> None:
            self.depth += 1
            module = f"{compilation.data['dispatcher'].py_func.__module__}."
            if self.depth > 1 or not module.startswith("sim."):
                return
            if not self.said:
                log.info("Compiling for this machine. This happens once; later runs start at once.")
            subject = next(words for start, words in _SUBJECTS.items() if module.startswith(start))
            if subject not in self.said:
                self.said.add(subject)
                log.info("  compiling %s", subject)

        def on_end(self, compilation: event.Event) -> None:
            self.depth -= 1

    event.register("numba:compile", Notice())
