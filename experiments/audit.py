"""A verdict on each of a paper's printed cells."""

import csv
import math
from collections.abc import Mapping
from importlib.resources import files
from typing import Literal, NamedTuple

import pandas as pd

from .reruns import Value

VERDICTS = ("match", "erratum", "differs", "not_computable", "unexplained")
COLUMNS = ("paper", "table", "row", "column", "printed", "ours", "low", "high", "verdict", "note")
FAILED = "failed"  # how published/ writes an estimate that the paper could not get
_UNKNOWN = Value(math.nan, math.nan, math.nan)

Key = tuple[str, str, str]  # table, row and column, as in published/


class Note(NamedTuple):
    """Why a cell would not match, or else a caveat on its match. A match is always computed, never declared."""

    verdict: Literal["erratum", "differs", "not_computable", "caveat"]
    text: str


def published(paper: str) -> dict[Key, str]:
    """A paper's printed cells, as printed."""
    text = files(__package__).joinpath("published", f"{paper}.csv").read_text(encoding="utf-8")
    return {
        (row["table"], row["row"], row["column"]): row["printed"] for row in csv.DictReader(text.splitlines())
    }


def decimals(printed: str) -> int:
    """The number of places after the point."""
    return len(printed.partition(".")[2])


def limits(printed: str, value: Value) -> tuple[float, float]:
    """The value's range, widened by one unit of the last printed place."""
    unit = 10.0 ** -decimals(printed) * value.rounded
    # Twelve digits, so that a value exactly one unit away is not at the mercy of binary rounding.
    return float(f"{value.low - unit:.12g}"), float(f"{value.high + unit:.12g}")


def agrees(printed: str, value: Value) -> bool:
    """Whether the printed value is ours. A printed failure agrees with a failure, and with nothing else."""
    if printed == FAILED or value.failed:
        return printed == FAILED and value.failed
    low, high = limits(printed, value)
    return low <= float(printed) <= high


def audit(paper: str, values: Mapping[Key, Value], notes: Mapping[Key, Note]) -> pd.DataFrame:
    """A row for each printed cell."""
    cells = published(paper)
    if stray := notes.keys() - cells.keys():
        raise KeyError(f"{paper} has notes on cells that it does not print: {sorted(stray)}")
    rows = []
    for key, printed in cells.items():
        value = values.get(key, _UNKNOWN)
        kind, text = notes.get(key, ("unexplained", ""))
        if agrees(printed, value):
            verdict = "match", text if kind == "caveat" else ""
        else:
            verdict = ("unexplained", "") if kind == "caveat" else (kind, text)
        rows.append((paper, *key, printed, float(f"{value.ours:.12g}"), *limits(printed, value), *verdict))
    return pd.DataFrame(rows, columns=list(COLUMNS))
