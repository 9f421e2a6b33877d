"""Reads the data set of a scenario, and makes the scenario `resample` from it."""

import inspect
import logging
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sim.errors import FLAG, IN_PYTHON, InputError
from sim.io.datasets import datasets
from sim.io.reading import read
from sim.labels import label
from sim.samples.frequencies import Frequencies
from sim.scenarios.community_config import resample_grid
from sim.scenarios.grid import Grid
from sim.scenarios.observation import without_ghosts
from sim.scenarios.sampling.stream import digest
from sim.study.storage.manifest import MANIFEST, DamagedManifestError, has_manifest, read_manifest

log = logging.getLogger(__name__)

_READING_OPTIONS = sorted(inspect.signature(read).parameters.keys() - {"source"})


@dataclass(frozen=True)
class DataReader:
    """Reads a scenario's `data`, with the options of `sim.read` that its config has."""

    kind: str  # of the scenario
    purpose: str  # for messages, as in "the data to resample"
    config: Mapping[str, Any]
    find: Callable[[str], Path | None]  # gives the file for a name
    out: Path | None
    stored: Collection[str]  # the names of the data for which the run in `out` can stand in

    def read(self, source: Any) -> tuple[str, Frequencies | None]:
        """The data's name for labels, and their one table. That is None if the stored run must stand in."""
        if source is None:
            raise InputError(
                f"{self.kind} needs `data`: a file, or a name from `crsim list datasets`", code="missing"
            )
        options = {key: self.config[key] for key in _READING_OPTIONS if self.config.get(key) is not None}
        if not isinstance(source, str | Path):
            return _unnamed(self._one_table(source, options))
        path, name = self.find(str(source)), with_options(Path(source).name, options)
        try:
            f = self._one_table(path or source, options)
        except InputError as error:
            if path or error.code != "missing" or name not in self.stored:
                raise
            log.warning("%s is not there, so what %s stored for it is used.", source, self.out)
            return name, None
        return (name, f) if path or source in datasets() else _unnamed(f)

    def _one_table(self, source: Any, options: Mapping[str, Any]) -> Frequencies:
        try:
            data = read(source, **options)
        except InputError as error:
            raise InputError(_with_keys(str(error)), code=error.code) from None
        f = data.frequencies
        if len(f) != 1:
            raise InputError(
                f"{self.kind} needs one sample, and the data have {len(f)}; join them with scenario.pool=abundance",
                code="ambiguous",
            )
        if f.open_from:
            raise InputError(
                f"{self.kind} needs every count, and the data end in the class {f.open_from}+; give the exact counts",
                code="unsupported",
            )
        log.info("Read %s, with %d units %s. %s", data.layout, f.n[0], self.purpose, data.account or "")
        for note in data.notes:
            log.warning("In the data %s: %s", self.purpose, _with_keys(note))
        return f


def without_reading_options(config: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that are left for the scenario itself."""
    return {key: value for key, value in config.items() if key not in _READING_OPTIONS}


def with_options(name: str, options: Mapping[str, Any]) -> str:
    """A name with its options, in a form that can stand inside a label: hares.csv(layout=units)."""
    return f"{name}({label('', options)[1:]})" if options else name


def stored_cells(out: Path | None) -> list[dict[str, Any]]:
    """The cells in a run's manifest, if the folder has a sound one. The engine deals with a damaged one."""
    if out and has_manifest(out):
        with suppress(DamagedManifestError):
            return list(read_manifest(out / MANIFEST)["cells"])
    return []


def resampled(
    config: Mapping[str, Any],
    _usual_occasions: int | None = None,
    also_used: Collection[str] = (),
    find: Callable[[str], Path | None] = lambda _: None,
    out: Path | None = None,
) -> Grid:
    """The scenarios of a config, which may also have the options of `sim.read`.

    `find` gives the file for a name. If the file is gone, the run in `out` supplies the table that it stored.
    """
    stored = _stored_tables(out)
    reader = DataReader("resample", "to resample", config, find, out, stored)

    def table(source: Any) -> tuple[str, Frequencies]:
        name, f = reader.read(source)
        if f is None:
            half = len(stored[name]) // 2
            f = Frequencies.from_entries(1, 0, stored[name][:half], stored[name][half:])
        return name, f

    return resample_grid(without_reading_options(config), table, also_used)


def _unnamed(f: Frequencies) -> tuple[str, Frequencies]:
    return f"table-{digest(list(f.to_dict().items())).hex()[:8]}", f


def _with_keys(message: str) -> str:
    """A message of `crsim estimate`, with `scenario.layout=units` in place of `--layout units`.

    In Python the flags stay, for `sim.public` to reword.
    """
    return message if IN_PYTHON.get() else FLAG.sub(_as_key, message)


def _as_key(flag: re.Match[str]) -> str:
    key, value = "scenario." + flag[1].replace("-", "_"), flag[2]
    if value is None:
        return key
    if re.fullmatch(r"[\w.:-]+", value):
        return f"{key}={value}"
    text = value.strip("'")
    return f"\"{key}='{text}'\""  # the shell removes one pair of quotes, and the key needs the other


def _stored_tables(out: Path | None) -> dict[str, list[float]]:
    """For the name of each resampled data set: its counts, followed by their frequencies."""
    tables = {}
    for cell in stored_cells(out):
        law = without_ghosts(cell["law"])
        if law[:2] == ["community", "table"]:
            tables[cell["parameters"]["data"]] = law[2]
    return tables
