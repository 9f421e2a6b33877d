"""The result of reading data."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sim.errors import Note
from sim.io.account import Account, listed
from sim.samples.frequencies import Frequencies, Integers


@dataclass(frozen=True, eq=False)
class Data:
    """What was read. `frequencies` has one table, or one for each of `samples`.

    `layout` says in words how the source was understood, and `notes` what was left out or assumed. Data
    read with `covariates` have `units`: a DataFrame with one row per unit, indexed by its row in the source.
    For a file or a table, `account` has the numbers `rows_read` and `rows_used`, a dict `left_out` from each
    reason to its number of rows, and the `unused_columns`. If the samples have different numbers of occasions,
    those are in `sample_occasions`, and `frequencies` has none.
    """

    frequencies: Frequencies
    layout: str
    samples: tuple[str, ...] | None = None
    notes: tuple[Note, ...] = ()
    units: Any = None
    covariates: str | None = None
    strata: str | None = None
    account: Account | None = None
    sample_occasions: tuple[int, ...] | None = None
    lists: bool = False  # whether the histories are of lists, which have no order
    groups: tuple[str, ...] = ()  # the columns that made the samples
    shared_units: int = 0  # how many units are known to be in several samples

    def __repr__(self) -> str:
        samples = f" Samples: {listed(self.samples)}." if self.samples else ""
        lines = [
            repr(self.frequencies),
            self.description + samples,
            *(f"Note: {note}" for note in self.notes),
        ]
        return "\n".join(textwrap.fill(line, 100) for line in lines)

    @property
    def may_be_lists(self) -> bool:
        """Whether the data were read as histories that `lists` could have read."""
        return self.layout.startswith("capture histories") and self.covariates is None

    def batches(self) -> list[tuple[Integers, Frequencies]]:
        """For each number of occasions, the indices of the samples that have it, and their tables."""
        f = self.frequencies
        if self.sample_occasions is None:
            return [(np.arange(len(f)), f)]
        each = np.array(self.sample_occasions)
        samples = {m: np.flatnonzero(each == m) for m in dict.fromkeys(self.sample_occasions)}
        return [(index, replace(f.take(index), occasions=m)) for m, index in samples.items()]

    @property
    def description(self) -> str:
        """The layout and the account, in sentences."""
        return f"Read {self.layout}." + (f" {self.account}" if self.account else "")
