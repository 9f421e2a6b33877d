"""`key=value` arguments, composed and swept by Hydra.

This uses Hydra's own driver class rather than ``@hydra.main``, which prints tracebacks for wrong input,
rejects a flag between overrides, and fails on Python 3.14.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import hydra.version
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from sim.errors import InputError, unknown
from sim.study.catalogue import Catalogue
from sim.study.design import DEFAULTS

_CONFIG = "crsim"
_KEYS = (*DEFAULTS, "study", "workers", "executor", "dry_run")
_LABEL = re.compile(r"""(?<![\w'"{])\w+:\w+=[^,\]]+(?:,\w+=[^,\]]+)*""")


class Composer:
    """The config for some overrides, or for each job of their sweep."""

    def __init__(self, arguments: Sequence[str], folders: Sequence[Path]) -> None:
        self.folders = folders
        self.overrides = [self._prepare(argument) for argument in arguments]
        given = {argument.lstrip("+").partition("=")[0] for argument in arguments}
        for key in set(re.findall(r"\$\{([\w.]+)\}", " ".join(arguments))) - given:
            if not key.startswith("hydra."):
                raise InputError(f"${{{key}}} has no value; give {key}=... on the command line too")
        with _plain_errors():
            self.parsed = OverridesParser.create().parse_overrides(self.overrides)
        self.swept = [override.key_or_group for override in self.parsed if override.is_sweep_override()]

    def compose(self, overrides: Sequence[str] | None = None) -> dict[str, Any]:
        """The settings of a single run."""
        with self._hydra() as driver:
            config = driver.compose_config(_CONFIG, list(overrides or self.overrides), RunMode.RUN)
            return settings_of(config)

    def jobs(self) -> list[list[str]]:
        """The overrides of each job in the sweep."""
        with _plain_errors():
            return [list(job) for batch in BasicSweeper.split_arguments(self.parsed, None) for job in batch]

    def launch(self, job: Callable[[DictConfig], Any], folder: Path) -> None:
        """Hand the sweep to the chosen launcher, which keeps its own files in `folder`."""
        with self._hydra() as driver:
            driver.multirun(_CONFIG, job, [*self.overrides, f"hydra.sweep.dir={_quote(str(folder))}"])

    @contextmanager
    def _hydra(self) -> Iterator[Hydra]:
        hydra.version.setbase("1.3")
        search_path = create_config_search_path("pkg://sim.configs")
        for folder in reversed(self.folders):
            search_path.prepend("command-line", f"file://{folder}")
        GlobalHydra.instance().clear()
        try:
            with _plain_errors():
                yield Hydra.create_main_hydra2(_CONFIG, search_path)
        finally:
            GlobalHydra.instance().clear()

    def _prepare(self, argument: str) -> str:
        """An argument as Hydra needs it: key checked, and values quoted where its grammar would trip."""
        written, equals, value = argument.partition("=")
        key = written.lstrip("+")
        root, dot, _ = key.partition(".")
        if re.match(r"hydra\.(run|sweep)\.", key):
            raise InputError(f"{key} has no effect here; results go to the folder `out`")
        if re.match(r"hydra[./]sweeper", key) or value.startswith("glob("):
            raise InputError(
                f"{argument!r} is not supported; list the values of a sweep, as in seed=1,2 or range(1,9)"
            )
        if re.match(r"~?hydra[./]", key):
            return argument
        if not equals:
            raise InputError(f"{argument!r} is not of the form key=value; quote a list that has spaces in it")
        if root not in _KEYS:
            raise unknown("key", key, _KEYS)
        if key == "executor":
            for name in value.split(","):
                Catalogue(self.folders).path("executor", name)
            return f"{key}={value}"
        if key in ("scenario", "study") and not value.startswith("{"):
            key += ".name"  # not one of Hydra's groups: the catalogue also finds these by path
        if value[:1] not in ("'", '"') and value != "null":
            if key == "out" or (root == "executor" and dot and ":" in value and value[0] != "["):
                value = _quote(value)
            elif key == "estimators":
                value = _LABEL.sub(lambda label: _quote(label[0]), value)
            elif key in ("plugins", "study.name", "scenario.name") and not re.search(r"""['"(]""", value):
                value = re.sub(r"[^\[\],\s][^\[\],]*", lambda item: _quote(item[0].strip()), value)
        # Scenarios and executors check their own keys, and can say which one was meant.
        return f"{'++' if root in ('scenario', 'executor') else ''}{key}={value}"


def settings_of(config: DictConfig) -> dict[str, Any]:
    """A composed config as plain values."""
    own: Any = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    settings: Any = OmegaConf.to_container(own, resolve=True)
    return settings | {"scenario": settings["scenario"] or None, "study": settings["study"]["name"]}


def _quote(text: str) -> str:
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), text) + "'"


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        text = re.split(r"\n(?:See https|Config search path)", str(error) or str(error.__cause__))[0]
        override = getattr(error, "override", None)
        where = f"cannot read {override.lstrip('+')!r}; check its brackets and quotes: " if override else ""
        raise InputError(where + " ".join(text.split())) from None
