"""The errors and notes that users see, and the checks of a value that raise them.

Each has a code for programs to go by. Its text is only for people, and may be reworded.
A message names the command's flags, and `sim.public` turns them into arguments for those who call from Python.
"""

import difflib
import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Iterable
from contextvars import ContextVar
from numbers import Real
from typing import Any, Literal, ParamSpec, Self, TypeVar

_MOST_NAMED = 40
_P = ParamSpec("_P")
_T = TypeVar("_T")

# The words with which a sentence goes on after a flag. Any other word there is the flag's value.
_PROSE = (
    "adds|also|and|are|as|but|can|cannot|chooses|compares|does|draws|fits|for|gives|has|if|in|instead|is|left|makes|"
    "must|names|needs|of|on|or|picks|reads|says|several|shows|splits|takes|that|the|to|when|which|with|would"
)
FLAG = re.compile(
    rf"""(?<![^\s(])(?:--|-(?=e\b))([a-z][a-z-]*)(?: (?!(?:{_PROSE})(?![\w=!])|-)((?:'[^']*'|"'")+|\S*[^\s,;:.)]))?"""
)
IN_PYTHON = ContextVar("in_python", default=False)  # whether a public function is running


Code = Literal[
    "invalid",  # a value of the wrong kind or outside its range
    "unknown_name",
    "missing",  # something that is needed was not given, or is not there
    "conflict",  # two things that were given, or that are stored, do not go together
    "ambiguous",  # the input can be read in more than one way
    "unreadable",  # a file or a text is malformed
    "limit",  # the input is past a stated limit
    "unsupported",
    "no_estimate",  # the data do not allow what was asked
    "plugin",  # the user's own code failed
    "damaged",  # a stored file
    "storage",  # the disk or the folder cannot be used
    "worker",  # a worker, a cluster or a launcher failed
    "check_failed",
]


class _CodedError(Exception):
    def __init__(self, *args: object, code: Code = "invalid") -> None:
        super().__init__(*args)
        self.code = code


class InputError(_CodedError, ValueError):
    """Wrong input. The message names the cause and the remedy, and the command exits with status 2.

    Attributes
    ----------
    code : str
        The kind of error, such as "unknown_name", "ambiguous" or "limit". The wording of a message may change.

    Examples
    --------
    >>> import sim
    >>> try:
    ...     sim.dataset("colera")
    ... except sim.InputError as error:
    ...     print(error.code)
    unknown_name
    """


class RunError(_CodedError, RuntimeError):
    """Valid work that could not be finished, as on a full disk. The command exits with status 1."""


class Note(str):
    """A remark on a result or on data. As a string, it is the text followed by the remedy."""

    code: str
    remedy: str | None

    def __new__(cls, code: str, text: str, remedy: str | None = None) -> Self:
        note = super().__new__(cls, f"{text}; {remedy}" if remedy else text)
        note.code, note.remedy = code, remedy
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest known ones."""
    names = sorted(set(known))
    close = difflib.get_close_matches(str(name).lower(), names, n=3, cutoff=0.6)
    if close:
        return InputError(
            f"unknown {kind} {name!r}; did you mean {' or '.join(map(repr, close))}?", code="unknown_name"
        )
    choices = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        choices += ", ..."
    advice = f"choose from {choices}" if names else "there are none"
    return InputError(f"unknown {kind} {name!r}; {advice}", code="unknown_name")


def check_keywords(function: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that a function does not take."""
    for key in given:
        if key not in known:
            error = unknown("argument", key, known)
            raise InputError(f"{function}: {error}", code=error.code)


def checks_keywords(method: Callable[_P, _T]) -> Callable[_P, _T]:
    """Make a public method suggest the keyword that a wrong one was meant for."""
    known = inspect.signature(method).parameters.keys() - {"self"}

    @functools.wraps(method)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        check_keywords(method.__name__, kwargs, known)
        return method(*args, **kwargs)

    return call


def is_real(value: Any) -> bool:
    """Whether `value` is a finite number; true and false are not."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and -1e308 < value < 1e308


def number(name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "[]") -> float:
    """`value` as a finite float between `low` and `high`; `ends` says which are included, as in "(]"."""
    if is_real(value):
        x = float(value)
        above = low <= x if ends[0] == "[" else low < x
        below = x <= high if ends[1] == "]" else x < high
        if above and below:
            return x
    bounds = []
    if low > -math.inf:
        bounds.append(f"at least {low:g}" if ends[0] == "[" else f"above {low:g}")
    if high < math.inf:
        bounds.append(f"at most {high:g}" if ends[1] == "]" else f"below {high:g}")
    raise InputError(
        f"{name} is {value!r}, but must be a finite number {' and '.join(bounds)}".rstrip(), code="invalid"
    )


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`. Whole floats such as 1e6 are accepted."""
    if is_real(value) and low <= value <= high and value % 1 == 0:
        return int(value)
    raise InputError(
        f"{name} is {value!r}, but must be a whole number from {low:,} to {high:,}", code="invalid"
    )
