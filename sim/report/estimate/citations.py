"""Finds the works that a text cites by author and year, and their entries in the manual's bibliography."""

import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

_NAME = r"(?:van der |Del Rio |Hong Kong Big Bird )?[A-Z][a-zà-ÿ][\w-]*"
_YEAR = r"(?:19|20)\d\d"
# Two names and a year, with or without brackets round the names, and perhaps with several years
_AUTHORS = rf"({_NAME}(?:(?:, {_NAME})* and {_NAME}| et al\.)?)"
_CITATION = re.compile(
    rf"{_AUTHORS}(?:'s)? \(({_YEAR}(?:, {_YEAR})*)[,)]|[(;] ?{_AUTHORS},? ({_YEAR})(?=[,;)])"
)


class Work(NamedTuple):
    """The authors' surnames, among which "et al." counts as one, and the year."""

    authors: tuple[str, ...]
    year: str

    def __str__(self) -> str:
        *others, last = self.authors
        between = " " if last == "et al." else " and "
        return f"{', '.join(others)}{between if others else ''}{last} {self.year}"

    def refers_to(self, entry: "Work") -> bool:
        shortened = self.authors == (entry.authors[0], "et al.") and len(entry.authors) > 2
        return self.year == entry.year and (self.authors == entry.authors or shortened)


def citations(text: str) -> list[Work]:
    """The works that a text cites, in order."""
    found = [
        Work(tuple(re.split(r", | and | (?=et al)", match[1] or match[3])), year)
        for match in _CITATION.finditer(" ".join(text.split()))
        for year in (match[2] or match[4]).split(", ")
    ]
    return list(dict.fromkeys(found))


@cache
def bibliography() -> list[tuple[Work, str]]:
    """Each entry, with its full reference as plain text."""
    page = Path(__file__).with_name("bibliography.md").read_text(encoding="utf-8")
    return [
        (Work(tuple(re.findall(rf"{_NAME}|et al\.", authors)), year), line.replace("*", ""))
        for line, authors, year in re.findall(rf"^- ((.+?) \(({_YEAR})\)\..*)", page, re.MULTILINE)
    ]


def references(text: str) -> list[str]:
    """The full references of the works that a text cites."""
    cited = citations(text)
    return [line for entry, line in bibliography() if any(work.refers_to(entry) for work in cited)]
