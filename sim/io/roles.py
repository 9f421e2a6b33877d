"""What each column of a sheet holds. `guess` settles this, and the layouts read by it."""

from collections.abc import Sequence
from dataclasses import dataclass

from sim.io.sheet.table import Column, Sheet
from sim.samples.frequencies import Integers


@dataclass(frozen=True)
class Occasions:
    """The occasion of each row of a log, from 0."""

    column: Column
    of_row: Integers
    number: int
    names: tuple[str, ...] | None = None
    told: bool = False  # whether the user named the column; if not, it must not change any count


@dataclass(frozen=True)
class Roles:
    """A sheet's columns under the names of the flags that pick them."""

    sheet: Sheet
    count: Column | None = None
    frequency: Column | None = None
    id: Column | None = None
    group: Column | None = None
    pools: Column | None = None  # with --pool, the column of --group if several rows share its values
    columns: Sequence[Column] = ()
    distinct: Sequence[Column] = ()
    occasions: Occasions | None = None
    history_length: int | None = None  # that of strings which may have lost their leading zeros
    empty_is_zero: bool = False
    are_lists: bool = False  # whether the histories' columns have no order
    headed_by_counts: bool = False  # whether `columns` are named f1, f2, ..., and not just in that order

    @property
    def used(self) -> list[Column]:
        when = self.occasions.column if self.occasions else None
        single = (self.count, self.frequency, self.id, self.group, self.pools, when)
        return [*filter(None, single), *self.columns, *self.distinct]

    @property
    def unused(self) -> list[Column]:
        used = set(self.used)
        return [column for column in self.sheet.columns if column not in used]
