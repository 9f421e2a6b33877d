"""Verdicts, layouts and the cells that need no simulation. Expected values are the papers' printed ones."""

import math

import pytest
from sim.experiments import rocchetti2011_data
from sim.experiments.audit import Note, agrees, audit, published
from sim.experiments.layout import side_by_side
from sim.experiments.paper import Layout
from sim.experiments.regenerate import PAPERS, regenerate
from sim.experiments.reruns import Value, exact
from sim.experiments.rocchetti2014_notes import NOTES

from sim.errors import InputError

FAILURE = exact(math.nan)._replace(failed=True)
RATE = ("table3", "2", "rate")  # boehning2011 prints 1.30


@pytest.mark.parametrize(
    ("printed", "value", "expected"),
    [
        ("1.30", exact(1.31), True),
        ("1.30", exact(1.3101), False),
        ("1.3", exact(1.39), True),
        ("-48", exact(-47), True),
        ("100", Value(90, 80, 99), True),
        ("100", Value(90, 80, 98.9), False),
        ("2", exact(3)._replace(rounded=False), False),
        ("3", exact(3)._replace(rounded=False), True),
        ("inf", exact(math.inf), True),
        ("inf", exact(1e300), False),
        ("failed", FAILURE, True),
        ("failed", exact(100), False),
        ("failed", exact(math.nan), False),
        ("100", FAILURE, False),
        ("100", exact(math.nan), False),
    ],
)
def test_a_match_is_within_one_unit_of_the_last_printed_place(printed, value, expected):
    assert agrees(printed, value) == expected


@pytest.mark.parametrize(
    ("ours", "note", "verdict", "text"),
    [
        (1.3, Note("erratum", "why"), "match", ""),
        (2.0, Note("erratum", "why"), "erratum", "why"),
        (2.0, None, "unexplained", ""),
    ],
)
def test_a_note_counts_only_without_a_match(ours, note, verdict, text):
    rows = audit("boehning2011", {RATE: exact(ours)}, {RATE: note} if note else {})
    cells = rows.set_index(["table", "row", "column"])
    assert tuple(cells.loc[RATE, ["verdict", "note"]]) == (verdict, text)
    assert set(cells.drop(RATE)["verdict"]) == {"unexplained"}


def test_a_note_on_no_cell_is_refused():
    with pytest.raises(KeyError, match="table99"):
        audit("boehning2011", {}, {("table99", "1", "rate"): Note("differs", "why")})


def test_the_papers_print_1392_cells():
    assert sum(len(published(paper)) for paper in PAPERS) == 1392


def test_our_row_stands_above_the_printed_one():
    key = ("table7", "scrapie")
    values = {(*key, "wlrm"): exact(459.3), (*key, "wlrm.se"): exact(50), (*key, "ml"): FAILURE}
    rows = audit("rocchetti2011", values, {(*key, "wlrm.se"): Note("differs", "why")})
    cells = rows[(rows["row"] == "scrapie") & rows["column"].isin(["wlrm", "wlrm.se", "ml", "chao"])]
    table = side_by_side(cells, Layout("Caption.", "Study", {"wlrm": "WLRM", "se": "SE"}))
    assert table.groups == ["", "", "WLRM", "WLRM", "", ""]
    assert table.header == ["Study", "source", "N", "SE", "ml", "chao"]
    assert table.rows == [
        ["scrapie", "crsim", "459", "50.0", "failed", "-"],
        ["", "printed", "459", "112.0 (d)", "failed", "353 (u)"],
    ]
    assert table.caption.endswith("(d) differs, (u) unexplained.")


def test_the_data_analyses_of_rocchetti2011():
    rows = audit("rocchetti2011", rocchetti2011_data.values(), rocchetti2011_data.notes())
    rows = rows[rows["table"].isin(["table7", "table10"])]
    assert "unexplained" not in set(rows["verdict"])
    assert set(rows[rows["column"].str.startswith("butterflies")]["verdict"]) == {"match"}
    assert set(rows[rows["printed"] == "failed"]["verdict"]) == {"match"}


def test_the_inferred_frequencies_give_as_many_cells_as_their_notes_say():
    columns = [column for table, _, column in rocchetti2011_data.notes() if table == "table10"]
    assert sum(column.startswith("polyps_high") for column in columns) == 56
    assert sum(column.startswith("microbial") for column in columns) == 54


def test_the_shares_put_down_to_rounded_odds_follow_from_them():
    printed = published("rocchetti2014")
    keys = [key for key, note in NOTES.items() if "two-place odds" in note.text]
    assert keys
    for key in keys:
        odds = float(printed["table7", key[1], "odds"])
        assert f"{odds / (1 + odds):.3f}" == printed[key]


@pytest.mark.parametrize("name", ["README.md", "audit.csv", "boehning2011/notes.txt"])
def test_other_files_are_not_overwritten(tmp_path, name):
    mine = tmp_path / name
    mine.parent.mkdir(exist_ok=True)
    mine.write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        regenerate(["boehning2011"], tmp_path, 1, 1)
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [mine]
    assert mine.read_text() == "mine"


def test_an_unknown_paper_is_refused(tmp_path):
    with pytest.raises(InputError, match="boehning2011"):
        regenerate(["boehning2012"], tmp_path, 1, 1)


@pytest.mark.parametrize(("ours", "expected"), [(1.08, ["match", "if"]), (2, ["unexplained", ""])])
def test_a_caveat_goes_with_a_match_and_never_makes_one(ours, expected):
    rows = audit(
        "boehning2011",
        {("table3", "1", "rate"): exact(ours)},
        {("table3", "1", "rate"): Note("caveat", "if")},
    )
    assert rows.query("row == '1' and column == 'rate'")[["verdict", "note"]].values.tolist() == [expected]
