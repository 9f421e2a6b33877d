"""The boundary between Python's users and the code that they share with the command.

Messages are written once, with the command's flags. Here they are reworded to name the arguments.
"""

import functools
import inspect
import json
import logging
import re
import shlex
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from sim.errors import FLAG, IN_PYTHON, InputError, Note, RunError, check_keywords

_ARGUMENTS = {
    "e": "estimators",
    "estimator": "estimators",
    "plugin": "plugins",
}  # where a flag is named otherwise
_COMMANDS = {
    "`crsim list`": "sim.available()",
    "`crsim list datasets`": 'sim.available("datasets")',
    "`crsim estimate`": "sim.estimate",
    "`crsim run`": "sim.simulate",
    "`crsim summarise --reference`": "run.summarise(reference=...)",
}
# Quoted text is the user's own, or a whole command. Several flags in a row become one list of arguments.
_PIECE = re.compile(rf"""(?<!\w)('[^'\n]*'|"[^"\n]*"|`[^`\n]*`)(?!\w)|{FLAG.pattern}(?: {FLAG.pattern})*""")


def public(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as `sim` offers it: it checks its keywords, and its errors, notes and logs name arguments."""
    keywords = _keywords(function)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if keywords is not None:
            check_keywords(function.__name__, kwargs, keywords)
        log = logging.getLogger("sim")
        if _REWORDING not in log.handlers:
            log.handlers = [_REWORDING, *log.handlers]
        before = IN_PYTHON.set(True)
        try:
            return _with_reworded_notes(function(*args, **kwargs))
        except (InputError, RunError) as error:
            error.args = (reworded(str(error)),)
            raise
        finally:
            IN_PYTHON.reset(before)

    call.__module__ = "sim"  # where pickle finds it
    vars(call)["unguarded"] = function  # a plug-in's fingerprint looks through the boundary
    return call


def _keywords(function: Callable[..., Any]) -> Collection[str] | None:
    """The keywords that a function takes, or None if it takes any and judges them itself."""
    parameters = inspect.signature(function).parameters
    others = [name for name, each in parameters.items() if each.kind == each.VAR_KEYWORD]
    if others == ["reading"]:
        reading = inspect.signature(import_module("sim.io.reading").read).parameters
        return {*parameters, *reading} - {"reading", "source"}
    return None if others else set(parameters)


def reworded(message: str) -> str:
    """A message with layout="units" in place of --layout units. A flag that Python has no argument for is kept."""
    return _PIECE.sub(_as_arguments, message)


def _as_arguments(piece: re.Match[str]) -> str:
    if piece[1]:
        return _COMMANDS.get(piece[1], piece[1])
    values: dict[str, list[str]] = {}
    for flag, value in FLAG.findall(piece[0]):
        name = _ARGUMENTS.get(flag, flag.replace("-", "_"))
        if name not in _arguments_of_estimate():
            return piece[0]
        values.setdefault(name, []).extend([_as_python(value)] if value else [])
    written = []
    for name, given in values.items():
        if not given:
            written.append(f"`{name}`")
        elif len(given) == 1:
            written.append(f"{name}={given[0]}")
        else:
            written.append(f"{name}=[{', '.join(given)}]")
    return ", ".join(written)


@functools.cache
def _arguments_of_estimate() -> Collection[str]:
    """Only the code behind `crsim estimate` names flags."""
    return _keywords(import_module("sim.analysis.estimate").estimate) or ()


def _as_python(value: str) -> str:
    """A value as it is typed in Python. A placeholder such as COLUMN stays as it is."""
    if re.fullmatch(r"0|[1-9]\d*|COLUMNS?|FILE|NAME", value):
        return value
    with suppress(ValueError):
        (value,) = shlex.split(value)
    return json.dumps(value, ensure_ascii=False)


def _with_reworded_notes(result: Any) -> Any:
    """A result with its notes reworded. They are in a DataFrame, in `Data`, or in the parts of a `Calibration`."""
    kind = type(result).__name__  # by name, so that nothing has to be imported
    if kind == "DataFrame":
        notes = result["note"].dropna().unique() if "note" in result else ()
        if changed := {note: new for note in notes if (new := reworded(note)) != note}:
            result["note"] = result["note"].replace(changed)
        for key, texts in result.attrs.items():
            if key.endswith(("notes", "warnings")):
                result.attrs[key] = [_reworded_note(text) for text in texts]
    elif kind == "Data" and result.notes:
        return replace(result, notes=tuple(map(_reworded_note, result.notes)))
    elif kind == "Calibration":
        parts = {name: _with_reworded_notes(getattr(result, name)) for name in ("data", "models", "ranking")}
        return replace(result, **parts)
    return result


def _reworded_note(note: str) -> str:
    if not isinstance(note, Note):
        return reworded(note)
    new = Note(note.code, reworded(note))
    new.remedy = note.remedy and reworded(note.remedy)
    return new


class _Rewording(logging.Handler):
    """Rewords a record on its way to the user's handlers. A logger's filter would not see its children's records."""

    def emit(self, record: logging.LogRecord) -> None:
        if IN_PYTHON.get():
            record.msg, record.args = reworded(record.getMessage()), ()
        last = logging.lastResort  # which Python uses only where there is no handler, not even this one
        if last and record.levelno >= last.level and _handlers(logging.getLogger(record.name)) == [self]:
            last.handle(record)


def _handlers(log: logging.Logger) -> list[logging.Handler]:
    return log.handlers + (_handlers(log.parent) if log.propagate and log.parent else [])


_REWORDING = _Rewording()
