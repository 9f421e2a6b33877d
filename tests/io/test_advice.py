"""Every flag that a refusal suggests gives an answer, or a different refusal from which one can go on."""

import shlex

import pytest

from sim import InputError
from tests.io.commands import followed, read_with, suggestions
from tests.io.samples import HISTORIES, LOG, MATRIX, UNITS, lines
from tests.io.test_misleading_files import CASES, COMPLETED, FOLDER, NOT_READ

PLOTS = lines(
    "plot,habitat,oak,ash,elm", "p1,wood,1,2,0", "p2,wood,0,1,1", "p3,field,3,0,1", "p4,field,1,1,0"
)
SHARED = lines(
    "label\tGroup\tnumOtus\tOtu1\tOtu2", "0.03\ta\t2\t1\t2", "0.03\tb\t2\t0\t1", "0.05\ta\t2\t3\t0"
)
SECR = lines("# Session ID Occasion Detector", "a 1 1 A", "a 1 3 A", "a 2 2 B", "b 1 1 A", "b 2 2 B")
SPLIT = lines("sex,visits,n", "f,1,20", "f,2,10", "f,3,6", "m,1,12", "m,2,6", "m,4,1")
PATTERNS = lines("t1,t2,t3,w", "1,0,0,9", "0,1,0,7", "1,1,0,4", "0,1,1,2")
YEARS = lines(
    "year,date,id", "2020,2020-05-01,a", "2020,2020-05-02,a", "2021,2021-05-01,b", "2021,2021-05-03,c"
)
MISTAKES = [
    (PLOTS, "--layout sample-by-species --group habitat"),
    (PLOTS.replace("elm", "elevation"), "--layout sample-by-species"),
    (PLOTS, "--layout sample-by-species --where oak=1"),
    (SHARED, "--pool abundance"),
    (SECR, ""),
    (SECR, "--group Detector"),
    (SPLIT, ""),
    (SPLIT, "--count visits"),
    (PATTERNS, ""),
    (PATTERNS.replace(",w", ",n"), "--columns t1:t3 --layout histories"),
    (HISTORIES, "--where t1=1"),
    (YEARS, "--id id --group year --occasion-column date"),
    (LOG + "unknown,Bern\n", "--id id"),
    (LOG + "900,\n", "--id id --group place"),
    (UNITS + "Source: Ann,2,47\n", "--count visits"),
    (LOG.replace("place", "cell") + "900,\n", "--id id --distinct cell"),
    (UNITS + "Mean,2,47\n", "--count visits"),
    (MATRIX + "Richness,55,23\n", "--layout species-by-sample"),
    ("frequency,count\n1,32\n2,16\n4,6", ""),
    ("f1,f2,more\n32,16,7", ""),
    ("1,2,5\n32,16,7", "--layout wide"),
    ("north 10 6 3 1 1 1 2 1 1 1 1", ""),
    ("tag,2019\n501,1\n502,1\n503,2\n504,3".replace("tag", "ring"), "--count 2"),
    ("f,yes,no\nf,no,yes\nm,yes,yes\nm,yes,no\nf,yes,no", ""),
    ('id,place\na,"Bern\nb,Thun\n', "--id id"),
    ("count\tfrequency\n1\t1.200\n2\t1.000", ""),
]


def refusal(path, arguments):
    try:
        read_with(path, arguments)
    except InputError as error:
        return str(error)
    return None


def leads_on(path, arguments, earlier=()):
    """Whether some suggestion leads to an answer. None may lead back to a refusal that was already met."""
    message = refusal(path, arguments)
    if message is None:
        return True
    assert message not in earlier, f"{shlex.join(arguments)} meets the same refusal again"
    if len(earlier) > 3:
        return False
    ways = [followed(arguments, suggestion, message) for suggestion in suggestions(message)]
    outcomes = [leads_on(path, way, (*earlier, message)) for way in ways if way != arguments]
    return any(outcomes)


@pytest.mark.parametrize(("text", "arguments"), MISTAKES)
def test_advice_on_common_mistakes(text, arguments, tmp_path):
    (path := tmp_path / "data").write_text(text)
    assert refusal(path, shlex.split(arguments))
    assert leads_on(path, shlex.split(arguments))


@pytest.mark.parametrize(("file", "arguments"), [c for c in CASES if c[0] not in (*NOT_READ, *COMPLETED)])
def test_advice_on_misleading_files(file, arguments):
    assert leads_on(FOLDER / file, shlex.split(arguments))


def test_circular_advice_is_caught(monkeypatch):
    def refuse(*_):
        raise InputError("names an earlier row too; give --group habitat")

    monkeypatch.setattr("tests.io.test_advice.read_with", refuse)
    with pytest.raises(AssertionError, match="same refusal"):
        leads_on("data", [])
