"""The errors that users see as one message, and the checks that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

_MOST_NAMED = 40


class InputError(ValueError):
    """Wrong input. The message names the cause and the remedy; the command exits with status 2."""


class RunError(RuntimeError):
    """Valid work that could not be finished, as on a full disk. The command exits with status 1."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest known ones."""
    names = sorted(known)
    close = difflib.get_close_matches(str(name).lower(), names, n=3, cutoff=0.6)
    if close:
        return InputError(f"unknown {kind} {name!r}; did you mean {' or '.join(map(repr, close))}?")
    choices = ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
    return InputError(f"unknown {kind} {name!r}; {f'choose from {choices}' if names else 'there are none'}")


def is_real(value: Any) -> bool:
    """Whether `value` is a finite number; true and false are not."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    return real and -1e308 < value < 1e308


def number(name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "[]") -> float:
    """`value` as a finite float between `low` and `high`; `ends` says which are included, as in "(]"."""
    if is_real(value):
        x = float(value)
        if (low < x or (ends[0] == "[" and x == low)) and (x < high or (ends[1] == "]" and x == high)):
            return x
    bounds = [f"{'at least' if ends[0] == '[' else 'above'} {low:g}"] if low > -math.inf else []
    bounds += [f"{'at most' if ends[1] == ']' else 'below'} {high:g}"] if high < math.inf else []
    raise InputError(f"{name} is {value!r}, but must be a finite number {' and '.join(bounds)}".rstrip())


def whole(name: str, value: Any, low: int, high: int) -> int:
    """`value` as an int from `low` to `high`. Whole floats such as 1e6 are accepted."""
    if is_real(value) and low <= value <= high and value % 1 == 0:
        return int(value)
    raise InputError(f"{name} is {value!r}, but must be a whole number from {low:,} to {high:,}")
