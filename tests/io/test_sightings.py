"""What counts as a sighting: --where, --distinct and --occasion-column."""

import json

import pandas as pd
import pytest

import sim
from sim import InputError
from sim.cli import main
from tests.io.samples import lines, read, table, tables

LOG = lines(
    "id,date,status,depth,site",
    "a,2024-05-10,present,1.0,north",
    "a,2024-05-10,Present,2,north",
    "a,2024-05-02,present,1,south",
    "b,2024-05-02,absent,1,north",
    "b,2024-06-01,present,,north",
    "c,2024-05-10,absent,3,south",
    "c,2024-05-20,absent,3,east",
)
SEEN = {"id": "id", "where": "status=present"}


def histories(data):
    units = data.frequencies.units
    return sorted("".join(map(str, row)) for row in units.histories), units.occasion_names


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("status=present", {1: 1, 3: 1}),
        ("STATUS != absent", {1: 1, 3: 1}),
        ({"status": "pres*"}, {1: 1, 3: 1}),
        ("status=*", {2: 2, 3: 1}),
        (["status=present", "site=north"], {1: 1, 2: 1}),
        (["status=present", "depth=1"], {2: 1}),
        (["status=present", "depth="], {1: 1}),
        (["status=present", "depth!=", "date=2024-05-*"], {3: 1}),
    ],
)
def test_conditions(where, expected):
    assert table(LOG, id="id", where=where) == expected
    frame = pd.DataFrame([row.split(",") for row in LOG.split()[1:]], columns=LOG.split()[0].split(","))
    assert sim.read(frame, id="id", where=where).frequencies.to_dict() == expected


def test_a_condition_is_text_and_not_a_pattern():
    text = lines("id,code", "a,x.(", "b,xy(", "c,007", "d,7", "d,7.0")
    assert table(text, id="id", where="code=x.(") == {1: 1}
    assert table(text, id="id", where="code=7") == {2: 1}
    assert table(text, id="id", where="code=007") == {1: 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'status' holds 'absent'.*--where 'status!=absent'"),
        ({"where": "site=north"}, "'status' holds 'absent'"),
        ({"where": "status=seen"}, "no such value.*'present', 'Present', 'absent'"),
        ({"where": "state=present"}, "did you mean 'status'"),
        ({"where": "depth>=2"}, "COLUMN=VALUE or COLUMN!=VALUE"),
        ({"where": ["site=north", "site=south"]}, "every condition"),
        ({**SEEN, "distinct": "depth"}, "row 6.*--where 'depth!='"),
        ({**SEEN, "distinct": "date", "count": "depth"}, "leave out one"),
        ({**SEEN, "distinct": "date", "layout": "units"}, "--distinct has no use"),
        ({**SEEN, "occasion_column": "date", "occasions": 2}, "has 3"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        read(LOG, **{"id": "id"} | options)


def test_an_absence_far_down_a_sorted_log_is_found():
    text = lines("id,seen", *(f"u{i},1" for i in range(3000)), "z,0")
    with pytest.raises(InputError, match="'seen' holds '0'"):
        read(text, id="id")


def test_a_trait_or_a_covariate_of_0_and_1_is_no_absence():
    assert table(lines("id,sex", "a,0", "a,0", "b,1"), id="id") == {1: 1, 2: 1}
    assert table(lines("id,urban", "a,0", "a,0", "b,1"), id="id", covariates="urban") == {1: 1, 2: 1}


def test_a_condition_that_removes_nothing_or_whole_samples_is_noted():
    assert "no such value" in read(LOG, id="id", where=["status=present", "site!=west"]).notes[0]
    data = read(LOG, **SEEN, group="site", pool="incidence")
    assert "1 of the 3 samples" in data.notes[0]
    assert data.frequencies.occasions == 2
    assert read(LOG, **SEEN, group="site", pool="incidence", occasions=3).frequencies.occasions == 3


def test_distinct_rows():
    data = read(LOG, **SEEN, distinct="date")
    assert data.frequencies.to_dict() == {1: 1, 2: 1}
    assert data.account.left_out == {"by --where": 3, "by --distinct": 1}
    assert tables(read(LOG, **SEEN, distinct="status", group="site")) == {
        "north": {1: 1, 2: 1},
        "south": {1: 1},
    }


def test_dates_are_occasions_in_their_order():
    data = read(LOG, **SEEN, occasion_column="date")
    assert histories(data) == (["001", "110"], ("2024-05-02", "2024-05-10", "2024-06-01"))
    assert (data.frequencies.to_dict(), data.frequencies.occasions) == ({1: 1, 2: 1}, 3)


@pytest.mark.parametrize(
    ("labels", "given", "names", "noted"),
    [
        (["10", "9", "1"], None, ("1", "9", "10"), True),
        (["3", "1", "01"], 4, ("1", "2", "3", "4"), False),
        (["night 10", "night 2", "Night 1"], None, ("Night 1", "night 2", "night 10"), False),
        (["2024-10-1", "2024-9-30", "2023-12-5"], None, ("2023-12-5", "2024-9-30", "2024-10-1"), False),
        (["30/5/2024", "1/6/2024", "2/6/2024"], None, ("30/5/2024", "1/6/2024", "2/6/2024"), True),
        (["lab", "clinic", "gp"], None, ("lab", "clinic", "gp"), True),
    ],
)
def test_the_order_of_occasions(labels, given, names, noted):
    data = read(
        lines("id,when", *(f"a,{label}" for label in labels)), occasion_column="when", occasions=given
    )
    assert (data.frequencies.units.occasion_names, bool(data.notes)) == (names, noted)


def test_rows_with_a_count_of_0_keep_their_occasion():
    text = lines("id,t,n", "a,1,2", "a,2,0", "a,3,1", "b,1,0", "b,1,1", "b,2,0", "c,2,0")
    assert histories(read(text, id="id", count="n", occasion_column="t"))[0] == ["100", "101"]


def test_the_command_accounts_for_the_rows(tmp_path, capsys):
    (path := tmp_path / "log.csv").write_text(LOG)
    command = ["estimate", str(path), "--id", "id", "--where", "status=present", "-e", "chao"]
    assert main(command) == 0
    assert (
        "Rows: 7 read, 4 used, 3 left out (3 by --where). Columns not used: date" in capsys.readouterr().out
    )
    assert main([*command, "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["account"] == {
        "rows_read": 7,
        "rows_used": 4,
        "left_out": {"by --where": 3},
        "unused_columns": ["date", "depth", "site"],
    }
    assert main([*command, "--sheet", "a", "--sheet", "b"]) == 2
    assert "--sheet is given twice" in capsys.readouterr().err
    assert main([*command, "--level", "0.9", "--level", "0.8"]) == 0
    assert "--level is given twice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "present", "absent"),
    [
        ("result", ["Positive"], "Negative"),
        ("visit", ["attended"], "did not attend"),
        ("pa", ["P"], "A"),
        ("seen", ["T"], "F"),
        ("seen", ["+"], "-"),
        ("seen", ["x"], ""),
        ("seen", ["1"], "NA"),
        ("seen", ["yes", "maybe"], "no"),
        ("cover", ["0.5", "10"], "0"),
    ],
)
def test_ways_to_write_an_absence(name, present, absent):
    text = lines(f"id,{name}", f"a,{present[0]}", f"a,{present[-1]}", f"b,{absent}", f"c,{present[0]}")
    with pytest.raises(InputError, match=f"--where '{name}!={absent}'"):
        read(text, id="id")
    assert table(text, id="id", where=f"{name}!={absent}") == {1: 1, 2: 1}


@pytest.mark.parametrize("values", ["MFF", "ABP", "NSN", "012", "111"])
def test_other_codes_are_no_absences(values):
    text = lines("id,code", *(f"{unit},{value}" for unit, value in zip("aab", values, strict=True)))
    assert table(text, id="id") == {1: 1, 2: 1}


def test_one_refusal_names_every_doubtful_column():
    text = lines("id,hiv,homeless", "a,yes,0", "a,yes,1", "b,no,0")
    with pytest.raises(InputError, match=r"give --where 'hiv=\*' --where 'homeless=\*'"):
        read(text, id="id")
    assert table(text, id="id", where=["hiv=*", "homeless=*"]) == {1: 1, 2: 1}


@pytest.mark.parametrize("where", ["age=65+", "age!=<65", "age!="])
def test_a_class_that_is_named_only_in_its_first_row(where):
    text = lines("age,gp,lab,n", "<65,1,0,20", ",0,1,9", ",1,1,4", "65+,1,0,15", ",0,1,7", ",1,1,5")
    options = {"layout": "histories", "frequency": "n"}
    with pytest.raises(InputError, match=r"row 3.*the value above it"):
        read(text, **options, where=where)
    assert read(text, **options, where=["age=65+", "age=*"]).frequencies.n == 15


@pytest.mark.parametrize("ending", ["xlsx", "parquet"])
def test_stored_dates_have_no_time(ending, tmp_path):
    frame = pd.DataFrame(
        {"id": list("aab"), "date": pd.to_datetime(["2024-05-02", "2024-05-09", "2024-05-09"])}
    )
    path = tmp_path / f"log.{ending}"
    (frame.to_excel if ending == "xlsx" else frame.to_parquet)(path, index=False)
    for source in (frame, path):
        data = sim.read(source, id="id", occasion_column="date")
        assert (histories(data), data.notes) == ((["01", "11"], ("2024-05-02", "2024-05-09")), ())
        for day in ("2024-05-09", pd.Timestamp("2024-05-09")):
            assert sim.read(source, id="id", where={"date": day}).frequencies.to_dict() == {1: 2}


def test_an_absence_among_many_other_values():
    text = lines("id,activity", *(f"u{i},code {i % 12}" for i in range(30)), "u99,absent")
    with pytest.raises(InputError, match="'activity' holds 'absent'"):
        read(text, id="id")
