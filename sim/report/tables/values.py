"""Numbers and lists, written for reading."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any


class Value(str):
    """A number in a table. It may be the `best` of its kind, and `marked` with a dagger for the table's notes."""

    best = False
    marked = False


def format_value(value: Any, digits: int = 4) -> str:
    """A value for reading: about `digits` significant digits, but all of the whole part. No value gives a dash."""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return "-" if value is None else str(value)
    x = float(value)
    if math.isnan(x):
        return "-"
    if x == 0 or not 1e-4 <= abs(x) < 1e13:
        return f"{x:.{digits}g}"
    return f"{x:.{max(digits - 1 - math.floor(math.log10(abs(x))), 0)}f}"


def with_error(value: float, error: float) -> str:
    """A value and its error, both rounded to the error's second significant digit."""
    if not (math.isfinite(value) and 0 < error < 1e9):
        return format_value(value) + (
            f" ({format_value(error, 2)})" if error >= 0 and math.isfinite(value) else ""
        )
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 8)
    return f"{value:.{decimals}f} ({error:.{decimals}f})"


def format_p_value(p: float) -> str:
    """Two significant digits, down to 0.001."""
    return "<0.001" if p < 0.001 else format_value(p, 2)


def format_list(items: Iterable[Any], most: int = 20) -> str:
    """The first `most` distinct items, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, items)))
    text = ", ".join(distinct[:most])
    if len(distinct) > most:
        text += f" and {len(distinct) - most:,} more"
    return text


def in_words(items: Sequence[str]) -> str:
    """All the items, as in "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last
