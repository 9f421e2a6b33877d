"""A run's folder: who may write to it, what may join what it holds, and how files get there whole."""

from __future__ import annotations

import logging
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from sim.errors import InputError, RunError
from sim.scenarios.stream import STREAM_VERSION
from sim.study.design import Design
from sim.study.manifest import MANIFEST, SWEEP, Manifest, describe, read_manifest, to_json
from sim.study.parts import Part, list_parts

log = logging.getLogger(__name__)

REPLICATES = "replicates"
SUMMARY = "summary.parquet"
SUMMARY_CSV = "summary.csv"
PRIVATE = ".crsim"


@dataclass(frozen=True)
class Store:
    """The right to write to a run's folder, which the driver hands to its workers.

    Files are written in `staging` and then renamed. The next driver removes `staging`, so a worker that
    outlives its own driver can no longer add anything.
    """

    out: Path
    staging: Path
    resumed: bool  # whether an earlier run has written here

    def write(self, path: Path, writer: Callable[[Path], object]) -> None:
        """Make `path` appear whole or not at all."""
        draft = self.staging / uuid.uuid4().hex
        try:
            writer(draft)
            path.parent.mkdir(exist_ok=True)
            draft.replace(path)
        except OSError as error:
            if not self.staging.is_dir():
                raise RunError(
                    f"a worker cannot see {self.staging}. Every worker needs {self.out} at that same path, "
                    "on a shared file system"
                ) from error
            draft.unlink(missing_ok=True)
            raise RunError(
                f"cannot write to {self.out}: {error.strerror or error}. Finished blocks are kept; "
                "free some space or mend the cause, then run the same command again"
            ) from error

    def write_text(self, name: str, text: str) -> None:
        self.write(self.out / name, lambda draft: draft.write_text(text, encoding="utf-8"))


@contextmanager
def locked(out: Path) -> Iterator[Store]:
    """Hold a folder against other runs. The lock goes with the process, however that ends."""
    from filelock import FileLock, Timeout

    try:
        (out / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = FileLock(out / PRIVATE / "lock", timeout=0).acquire()
    except Timeout:
        raise InputError(f"another run is writing to {out}; wait for it, or choose another `out`") from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot use {out} as the folder for results: {error.strerror}") from None
    with lock:
        for old in (out / PRIVATE).glob("staging-*"):
            # Renaming shuts out a stray worker at once; removing file by file would not.
            shutil.rmtree(old.rename(old.with_name(f"staging-{uuid.uuid4().hex}")), ignore_errors=True)
        store = Store(out, out / PRIVATE / f"staging-{uuid.uuid4().hex}", (out / MANIFEST).exists())
        store.staging.mkdir()
        try:
            yield store
        finally:
            shutil.rmtree(store.staging, ignore_errors=True)


@contextmanager
def open_store(out: Path, design: Design) -> Iterator[Store]:
    """Take a folder for a design. Until the summary is written again, the run counts as unfinished."""
    _refuse_other_files(out)
    with locked(out) as store:
        stale = outdated_parts(out, design)
        for name in (SUMMARY, SUMMARY_CSV):
            (out / name).unlink(missing_ok=True)
        for label, parts in stale.items():
            log.info("The code of %s has changed, so its results are recomputed.", label)
            for part in parts:
                part.path.unlink()
        store.write_text(MANIFEST, to_json(describe(design)))
        (out / REPLICATES).mkdir(exist_ok=True)
        yield store


def outdated_parts(out: Path, design: Design) -> dict[str, list[Part]]:
    """The stored parts of each estimator whose code has changed since.

    A folder's study may grow. It is refused if it holds anything else that the design does not ask for,
    since that would have to be either mixed in or thrown away.
    """
    _refuse_other_files(out)
    if not (out / MANIFEST).exists():
        return {}
    stored = read_manifest(out / MANIFEST)
    cells = {cell.key: cell for cell in design.cells}
    labels = {key: label for keys in stored["estimator_sets"] for label, key in keys.items()}
    stale: dict[str, list[Part]] = {}
    for entry in stored["cells"]:
        parts = [part for part in list_parts(out / REPLICATES / entry["folder"]) if part.method in labels]
        if not parts:
            continue
        _check_stream(out, stored, design)
        where = f"{entry['scenario']} at size {entry['size']}"
        if (cell := cells.get(entry["folder"])) is None:
            raise _conflict(out, f"{where}, which this config lacks or defines differently")
        keys = {method.estimator.label: method.key for method in cell.methods}
        for part in parts:
            if (label := labels[part.method]) not in keys:
                raise _conflict(out, f"{label} for {where}, which this config lacks")
            if keys[label] != part.method:
                stale.setdefault(label, []).append(part)
            elif part.stop > (most := design.target.cap if design.target else cell.replicates):
                held = max(part.stop for part in parts)
                raise _conflict(out, f"{held:,} replicates of {where}, and this config asks for {most:,}")
    return stale


def _refuse_other_files(out: Path) -> None:
    if (out / MANIFEST).exists():
        read_manifest(out / MANIFEST)
        return
    for name in (REPLICATES, SUMMARY, SUMMARY_CSV, SWEEP):
        if (out / name).exists():
            raise InputError(f"{out} already has {name}, which is not this run's; choose another `out`")


def _check_stream(out: Path, stored: Manifest, design: Design) -> None:
    if stored["seed"] != design.seed:
        raise InputError(
            f"{out} holds a run with seed {stored['seed']}, not {design.seed}; choose another `out`"
        )
    if stored["stream_version"] != STREAM_VERSION:
        raise InputError(
            f"{out} was drawn with random stream {stored['stream_version']}, and this crsim has {STREAM_VERSION}. "
            "It can be read but not extended; choose another `out`"
        )


def _conflict(out: Path, content: str) -> InputError:
    return InputError(
        f"{out} holds {content}. A stored run can only grow: keep that, or choose another `out`"
    )
