"""The interactions of lists as an option writes them, and the limit on any model's terms.

They are written with the lists' numbers, as in 1x2+3x4, or with their names, as in hospital:laboratory+A:B.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import TypeAlias, TypeVar

from sim.errors import InputError, unknown

MOST_TERMS = 100
MOST_LISTS = 12  # with interactions
Interaction: TypeAlias = tuple[int, ...]  # its lists, numbered from 1
Names: TypeAlias = tuple[str, ...] | None
_Item = TypeVar("_Item")
_NUMBER = r"[1-9]\d{0,5}"
_LONGEST_TEXT = 10_000


def is_numbered(text: str) -> bool:
    """Whether the interactions have only numbers, joined by x."""
    return bool(re.fullmatch(rf"{_NUMBER}([x+]{_NUMBER})*", "".join(text.split())))


def numbered_terms(text: str | None) -> list[Interaction]:
    """The terms of a text that `is_numbered`, or else none. An interaction brings all those within it."""
    if not text or not is_numbered(text):
        return []
    written = "".join(text.split()).split("+")
    return _with_those_within([list(map(int, term.split("x"))) for term in written], text)


def interaction_terms(text: str | None, lists: int, names: Names = None) -> list[Interaction]:
    """The terms, for data with so many lists. Numbers that are joined by x are positions, if they all can be."""
    terms = numbered_terms(text)
    last = max((term[-1] for term in terms), default=0)
    if not text or 0 < last <= lists:
        return terms
    if last > lists and str(last) not in (names or ()):
        raise InputError(
            f"the interactions name list {last}, but there are only {lists} lists", code="conflict"
        )
    return _with_those_within([_lists_of(term, lists, names or ()) for term in _split(text, "+")], text)


def canonical_interactions(text: str) -> str:
    """The option as a label writes it. Names can be checked only against the data."""
    if is_numbered(text):
        return write_interactions(numbered_terms(text))
    if len(text) > _LONGEST_TEXT or text.count("`") % 2:
        raise _unreadable(text[:100])
    terms = [_split(term, ":*") for term in _split(text, "+")]
    if not all(all(parts) and (len(parts) > 1 or "x" in parts[0]) for parts in terms):
        raise _unreadable(text)
    return "+".join(":".join(parts) for parts in terms)


def write_interactions(terms: Iterable[Interaction], names: Names = None) -> str:
    """The shortest text for these terms, which names only those that no other one contains."""
    sets = {term: set(term) for term in terms}
    largest = sorted(
        term for term, lists in sets.items() if not any(lists < other for other in sets.values())
    )
    if not names or len(set(names)) < len(names) or not all(re.fullmatch(r"[^`,=\[\]]+", n) for n in names):
        return "+".join("x".join(map(str, term)) for term in largest)  # a label could not hold the names
    quoted = [f"`{name}`" if re.search(r"[+:*]|^\s|\s$", name) else name for name in names]
    return "+".join(":".join(quoted[number - 1] for number in term) for term in largest)


def _split(text: str, separators: str) -> list[str]:
    """The parts between the separators that lie outside backticks."""
    return [part.strip() for part in _pieces(text, separators)]


def _pieces(text: str, separators: str) -> list[str]:
    return re.split(rf"[{separators}](?=[^`]*(?:`[^`]*`[^`]*)*$)", text)


def _lists_of(term: str, lists: int, names: Sequence[str]) -> list[int]:
    """One interaction's lists. An x joins two of them only if there is no colon or asterisk to do that."""
    parts = _split(term, ":*")
    if len(parts) == 1:
        parts = _cut_at_x(term, names)
    numbers_are_free = not any(name.isdecimal() for name in names)
    found = []
    for part in parts:
        name = part.strip("`")
        if names.count(name) > 1:
            raise InputError(f"several lists are called {name!r}; use numbers, as in 1x2", code="ambiguous")
        if name in names:
            found.append(names.index(name) + 1)
        elif numbers_are_free and re.fullmatch(_NUMBER, part) and int(part) <= lists:
            found.append(int(part))
        elif names:
            raise unknown("list", name, names)
        else:
            raise InputError(
                f"there is no list {name!r}, as these lists have no names; number them from 1, as in 1x2+3x4",
                code="unknown_name",
            )
    return found


def _cut_at_x(term: str, names: Sequence[str]) -> list[str]:
    """The names that an x joins, although they may have an x of their own. If none fit, it is cut at every x."""
    pieces = _pieces(term, "x")
    readings: list[list[list[str]]] = [[[]]]  # up to two for the first 0, 1, 2, ... pieces
    most = 1 + max((name.count("x") for name in names), default=0)
    for end in range(1, len(pieces) + 1):
        found = []
        for start in range(max(end - most, 0), end):
            name = "x".join(pieces[start:end]).strip()
            if name.strip("`") in names:
                found += [[*reading, name] for reading in readings[start]]
        readings.append(found[:2])
    if len(readings[-1]) > 1:
        first, second = (":".join(reading) for reading in readings[-1])
        raise InputError(
            f"{term!r} could mean {first} or {second}; join the names with colons", code="ambiguous"
        )
    return readings[-1][0] if readings[-1] else [piece.strip() for piece in pieces]


def _with_those_within(written: list[list[int]], text: str) -> list[Interaction]:
    terms: set[Interaction] = set()
    for lists in written:
        if not 2 <= len(set(lists)) == len(lists):
            raise _unreadable(text)
        check_terms(2 ** min(len(lists), 20) - len(lists) - 1)
        terms.update(subsets(sorted(lists), 2))
        check_terms(len(terms))
    return sorted(terms, key=lambda term: (len(term), term))


def _unreadable(text: str) -> InputError:
    return InputError(
        f"cannot read the interactions {text!r}; number the lists from 1 and write as in 1x2+3x4, or use their "
        "names, as in hospital:laboratory",
        code="unreadable",
    )


def subsets(items: Iterable[_Item], least: int) -> list[tuple[_Item, ...]]:
    """Those with at least so many items, the smallest first."""
    pool = list(items)
    return [subset for size in range(least, len(pool) + 1) for subset in combinations(pool, size)]


def check_terms(terms: int) -> None:
    """Refuse a model with too many terms."""
    if terms > MOST_TERMS:
        raise InputError(
            f"the model has more than {MOST_TERMS} terms, which is the limit; use fewer categories or interactions",
            code="limit",
        )
