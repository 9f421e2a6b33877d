"""Samples from several columns, pools of a matrix's rows, and lists. Expected tables are counted by hand."""

import pytest

import sim
from sim import InputError
from tests.io.samples import lines, read, tables

PEOPLE = lines(
    "sex,age,A,B,cases",
    "f,young,1,0,9",
    "f,young,1,1,4",
    "F,old,0,1,7",
    "m,young,1,0,5",
    "m,young,1,1,1",
)
PLOTS = lines(
    "plot,habitat,oak,ash,elm",
    "p1,wood,1,2,0",
    "p2,field,3,0,1",
    "p3,wood,0,1,1",
    "p4,field,1,0,0",
    "p5,wood,0,4,0",
)
MATRIX = {"layout": "sample-by-species", "group": "habitat"}
BY_BOTH = {"f/young": {1: 9, 2: 4}, "f/old": {1: 7}, "m/young": {1: 5, 2: 1}}


@pytest.mark.parametrize("group", [["sex", "age"], ("SEX", 2), "sex,age"])
def test_several_columns_make_the_samples(group):
    data = read(PEOPLE, lists="A,B", frequency="cases", group=group)
    assert tables(data) == BY_BOTH and data.groups == ("sex", "age") and data.account.unused_columns == ()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("a,b,count,frequency", "x,1,1,3", "x,1,2,1", "x,2,1,2"), {}),
        (lines("a,b,f1,f2", "x,1,3,1", "x,2,2,0"), {}),
        (lines("a,b,visits", *["x,1,1"] * 3, "x,1,2", *["x,2,1"] * 2), {"count": "visits"}),
        (lines("a,b,id", *(f"x,1,{i}" for i in "pqrss"), "x,2,t", "x,2,u"), {"id": "id"}),
    ],
)
def test_several_columns_work_in_each_layout(content, options):
    assert tables(read(content, group=["a", "b"], **options)) == {"x/1": {1: 3, 2: 1}, "x/2": {1: 2}}


def test_a_condition_may_test_one_of_those_columns():
    data = read(PEOPLE, lists="A,B", frequency="cases", group=["sex", "age"], where="age=young")
    assert list(tables(data)) == ["f/young", "m/young"]


def test_a_name_with_a_comma_is_still_one_column():
    content = lines('"a,b",a,b,count,frequency', "x,p,q,1,3", "y,p,q,1,2")
    assert read(content, group="a,b").samples == ("x", "y")


def test_a_missing_value_in_any_of_them_is_refused():
    with pytest.raises(InputError, match=r"row 4, column 'age'.*names no sample"):
        read(PEOPLE.replace("old", ""), lists="A,B", frequency="cases", group=["sex", "age"])


def test_sites_pool_by_habitat():
    assert tables(read(PLOTS, **MATRIX, pool="abundance")) == {"wood": {1: 2, 7: 1}, "field": {1: 1, 4: 1}}
    data = read(PLOTS, **MATRIX, pool="incidence")
    assert tables(data) == {"wood": {1: 2, 3: 1}, "field": {1: 1, 2: 1}}
    assert data.sample_occasions == (3, 2) and data.frequencies.occasions is None


def test_each_habitat_is_estimated_with_its_own_number_of_sites():
    """Chao2's corrected f0 is (m − 1)/m · f1 (f1 − 1)/(2 (f2 + 1))."""
    content = lines("a,b,c", "4,10,4", "1,1,1", "1,1,1", "1,1,2")
    frame = sim.estimate(read(content, layout="incidence"), "chao_binomial:corrected=true")
    assert frame["sample"].tolist() == ["a", "b", "c"]
    assert frame["estimate"].tolist() == pytest.approx([3 + 3 * 3 / 4, 3 + 3 * 9 / 10, 3 + 0.5 * 3 / 4])


def test_a_column_of_the_rows_own_names_still_pools_them_all():
    data = read(PLOTS, layout="sample-by-species", group="plot", pool="abundance")
    assert data.samples is None and data.frequencies.to_dict() == {2: 1, 5: 1, 7: 1}
    assert "pooled_all" in [note.code for note in data.notes]


def test_a_habitat_of_one_site_has_no_incidence():
    with pytest.raises(InputError, match="there is one in 'field'"):
        read(PLOTS, **MATRIX, pool="incidence", where="plot!=p4")


def test_lists_are_histories_without_an_order():
    data = read(PEOPLE, lists="A:B", frequency="cases")
    assert data.lists and data.frequencies.units.occasion_names == ("A", "B")
    assert "history_tests" not in sim.estimate(data, "petersen").attrs
    with pytest.raises(InputError, match="names the columns and settles the layout"):
        read(PEOPLE, lists="A,B", layout="wide")
    with pytest.raises(InputError, match=r"lists.* has no use"):
        sim.read("cholera", lists="A,B")


def test_groups_whose_names_would_run_together_are_refused():
    with pytest.raises(InputError, match="one name"):
        read(lines("p,q,count,frequency", "a/b,c,1,3", "a,b/c,2,1"), group=["p", "q"])
