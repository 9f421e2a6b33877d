"""Verdicts, layouts and the cells that need no simulation. Expected values are the papers' printed ones."""

import math

import pytest
from sim.experiments.audit import BORDERLINE, CellNote, agrees, audit, cells, published, select, uninformative
from sim.experiments.findings import TableLayout
from sim.experiments.overview import tally, verdict_counts
from sim.experiments.regenerate import DEFAULT_PAPERS, regenerate
from sim.experiments.reruns import Value, exact
from sim.experiments.rocchetti2011 import data_analyses
from sim.experiments.rocchetti2014 import examples
from sim.experiments.rocchetti2014.notes import ASSUMPTIONS, NOTES
from sim.experiments.side_by_side import ours_alone, side_by_side

from sim.errors import InputError

FAILURE = exact(math.nan)._replace(failed=True)
RATE = ("table3", "2", "rate")  # boehning2011 prints 1.30
UNEXPLAINED = ("unexplained", "", "")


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


def _outcome(value, notes=(), assumptions=None):
    rows = audit("boehning2011", {RATE: value} if value else {}, notes, assumptions or {})
    rows = rows.set_index(["table", "row", "column"])
    assert set(rows.drop(RATE)["verdict"]) == {"unexplained"}
    return tuple(rows.loc[RATE, ["verdict", "note", "evidence"]])


@pytest.mark.parametrize(
    ("value", "about", "expected"),
    [
        (exact(1.3), 2, ("match", "", "stated")),
        (exact(2), 2, ("differs", "why", "")),
        (exact(2.02), 2, UNEXPLAINED),
        (FAILURE, 2, UNEXPLAINED),
        (None, 2, UNEXPLAINED),
        (None, math.nan, ("differs", "why", "")),
        (exact(2), math.nan, UNEXPLAINED),
        (FAILURE, math.nan, UNEXPLAINED),
        # One simulated cell at two seeds, and then after its estimator has moved up or down.
        (Value(1.51, 1.32, 1.7), 1.5, ("differs", "why", "")),
        (Value(1.49, 1.3, 1.68), 1.5, ("match", BORDERLINE, "stated")),
        (Value(1.8, 1.6, 2), 1.5, UNEXPLAINED),
        (Value(1, 0.8, 1.2), 1.5, UNEXPLAINED),
    ],
)
def test_a_note_explains_only_the_mismatch_that_it_was_written_about(value, about, expected):
    assert _outcome(value, [CellNote("differs", "why", {RATE: about})]) == expected


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (exact(1.3), ("match", "If.", "inferred")),
        (Value(2, 1, 9), ("match", "If.", "uninformative")),
        (exact(2), UNEXPLAINED),
    ],
)
def test_an_assumption_weakens_a_match_and_explains_no_mismatch(value, expected):
    assert _outcome(value, assumptions={"If.": {RATE}}) == expected


@pytest.mark.parametrize(
    ("printed", "value", "expected"),
    [
        ("57", Value(2440, 32, 10_965), True),
        ("100", Value(100, 50, 150), False),
        ("100", Value(100, 50, 151), True),
        ("-100", Value(-100, -150, -50), False),
        ("0.000", exact(0), False),
        ("0.36", Value(0, -3, 3), True),
        ("0.36", Value(0, -3, 3).as_bias_of(1000), False),
        ("0.36", Value(0, -60, 60).as_bias_of(1000), True),
        ("inf", exact(math.inf), False),
        ("inf", Value(900, 500, math.inf), True),
        ("failed", FAILURE, False),
    ],
)
def test_a_range_wider_than_the_printed_value_is_uninformative(printed, value, expected):
    assert uninformative(printed, value) == expected


def test_the_total_comes_with_its_split():
    rates = [("table3", order, "rate") for order in "1234"]
    values = {key: exact(float(published("boehning2011")[key])) for key in rates[:3]}
    rows = audit("boehning2011", values | {rates[3]: Value(2, 0, 9)}, [], {"If.": rates[1:]})
    assert " ".join(rows.columns) == "paper table row column printed ours low high verdict note evidence"
    assert tally(rows) == "4 of 21 printed results match: 1 stated, 2 inferred, 1 uninformative."
    assert verdict_counts(rows, "paper").rows == [["boehning2011", "21", "1", "2", "1", "0", "0", "0", "17"]]


def test_notes_and_assumptions_on_no_cell_or_two_notes_on_one_are_refused():
    with pytest.raises(KeyError, match="table99"):
        audit("boehning2011", {}, [CellNote("differs", "why", cells("table99", "rate", "1 2"))], {})
    with pytest.raises(KeyError, match="table99"):
        audit("boehning2011", {}, [], {"If.": {("table99", "1", "rate")}})
    with pytest.raises(KeyError, match="table99"):
        select("boehning2011", "table99")
    with pytest.raises(KeyError, match="two notes"):
        audit("boehning2011", {}, [CellNote("differs", why, {RATE: 2}) for why in "ab"], {})


def test_the_papers_print_1392_cells():
    assert sum(len(published(paper)) for paper in DEFAULT_PAPERS) == 1392


def test_our_row_stands_above_the_printed_one():
    key = ("table7", "scrapie")
    values = {(*key, "wlrm"): exact(459.3), (*key, "wlrm.se"): exact(50), (*key, "ml"): FAILURE}
    rows = audit(
        "rocchetti2011",
        values,
        [CellNote("differs", "why", {(*key, "wlrm.se"): 50})],
        {"If.": {(*key, "wlrm")}},
    )
    shown = rows[(rows["row"] == "scrapie") & rows["column"].isin(["wlrm", "wlrm.se", "ml", "chao"])]
    table = side_by_side(shown, TableLayout("Caption.", "Study", {"wlrm": "WLRM", "se": "SE"}))
    assert table.groups == ["", "", "WLRM", "WLRM", "", ""]
    assert table.header == ["Study", "source", "N", "SE", "ml", "chao"]
    assert table.rows == [
        ["scrapie", "crsim", "459", "50.0", "failed", "-"],
        ["", "printed", "459 (i)", "112.0 (d)", "failed", "353 (u)"],
    ]
    assert table.caption.endswith(
        "(d) differs, (u) unexplained. Matches that are weaker evidence: (i) inferred."
    )
    alone = ours_alone(shown, TableLayout("Caption.", "Study", {"wlrm": "WLRM", "se": "SE"}))
    assert (alone.header, alone.groups) == (["Study", "N", "SE", "ml", "chao"], ["", "WLRM", "WLRM", "", ""])
    assert alone.rows == [["scrapie", "459", "50.0", "failed", "-"]]


def _data_analyses(values):
    rows = audit("rocchetti2011", values, data_analyses.NOTES, data_analyses.assumptions())
    return rows[rows["table"].isin(["table7", "table10"])]


def test_the_data_analyses_of_rocchetti2011():
    rows = _data_analyses(data_analyses.values())
    assert "unexplained" not in set(rows["verdict"])
    assert set(rows[rows["column"].str.startswith("butterflies")]["evidence"]) == {"stated"}
    assert set(rows[rows["printed"] == "failed"]["verdict"]) == {"match"}
    assert list(rows[rows["column"].str.startswith("polyps_high")]["evidence"]) == ["inferred"] * 56
    microbial = rows[rows["column"].str.startswith("microbial")]["verdict"]
    assert microbial.value_counts().to_dict() == {"differs": 47, "match": 7}


def test_no_note_survives_a_change_in_our_values():
    moved = {key: exact(2 * value.ours + 1000) for key, value in data_analyses.values().items()}
    assert set(_data_analyses(moved)["verdict"]) == {"unexplained"}


def test_a_new_mismatch_in_a_column_full_of_notes_is_unexplained():
    """The regression's median is 116 in A2, where 110 is printed, and matches A1's 98."""
    a1, a2 = (("table2", row, "median.regression") for row in ("A1", "A2"))

    def verdicts(value):
        rows = audit("rocchetti2014", {a1: value, a2: value}, NOTES, {})
        return list(rows.set_index(["table", "row", "column"]).loc[[a1, a2], "verdict"])

    assert verdicts(Value(116, 113, 120)) == ["unexplained", "differs"]
    assert verdicts(Value(130, 126, 134)) == ["unexplained", "unexplained"]


def test_the_inferred_frequencies_give_as_many_cells_as_their_notes_say():
    pairs = [cell.split() for row in data_analyses.inferred_table().rows for cell in row[1:] if cell]
    assert len(pairs) == 56 + 54
    assert all(abs(int(ours) - int(printed.strip("()"))) <= 1 for ours, printed in pairs)


def test_the_shares_put_down_to_rounded_odds_follow_from_them():
    printed = published("rocchetti2014")
    keys = [key for note in NOTES if "two-place odds" in note.text for key in note.cells]
    assert keys
    for key in keys:
        odds = float(printed["table7", key[1], "odds"])
        assert f"{odds / (1 + odds):.3f}" == printed[key]


@pytest.mark.parametrize(
    "name", ["README.md", "audit.csv", "boehning2011/notes.txt", "boehning2011/README.md"]
)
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


@pytest.mark.slow
def test_a_folder_whose_audit_has_no_evidence_column_is_still_ours(tmp_path):
    old = "paper,table,row,column,printed,ours,low,high,verdict,note\nboehning2008,t,r,c,1,1,0,2,match,\n"
    (tmp_path / "boehning2008").mkdir()
    (tmp_path / "boehning2008" / ".section.md").write_text("<!-- seed 1 -->\n## Title\n\nSummary\n\n")
    for path in (tmp_path / "audit.csv", tmp_path / "boehning2008" / "audit.csv"):
        path.write_text(old)
    regenerate(["boehning2011"], tmp_path, 1, 1)
    page = (tmp_path / "README.md").read_text(encoding="utf-8")
    assert page.count("21 of 21 printed results match: 1 stated, 20 inferred, 0 uninformative.") == 2


def test_the_examples_of_rocchetti2014_hold_without_weights_or_correction():
    """The golf tees' printed estimate and SE, 216 and 11.26, need the m of another example."""
    rows = audit("rocchetti2014", examples.values(1), examples.notes(), ASSUMPTIONS)
    rows = rows.set_index(["table", "row", "column"]).sort_index()
    assert "unexplained" not in set(rows.loc["examples", "verdict"])
    voles, birds, tees = (
        rows.loc["examples", f"{data} regression", "estimate"]
        for data in ("meadow_voles", "hong_kong_birds", "golf_tees")
    )
    assert (voles["evidence"], birds["evidence"], tees["verdict"]) == ("inferred", "inferred", "differs")
    assert "the estimate is 215.9, its SE is 11.25" in tees["note"]
