"""The bibliography lists every work that the code and the manual cite, and no other."""

import re
from pathlib import Path

import pytest

from sim.report.estimate.citations import bibliography, citations

ROOT = Path(__file__).parents[2]
ENTRIES = [entry for entry, _ in bibliography()]


def cited_in(source):
    return set(citations(re.sub(r"\n\s*#|\"\n\s*f?\"", " ", source)))  # comments and strings span lines


@pytest.fixture(scope="module")
def cited():
    files = [
        path
        for folder in ["sim", "experiments", "benchmarks", "configs", "docs"]
        for path in (ROOT / folder).rglob("*")
    ]
    files = [
        path
        for path in files
        if path.suffix in {".py", ".md", ".yaml", ".csv"} and path.stem != "bibliography"
    ]
    return set().union(*(cited_in(path.read_text(encoding="utf-8")) for path in [ROOT / "README.md", *files]))


def test_every_citation_names_exactly_one_entry(cited):
    assert {work for work in cited if sum(work.refers_to(entry) for entry in ENTRIES) != 1} == set()


def test_every_entry_is_cited(cited):
    assert [entry for entry in ENTRIES if not any(work.refers_to(entry) for work in cited)] == []


def test_citations_are_found_in_each_form_and_wrong_ones_match_nothing():
    found = cited_in("as Chao and\n  # Lee (1993, 1994) say (Link 2004; Good et al. 1953), and Wang's (2008)")
    assert found == {
        (("Chao", "Lee"), "1993"),
        (("Chao", "Lee"), "1994"),
        (("Link",), "2004"),
        (("Good", "et al."), "1953"),
        (("Wang",), "2008"),
    }
    assert not any(work.refers_to(entry) for work in found for entry in ENTRIES)
