"""The formats of other programs. Each small file follows the program's manual, and is counted by hand."""

import contextlib
import io
import json
import sys
import tracemalloc

import h5py
import numpy as np
import pytest

import sim
from sim import InputError
from tests.io.samples import CHOLERA, COUNTS, HISTORIES, lines, read, table, tables

# Four species in two samples.
MATRIX = [[1, 0], [1, 3], [2, 1], [0, 0]]
SAMPLES = {"a": {1: 2, 2: 1}, "b": {1: 1, 3: 1}}
SHARED = "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3\tOtu4\n0.03\ta\t4\t1\t1\t2\t0\n0.03\tb\t4\t0\t3\t1\t0\n"
QIIME = lines(
    "# Constructed from biom file",
    "#OTU ID\ta\tb\ttaxonomy",
    *(f"{i}\t{a}.0\t{b}.0\tk__Bacteria; p__{i}" for i, (a, b) in enumerate(MATRIX, 11)),
)
ESTIMATES = "Seeds, 1998\n4\t2\n\ta\tb\nw\t1\t0\nx\t1\t3\ny\t2\t1\nz\t0\t0\n"
SECR = "# Session ID Occasion Detector sex\nw a 1 T1 NA\nw a 3 T2 f # wet\nw b -2 T1 m\nw NONE 4 0 NA\n"


def biom1(**changes):
    fields = {
        "format": "Biological Observation Matrix 1.0.0",
        "rows": [{"id": name} for name in "wxyz"],
        "columns": [{"id": name} for name in "ab"],
        "matrix_type": "sparse",
        "shape": [4, 2],
        "data": [[i, j, x] for i, row in enumerate(MATRIX) for j, x in enumerate(row) if x],
    }
    return json.dumps(fields | changes)


def biom2(taxa="wxyz", samples="ab", data=(1, 1, 2, 3, 1), indices=(0, 1, 2, 1, 2), indptr=(0, 3, 5)):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["observation/ids"], file["sample/ids"] = list(taxa), list(samples)
        file["sample/matrix/data"] = np.array(data, float)
        file["sample/matrix/indices"], file["sample/matrix/indptr"] = indices, indptr
    return content.getvalue()


MATRICES = {
    "shared": (SHARED, {}),
    "old shared": (SHARED.partition("\n")[2], {}),
    "shared as CSV": (SHARED.replace("\t", ","), {"layout": "sample-by-species"}),
    "shared by flags": (SHARED, {"layout": "sample-by-species", "group": "Group"}),
    "QIIME": (QIIME, {}),
    "QIIME with commas": (QIIME.replace(".0", ",0"), {}),
    "QIIME by flags": (QIIME, {"columns": "a,b"}),
    "QIIME with a total": (QIIME + "Total\t4.0\t4.0\t\n", {}),
    "QIIME with gaps": (QIIME.replace("\t0.0", "\t").replace("11", "9\t0\t0\t\n11", 1), {}),
    "EstimateS": (ESTIMATES, {}),
    "EstimateS 2": ("Seeds\t*SampleSet*\t2\t0\t1\n4\t2\na\t1\t1\t2\t0\nb\t0\t3\t1\t0\n", {}),
    "BIOM 1": (biom1(), {}),
    "dense BIOM 1": (biom1(matrix_type="dense", data=MATRIX), {}),
    "BIOM 2": (biom2(), {}),
    "log": ("site,sp\na,w\na,x\na,y\na,y\nb,x\nb,x\nb,x\nb,y", {"id": "sp", "group": "site"}),
}


@pytest.mark.parametrize(("content", "options"), MATRICES.values(), ids=MATRICES)
def test_a_matrix_and_its_pools(content, options):
    assert tables(read(content, **options)) == SAMPLES
    assert repr(read(content, pool="abundance", **options).frequencies) == "Frequencies({1: 1, 3: 1, 4: 1})"
    incidence = read(content, pool="incidence", **options)
    assert (repr(incidence.frequencies), incidence.samples) == (
        "Frequencies({1: 1, 2: 2}, occasions=2)",
        None,
    )


def test_an_empty_sample_is_a_sampling_unit():
    data = sim.read(np.array([[1, 0, 4], [0, 0, 0], [2, 1, 0]]), layout="sample-by-species", pool="incidence")
    assert repr(data.frequencies) == "Frequencies({1: 2, 2: 1}, occasions=3)"


@pytest.mark.parametrize("pool", [None, "incidence"])
def test_a_sparse_table_is_never_made_dense(pool):
    taxa, samples = 50_000, 5_000
    names = [str(i) for i in range(taxa)]
    content = biom2(names, names[:samples], np.ones(taxa), np.arange(taxa), np.arange(0, taxa + 1, 10))
    tracemalloc.start()
    f = read(content, pool=pool).frequencies
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert f[1].sum() == taxa
    assert peak < taxa * samples / 5  # a dense matrix needs at least a byte per cell


def test_without_h5py_the_message_says_what_to_install(monkeypatch):
    content = biom2()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read(content)


def test_sabund_and_rabund_are_told_apart(tmp_path):
    for name, expected in [("x.sabund", {1: 4, 2: 2, 3: 1}), ("x.rabund", {1: 1, 2: 1, 4: 1})]:
        (tmp_path / name).write_text("ASV\t3\t4\t2\t1\t\n")
        assert sim.read(tmp_path / name).frequencies.to_dict() == expected
    assert table("unique 3 4 2 1", layout="units") == table("label numOtus A B C\nASV 3 4 2 1") == expected
    both = {"unique": {1: 2, 2: 1}, "0.03": {1: 1, 3: 1}}
    assert tables(read("unique 3 2 1 1\n0.03 2 3 1")) == tables(read("unique 2 2 1\n0.03 3 1 0 1")) == both
    assert table("32 2 6 1", layout="wide") == {1: 32, 2: 2, 3: 6, 4: 1}  # no label, so not mothur's


def test_mark_has_groups_covariates_and_losses():
    text = "glabel(1)=Males; glabel(2)=Females;\n/* a; b */ 101 3 1 12;\n010 -1\n 2 15; 110 1 0 9;"
    data = read(text)
    assert tables(data) == {"Males": {1: 1, 2: 4}, "Females": {1: 2, 2: 1}}
    assert data.notes[0].code == "losses_on_capture"
    units = read(text, covariates="group + cov1").frequencies.units
    assert units.total(units.covariates["cov1"]) == 4 * 12 + 3 * 15 + 9
    assert [units.total(caught)[0] for caught in units.histories.T] == [5, 4, 4]


def test_mark_columns_are_groups_or_covariates_by_their_values_or_by_the_flag():
    assert table("101 3 1.5;\n010 2 2.5;") == table("101 3 1;\n010 2 2;", frequency=2) == {1: 2, 2: 3}
    assert len(read("101 3 1;\n010 2 2;", frequency="2:3").samples) == 2
    animals = read("101 1 0 23;\n101 0 1 31;\n010 1 0 25;")
    assert tables(animals) == {"group 1": {1: 1, 2: 1}, "group 2": {2: 1}}


def test_secr_gives_histories_and_covariates():
    data = read(SECR, covariates="sex")
    assert data.frequencies.units.histories.tolist() == [[1, 0, 1, 0], [0, 1, 0, 0]]
    assert data.units["sex"].tolist() == ["f", "m"]
    assert [note.code for note in data.notes] == ["losses_on_capture"]


def test_secr_counts_an_occasion_once_and_keeps_sessions_apart():
    twice = SECR + "w a 3 T5 f\n"
    assert (table(twice), table(twice, layout="sightings")) == ({1: 1, 2: 1}, {1: 1, 3: 1})
    assert tables(read(SECR + "v a 4 T1 f\n")) == {"w": {1: 1, 2: 1}, "v": {1: 1}}


@pytest.mark.parametrize(
    "text",
    [lines(5, *COUNTS), " ".join(map(str, ["ants", 5, *COUNTS, 0])), lines("ants", 5, *COUNTS)],
)
def test_an_incidence_list(text):
    f = read(text, layout="incidence").frequencies
    assert (f.to_dict(), f.occasions) == (CHOLERA, 5)


def test_incidence_lists_of_different_lengths():
    assert tables(read("a,b\n4,4\n1,3\n2,1\n1,NA", layout="incidence")) == SAMPLES


@pytest.mark.parametrize("decimal", [None, "point", "comma"])
def test_an_exponent_is_never_ambiguous(decimal):
    assert table("count;frequency\n1;3.400E+03\n2;1,200E+03", decimal=decimal) == {1: 3400, 2: 1200}


def test_a_comment_sign_does_not_shift_the_header():
    assert table("# site tag day\nw a 1\nw a 2\nw b 1\nw c 1", id="tag") == {1: 2, 2: 1}


@pytest.mark.parametrize(
    ("text", "options", "code"),
    [
        ("plot,a,b,c,z\np,1,0,2,340\nq,0,1,1,520", {"layout": "sample-by-species"}, "doubtful_columns"),
        (
            "seen,age\n1,20\n1,-99\n2,31\n1,45",
            {"count": "seen", "covariates": "age"},
            "possible_missing_code",
        ),
        ("seen,age\n1,20\n1,99\n2,91\n1,45", {"count": "seen", "covariates": "age"}, None),
        ("n,frequency\n1,0.25\n1,0.25\n2,0.5", {"count": "n", "layout": "units"}, "unused_columns"),
        ("t1,t2,weight\n1,0,12\n1,0,15\n1,1,9", {}, "unused_columns"),
        (HISTORIES, {}, None),
    ],
)
def test_a_doubtful_column_gets_a_note(text, options, code):
    assert [note.code for note in read(text, **options).notes] == [code] * bool(code)


REFUSED = [
    ("101 3;\n010 2\n110 1;", {}, "row 2 .* semicolon"),
    ("101 3;\n\n010 2", {}, "row 3 .* semicolon"),
    ("101 3;\n/* lost\n010 2;", {}, "row 2 .* never closed"),
    ("101 3;\n010 2 4;", {}, "row 2 .* 2 values"),
    ("101 3;\n0.1 2;", {}, "row 2, .* not a capture history"),
    ("101 3;\n010 x;", {}, "row 2 .* 'x'"),
    ("101 3 1;\n010 2 2;", {}, "--frequency 2:3"),
    (SHARED[:-3], {}, "row 3 has 6 cells"),
    (SHARED.replace("\t3\t", "\t0.3\t"), {}, "row 3, column 5: '0.3'"),
    (SHARED.replace("0.03", "0.05", 1), {"pool": "abundance"}, "different OTUs"),
    (SHARED, {"layout": "species-by-sample"}, "the file is mothur's shared file"),
    ("unique 3 4 2 1", {}, "--layout wide .* --layout units"),
    ("unique 5 4 0 1", {"layout": "wide"}, "row 1 has 5 cells"),
    ("unique 3 4 0 1", {"layout": "wide", "header": "none"}, "--header has no use"),
    (QIIME + "15\t1.0", {}, "row 7 has 2 cells"),
    (ESTIMATES.replace("z\t0\t0\n", ""), {}, "3 rows, but by the sizes in row 2"),
    ("Seeds\n3\t3\n1\t0\t1\n2\t1\t0\n0\t0\t1", {}, "as many species as samples"),
    (biom1()[:-20], {}, "breaks off at line"),
    (biom1(data=[[0, 0, 0.5]]), {}, "taxon 'w', sample 'a': 0.5 is not a count"),
    (biom1(data=[[0, 0, 1], [4, 0, 1]]), {}, "entry 2 .* outside"),
    (biom1(data=[[0, 0, 1], [0, 0, 1]]), {}, "two values"),
    (biom1(data=[[0, 0, 1], [1, 0]]), {}, "entry 2 "),
    (biom1(shape=[5, 2]), {}, "its shape"),
    (biom2()[:-100], {}, "damaged"),
    (biom2(indptr=(0, 3, 9)), {}, "do not fit"),
    (SECR + "w c 2", {}, "row 6 has 3 cells"),
    (SECR + "w c x T1 f", {}, "row 6, column 3"),
    (SECR + "v a 2 T1 f", {}, "different occasions"),
    ("3\n5\n1", {"layout": "incidence"}, "row 2.* more than the 3 sampling units"),
    ("2000000\n5\n1", {"layout": "incidence"}, "more than 1,000,000 sampling units"),
    ("a,b\n4,5\n1,3", {"layout": "incidence", "occasions": 5}, "the samples have 4, 5"),
    ("1:3 2:1", {"pool": "abundance"}, "--pool needs"),
    (HISTORIES, {"pool": "incidence", "layout": "histories"}, "--pool needs"),
    ("plot,a,b,elevation\np,1,0,340\nq,0,1,520", {"layout": "sample-by-species"}, "'elevation' holds counts"),
    ("sp,a,b,all\nw,1,0,1\nx,1,3,4\ny,2,1,3\nz,1,1,2", {"layout": "species-by-sample"}, "'all' is the sum"),
    ("site animal tag day\nw 7 1\nw 7 2\nw 8 1", {"id": "tag"}, "4 words, but the rows have 3"),
    ("t1,t2,abundance\n1,0,9\n1,1,2", {"layout": "histories", "columns": "t1:t2"}, "--frequency abundance"),
    ("t1,t2,freq\n1,0,NA\n1,1,2\n0,1,4", {}, "row 2, column 'freq'"),
]


@pytest.mark.parametrize(("content", "options", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_one_message_with_the_place(content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize("text", [SHARED, QIIME, ESTIMATES, SECR, biom1(), "/* a */ 101 1 0;\n011 0 -1;"])
def test_a_file_that_is_cut_anywhere_is_refused_or_gains_no_unit(text):
    whole = read(text).frequencies.n.sum()
    for end in range(len(text)):
        with contextlib.suppress(InputError):
            assert read(text[:end]).frequencies.n.sum() <= whole


@pytest.mark.parametrize("total", ["Total\t3\t4\t2\t1", "TOTAL\t7", "Sum\t\t4\t2\t1"])
def test_a_total_in_a_sabund_file_is_no_sample(total):
    data = read(f"unique\t3\t4\t2\t1\n{total}\n", layout="wide")
    assert len(data.frequencies) == 1 and data.frequencies.to_dict() == {1: 4, 2: 2, 3: 1}
    assert [note.code for note in data.notes] == ["rows_left_out"]


@pytest.mark.parametrize("pool", ["abundance", "incidence"])
def test_a_sample_that_is_the_sum_of_the_others_is_not_pooled(pool):
    start = lines("label Group numOtus A B C D", "0.03 a 4 1 1 2 0", "0.03 b 4 0 3 1 1")
    with pytest.raises(InputError, match="'both' is the sum of the others"):
        read(f"{start}\n0.03 both 4 1 4 3 1", pool=pool)
    assert read(f"{start}\n0.03 c 4 4 1 3 1", pool=pool).frequencies.n == 4  # as large, but no sum


PLOTS = ["a,1,0", "b,0,2", "c,1,1", "d,0,0", "e,3,0", "f,0,1"]


def test_a_row_for_all_species_is_left_out_only_if_it_adds_up():
    for last, seen in [("All species,5,4", 5), ("All species,5,3", 6)]:
        data = read(lines("species,x,y", *PLOTS, last), layout="species-by-sample", pool="abundance")
        assert data.frequencies.n == seen


@pytest.mark.parametrize(("name", "values"), [("X", "123456"), ("block", "121212")])
def test_numbers_of_the_design_are_not_taken_for_a_species(name, values):
    text = lines(f"plot,ash,elm,{name}", *map(",".join, zip(PLOTS, values, strict=True)))
    with pytest.raises(InputError, match=f"'{name}'.*--columns"):
        read(text, layout="sample-by-species", pool="abundance")
    assert table(text, layout="sample-by-species", pool="abundance", columns="ash:elm") == {4: 1, 5: 1}


def test_a_species_with_two_rows_gets_a_note():
    for last, codes in [("a,1,1", ["repeated_species"]), ("g,1,1", [])]:
        data = read(lines("species,x,y", *PLOTS, last), layout="species-by-sample")
        assert [note.code for note in data.notes] == codes
