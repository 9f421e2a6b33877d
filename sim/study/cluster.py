"""Dask and Slurm executors. They use Dask's own futures: joblib's Dask backend hangs when a task kills workers."""

import logging
import math
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import dask
import distributed
import joblib

from sim.errors import InputError, RunError, number, whole
from sim.study.executors import WORKER_LOST, Runner, pack, unpack_and_run
from sim.study.store import PRIVATE

# Without these, Dask listens on every interface, even with its dashboard off.
_LOOPBACK = "127.0.0.1"
_NO_DASHBOARD = f"{_LOOPBACK}:0"
_LEAVE_CTRL_C_TO_THE_DRIVER = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"


class Dask:
    """A local cluster on loopback, or the scheduler at `address`."""

    parallel = True

    def __init__(self, workers: int | None, address: str | None, patience: float) -> None:
        self.workers, self.address = workers, address
        self.patience = number("executor.patience", patience, 0, ends="()")

    @contextmanager
    def start(self, out: Path) -> Iterator[Runner]:
        with ExitStack() as stack:
            stack.enter_context(dask.config.set({"distributed.scheduler.allowed-failures": 2}))
            try:
                cluster = self.address or stack.enter_context(self._cluster(out))
                client = stack.enter_context(distributed.Client(cluster, timeout=15, set_as_default=False))
            except InputError:
                raise
            except (OSError, ValueError, RuntimeError) as error:
                raise RunError(f"cannot reach or start the cluster: {error}") from error
            yield partial(self._run, client)

    def _cluster(self, out: Path) -> Any:
        return distributed.LocalCluster(
            n_workers=self.workers or joblib.cpu_count(), threads_per_worker=1, host=_LOOPBACK,
            dashboard_address=_NO_DASHBOARD, worker_dashboard_address=_NO_DASHBOARD, memory_limit=0,
            scheduler_kwargs={"dashboard": False}, silence_logs=logging.CRITICAL,
            preload=[_LEAVE_CTRL_C_TO_THE_DRIVER],
        )  # fmt: skip

    def _run(self, client: Any, tasks: Iterable[Callable[[], Any]]) -> Iterator[Any]:
        """Keep a few tasks a worker in flight, so that neither driver nor scheduler holds the whole study."""
        payloads, finished, flying = map(pack, tasks), SimpleQueue[Any](), set[Any]()
        threads, checked, last_seen = 0, -math.inf, time.monotonic()
        while True:
            if time.monotonic() - checked > 1:
                threads, checked = self._threads(client), time.monotonic()
                last_seen = checked if threads else last_seen
            if checked - last_seen > self.patience:
                raise RunError(
                    f"the cluster has had no worker for {self.patience:g} s. Finished blocks are kept; check "
                    "the queue and the workers' logs, or raise executor.patience, and run the same command again"
                )
            for payload in islice(payloads, max(3 * threads + 1 - len(flying), 0)):
                flying.add(future := client.submit(unpack_and_run, payload, pure=False))
                future.add_done_callback(finished.put)
            if not flying:
                return
            try:
                flying.remove(future := finished.get(timeout=0.5))
                yield future.result()
            except Empty:
                continue
            except distributed.KilledWorker:
                raise RunError(WORKER_LOST) from None
            except distributed.client.FutureCancelledError as error:
                raise RunError(
                    f"the scheduler dropped a task ({error}); run the same command again"
                ) from None

    def _threads(self, client: Any) -> int:
        if client.status != "running":
            raise RunError("the scheduler is gone. Finished blocks are kept; run the same command again")
        return sum(client.nthreads().values())


class Slurm(Dask):
    """Dask workers in Slurm jobs, each with `cores` single-threaded workers."""

    def __init__(
        self,
        workers: int | None,
        patience: float,
        cores: int,
        directives: list[str],
        setup: list[str],
        **text: Any,
    ) -> None:
        super().__init__(workers, None, patience)
        self.cores = whole("executor.cores", cores, 1, 4096)
        self.text = {key: None if value is None else str(value) for key, value in text.items()}
        for key, value in self.text.items():
            # These go into the job script unquoted.
            if value is not None and not re.fullmatch(r"[\w.,:+-]+", value):
                raise InputError(f"executor.{key} is {value!r}; use letters, digits and . , : + - only")
        for key, lines in [("directives", directives), ("setup", setup)]:
            if not isinstance(lines, list) or any(
                not isinstance(line, str) or "\n" in line for line in lines
            ):
                raise InputError(f"executor.{key} must be a list of single lines")
        self.directives, self.setup = directives, setup

    def _cluster(self, out: Path) -> Any:
        if not shutil.which("sbatch"):
            raise InputError(
                "executor=slurm needs `sbatch`, which is not on the PATH; run it on a login node"
            )
        logs = out / PRIVATE / "slurm"
        if re.search(r'[\n\r"\\]', str(logs)):
            raise InputError(f"Slurm cannot write its logs under {str(out)!r}; choose a plainer `out`")
        logs.mkdir(exist_ok=True)
        text: dict[str, Any] = dict(self.text)
        host = text.pop("host")
        scheduler = {
            "dashboard": False,
            "dashboard_address": _NO_DASHBOARD,
            **({"host": host} if host else {}),
        }
        worker = ["--no-dashboard", "--dashboard-address", _NO_DASHBOARD]
        # Importing dask-jobqueue makes Ctrl-C exit silently with status 0, as if the run had finished.
        on_ctrl_c = signal.getsignal(signal.SIGINT)
        from dask_jobqueue import SLURMCluster

        signal.signal(signal.SIGINT, on_ctrl_c)
        cluster = SLURMCluster(
            cores=self.cores, processes=self.cores, job_name="crsim", python=shlex.quote(sys.executable),
            job_extra_directives=[f'--output="{str(logs).replace("%", "%%")}/%j.log"', *self.directives],
            job_script_prologue=self.setup, scheduler_options=scheduler, silence_logs=logging.CRITICAL,
            worker_extra_args=[*worker, *(["--host", host] if host == _LOOPBACK else [])], **text,
        )  # fmt: skip
        # Dask would only log a rejected job, and go on waiting for its workers.
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True
        )
        if trial.returncode:
            cluster.close()
            raise InputError(
                f"Slurm rejects the workers' job; check the executor's keys: {trial.stderr.strip()}"
            )
        cluster.scale(jobs=math.ceil((self.workers or self.cores) / self.cores))
        return cluster
