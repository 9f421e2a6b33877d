"""Notes on lists that are empty, identical, or inside another."""

from itertools import combinations

import numpy as np

from sim.errors import Note
from sim.inference.histories import histories_of
from sim.inference.terms import MOST_LISTS
from sim.samples.frequencies import Mask
from sim.samples.units import Units, occasion_labels


def list_notes(units: Units) -> dict[str, Mask]:
    """The notes for each table. There are none for more than `MOST_LISTS` occasions, where all this is common."""
    m = units.occasions or 0
    if not 2 <= m <= MOST_LISTS:
        return {}
    # Each of these cases needs a list that has no unit to itself.
    single, alone = units.counts == 1, np.zeros((len(units), m), bool)
    alone[units.table[single], histories_of(units, "lists")[single].argmax(axis=1)] = True
    suspects = np.flatnonzero(~alone.all(axis=1) & (units.n > 0))
    if not len(suspects):
        return {}
    some = units.take(suspects)
    on = histories_of(some, "lists").T.astype(bool)
    names = occasion_labels(units)
    empty = [some.total(members) == 0 for members in on]
    found = {_empty(names[j]): empty[j] for j in range(m)}
    for i, j in combinations(range(m), 2):
        i_inside, j_inside = some.total(on[i] & ~on[j]) == 0, some.total(on[j] & ~on[i]) == 0
        filled = ~empty[i] & ~empty[j]
        found[_identical(names[i], names[j])] = filled & i_inside & j_inside
        found[_inside(names[i], names[j])] = filled & i_inside & ~j_inside
        found[_inside(names[j], names[i])] = filled & j_inside & ~i_inside
    every = np.arange(len(units))
    return {note: np.isin(every, suspects[tables]) for note, tables in found.items() if tables.any()}


def _empty(name: str) -> Note:
    return Note("empty_list", f"no unit is on list {name}, so it says nothing about N")


def _identical(first: str, second: str) -> Note:
    text = f"lists {first} and {second} hold the same units, which makes N too low in a model without their interaction"
    return Note("identical_lists", text, "leave one of them out")


def _inside(inner: str, outer: str) -> Note:
    text = f"every unit on list {inner} is also on list {outer}"
    return Note("nested_list", text, f"if {inner} is drawn from {outer}, leave it out, or N may be too low")
