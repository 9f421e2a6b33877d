"""What an estimator's function returns, and the rows with a status that `Estimator` makes of it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.samples.frequencies import Floats, Frequencies, Integers, Mask

NUMBERS = ("estimate", "se", "lower", "upper")  # the numeric fields of `Estimates`


class Status(IntEnum):
    """The outcome for one table. The names appear in every output."""

    ok = 0
    undefined = 1
    unbounded = 2
    inadmissible = 3
    not_converged = 4
    error = 5


@dataclass(frozen=True)
class Result:
    """An estimator's raw answer. Where no mask says otherwise, a NaN or infinite estimate is `undefined`.

    `notes` maps a sentence to the tables that it is about: why there is no answer and what to use instead,
    or a caveat on an answer.
    """

    estimate: Floats
    se: Floats | None = None
    notes: Mapping[str, Mask] = field(default_factory=dict)
    unbounded: Mask | None = None
    not_converged: Mask | None = None
    error: Mask | None = None
    past_infinity: Mask | None = None  # a denominator has passed through zero
    lower: Floats | None = None  # the estimator's own limits, in place of the log-normal ones
    upper: Floats | None = None
    # These, such as "p_value", are kept whatever the status.
    statistics: Mapping[str, Floats] = field(default_factory=dict)
    costly_se: Callable[[], Floats] | None = None  # in place of `se`, so that a bootstrap need not compute it


@dataclass(frozen=True)
class Estimates:
    """One row per table. SE and limits are NaN unless the status is `ok`."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    status: NDArray[np.int8]
    notes: Mapping[str, Mask]
    statistics: Mapping[str, Floats] = field(default_factory=dict)
    truth: Floats | None = None  # in a study in which each replicate has its own
    own_limits: bool = False  # whether the estimator gave the limits itself

    @classmethod
    def undefined(cls, tables: int, why: str) -> "Estimates":
        """Rows without an answer, each with this note."""
        nothing, status = np.full(tables, np.nan), np.full(tables, Status.undefined, np.int8)
        return cls(nothing, nothing, nothing, nothing, status, {why: np.ones(tables, bool)})

    @classmethod
    def joined(cls, batches: Sequence["Estimates"]) -> "Estimates":
        """The rows of several batches of one estimator, end to end and without their truths."""

        def join(columns: list[Mapping[str, Any]], absent: Any) -> dict[str, Any]:
            names = dict.fromkeys(name for each in columns for name in each)
            pairs = list(zip(columns, (len(rows.status) for rows in batches), strict=True))
            return {
                name: np.concatenate([each.get(name, np.full(length, absent)) for each, length in pairs])
                for name in names
            }

        estimate, se, lower, upper, status = (
            np.concatenate([getattr(rows, name) for rows in batches]) for name in (*NUMBERS, "status")
        )
        notes = join([rows.notes for rows in batches], False)
        statistics = join([rows.statistics for rows in batches], np.nan)
        own_limits = any(rows.own_limits for rows in batches)
        return cls(estimate, se, lower, upper, status, notes, statistics, own_limits=own_limits)

    def take(self, tables: slice | Integers) -> "Estimates":
        """Some of the rows."""
        return Estimates(
            self.estimate[tables], self.se[tables], self.lower[tables], self.upper[tables], self.status[tables],
            {note: mask[tables] for note, mask in self.notes.items()},
            {name: column[tables] for name, column in self.statistics.items()},
            None if self.truth is None else self.truth[tables],
            self.own_limits,
        )  # fmt: skip

    def cut(self, ends: Sequence[int]) -> list["Estimates"]:
        """The rows between each end and the next."""
        noted = replace(self, notes={note: tables for note, tables in self.notes.items() if tables.any()})
        return [noted.take(rows) for rows in map(slice, ends, ends[1:])]

    def note(self, table: int) -> str:
        """Everything there is to say about one table's row."""
        return "; ".join(text for text, tables in self.notes.items() if tables[table])

    def coded_notes(self) -> tuple[NDArray[np.int32], list[str]]:
        """Every table's `note`, as an index into a list of texts."""
        codes, texts = np.zeros(len(self.status), np.int32), [""]
        for note, tables in self.notes.items():
            if tables.any():
                before, index = np.unique(codes[tables], return_inverse=True)
                codes[tables] = len(texts) + index
                texts += [f"{texts[code]}; {note}" if code else note for code in before]
        return codes, texts


def diverges(result: Result, status: NDArray[np.int8], f: Frequencies) -> Mask:
    """The tables that have no estimate because it is too large, and not for want of some other information.

    A formula may also reach 0/0 there, so an undefined estimate counts if there are singletons but no doubletons.
    """
    no_doubletons = (f[1] > 0) & (f[2] == 0) if (f.open_from or 3) > 2 else f[1] == f.n
    found = (status == Status.undefined) & ((result.estimate == np.inf) | no_doubletons)
    found |= status == Status.unbounded
    return found if result.past_infinity is None else found | result.past_infinity


def lacks_units(f: Frequencies) -> Mask:
    """The tables in which no unit was seen, unless their scenario has other data in place of counts."""
    return f.n == 0 if f.context is None or f.context.has_counts else np.zeros(len(f), bool)


def classify(result: Result, f: Frequencies, of_size: bool = True) -> tuple[Floats, Floats, NDArray[np.int8]]:
    """The estimate, SE and status of each table. Only an estimate `of_size` needs units, and is never below n."""
    n = f.n
    least: Floats | float = -np.inf
    if of_size:
        least = np.minimum(n, 1) if f.ghosts else n
    estimate = np.maximum(result.estimate, least)
    status = np.zeros(len(n), np.int8)
    se = np.full(len(n), np.nan) if result.se is None else np.array(result.se, float)
    if result.se is None and result.costly_se:
        with np.errstate(all="ignore"):
            se = result.costly_se()
    se[~((se >= 0) & (se < np.inf))] = np.nan
    rules: list[tuple[Status, Floats | float, Mask | None]] = [
        # An estimate that is below n by rounding alone is n.
        (Status.inadmissible, result.estimate, result.estimate < least * (1 - 1e-12)),
        (Status.undefined, np.nan, ~np.isfinite(result.estimate)),
        (Status.unbounded, np.inf, result.unbounded),
        (Status.not_converged, np.nan, result.not_converged),
        (Status.undefined, np.nan, lacks_units(f) if of_size else None),
        (Status.error, np.nan, result.error),
    ]
    for code, value, tables in rules:
        if tables is not None and tables.any():
            status[tables], se[tables] = code, np.nan
            np.copyto(estimate, value, where=tables)
    return estimate, se, status
