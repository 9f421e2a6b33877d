"""The one Numba decorator, with a cache that is safe to trust."""

import logging
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from sim.source import source_digest

log = logging.getLogger(__name__)
_CONFIG: Any = numba.config


def jit(function: Callable[..., Any] | None = None, *, inline: bool = False) -> Any:
    """Compile on first call and keep the machine code on disk.

    Division by zero gives inf or NaN as in NumPy, and there is no `fastmath`: both values carry meaning.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        root = _cache_root()
        compile_ = numba.njit(cache=root is not None, nogil=True, error_model="numpy", forceinline=inline)
        if root is None:
            return compile_(function)
        # Numba notices edits to a function's own file only. A folder named after all the source that it
        # can call notices the rest. Numba reads the setting while it decorates, so it is put back at once.
        before = _CONFIG.CACHE_DIR
        _CONFIG.CACHE_DIR = str(root / source_digest(function.__module__, "@jit"))
        try:
            return compile_(function)
        finally:
            _CONFIG.CACHE_DIR = before

    return decorate(function) if function else decorate


@cache
def _cache_root() -> Path | None:
    """The first writable folder for machine code. It is outside the install, which may be read-only."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for folder in filter(None, [os.environ.get("NUMBA_CACHE_DIR"), home]):
        root = Path(folder, "crsim")
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    log.warning("No cache folder is writable, so every start compiles anew. Set NUMBA_CACHE_DIR to one.")
    return None


class _Notice(event.Listener):
    """Says, once a process, why the first run is slow."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        if not self.said and compilation.data["dispatcher"].py_func.__module__.startswith("sim."):
            self.said = True
            log.info("Compiling for this machine. This happens once; later runs start at once.")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())
