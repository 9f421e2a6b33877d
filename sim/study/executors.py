"""Where tasks run. An executor takes tasks lazily, and gives back their outcomes in any order."""

from __future__ import annotations

import logging
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

from sim import __version__
from sim.errors import InputError, RunError, unknown, whole
from sim.study.catalogue import Catalogue, plain
from sim.study.plugins import FOLDERS, add_folders

log = logging.getLogger(__name__)

Runner = Callable[[Iterable[Callable[[], Any]]], Iterator[Any]]
WORKER_LOST = (
    "a task killed its worker again and again: a plug-in may crash, or memory may be short. "
    "Finished blocks are kept; mend the cause and run the same command again"
)
MAX_WORKERS = 100_000
_ATTEMPTS = 3
_SOLO_SECONDS = 3.0


class Executor(Protocol):
    @property
    def parallel(self) -> bool:
        """Whether several processes start at once."""

    def start(self, out: Path) -> AbstractContextManager[Runner]:
        """Bring up the workers for a run in `out`."""


def make_executor(spec: str | Mapping[str, Any], workers: Any) -> Executor:
    """The executor for a name, or for a mapping with `name` and some of the keys in its config file."""
    given = plain(spec) if isinstance(spec, Mapping) else {"name": spec}
    options = Catalogue().read("executor", str(given.get("name")))
    for key in given.keys() - options.keys():
        raise unknown(f"key of the {given['name']} executor", key, options)
    options |= given
    workers = None if workers is None else whole("workers", workers, 1, MAX_WORKERS)
    if options.pop("name") == "local":
        return Local(workers)
    try:
        from sim.study.cluster import Dask, Slurm
    except ModuleNotFoundError as error:
        raise InputError(
            f"executor={given['name']} needs {error.name}: install crsim with its extra `cluster`"
        ) from None
    return (Dask if given["name"] == "dask" else Slurm)(workers, **options)


class Local:
    """joblib's processes. Unless told how many, it works alone at first, and on all cores if that takes long."""

    def __init__(self, workers: int | None) -> None:
        self.workers = workers
        self.parallel = workers is not None and workers > 1

    @contextmanager
    def start(self, out: Path) -> Iterator[Runner]:
        solo_until = time.monotonic() + _SOLO_SECONDS

        def run(tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
            remaining = iter(tasks)
            for task in remaining:
                if self.parallel or (self.workers is None and time.monotonic() > solo_until):
                    yield from self._in_processes(chain([task], remaining))
                else:
                    yield task()

        yield run

    def _in_processes(self, tasks: Iterator[Callable[[], Any]]) -> Iterator[Any]:
        import joblib
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        numbered = enumerate(tasks)
        unfinished: dict[int, bytes] = {}

        def calls() -> Iterator[Any]:
            for number, payload in chain(list(unfinished.items()), ((i, pack(task)) for i, task in numbered)):
                unfinished[number] = payload
                yield joblib.delayed(_numbered)(number, payload)

        for _ in range(_ATTEMPTS):
            # Named, because inside another joblib job the default would silently be threads.
            pool = joblib.Parallel(
                self.workers or -1, backend="loky", return_as="generator_unordered", batch_size=1,
                initializer=_follow_driver, initargs=(os.getpid(),),
            )  # fmt: skip
            results = None
            try:
                for number, outcome in (results := pool(calls())):
                    del unfinished[number]
                    yield outcome
                return
            except TerminatedWorkerError:
                log.warning("A worker was killed; its work is started again.")
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib's remark on cancelled tasks
                    if results is not None:
                        results.close()
        raise RunError(WORKER_LOST)


def pack(task: Callable[[], Any]) -> bytes:
    """A task as bytes, with users' functions by value."""
    import cloudpickle

    try:
        return pickle.dumps((__version__, FOLDERS, cloudpickle.dumps(task)))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"a function of yours cannot be sent to a worker ({error}); use workers=1"
        ) from error


def unpack_and_run(payload: bytes) -> Any:
    """The worker's side of `pack`."""
    version, folders, task = pickle.loads(payload)
    if version != __version__:
        raise RunError(
            f"a worker has crsim {__version__} and the driver has {version}; install the same on all"
        )
    add_folders(folders)
    return pickle.loads(task)()


def _numbered(number: int, payload: bytes) -> tuple[int, Any]:
    return number, unpack_and_run(payload)


def _follow_driver(driver: int) -> None:
    """Leave Ctrl-C to the driver, and end when it does, even if it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == driver:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
