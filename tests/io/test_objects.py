"""Python objects, typed text and data sets. Expected tables are the ones that the inputs were made from."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sim
from sim import InputError
from tests.io.samples import CHOLERA, COUNTS, TABLE, history, tables

FRAME = pd.DataFrame({"count": list(CHOLERA), "frequency": list(CHOLERA.values())})
IDS = [10**19 + i for i, x in enumerate(COUNTS) for _ in range(x)]


@pytest.mark.parametrize(
    ("source", "options"),
    [
        ("cholera", {}),
        (sim.dataset("cholera"), {}),
        ("2:16 1:32 4:1 3:6", {}),
        ("{1: 32, 2: 16, 3: 6, 4: 1}", {}),
        ("f1=32,f2=16,f3=6,f4=1", {}),
        ("32 16 6 1", {"layout": "wide"}),
        (CHOLERA, {}),
        ({0: 168, **CHOLERA}, {}),
        ({f"f{x}": float(fx) for x, fx in CHOLERA.items()}, {}),
        ({np.int64(x): np.float32(fx) for x, fx in CHOLERA.items()}, {}),
        (Counter(COUNTS), {}),
        (Counter(IDS), {"layout": "units"}),
        (FRAME, {}),
        (FRAME.astype(float), {}),
        (FRAME.set_index("count"), {}),
        (FRAME.to_dict("list"), {}),
        (FRAME.to_dict("records"), {}),
        (FRAME.to_numpy(), {}),
        (FRAME.to_records(index=False), {}),
        (pa.table(FRAME), {}),
        (list(CHOLERA.items()), {}),
        (pd.DataFrame([CHOLERA]), {}),
        (pd.Series(CHOLERA), {}),
        (pd.Series(COUNTS).value_counts(), {}),
        (pd.Series(IDS).value_counts(), {"layout": "units"}),
        (pd.Series(IDS), {"layout": "sightings"}),
        (IDS, {"layout": "sightings"}),
        (COUNTS, {"layout": "units"}),
        (np.array([0, *COUNTS], float), {"layout": "units"}),
        (np.array([32, 16, 6, 1]), {"layout": "wide"}),
        (np.array([history(i, x) for i, x in enumerate(COUNTS)], bool), {}),
        (pd.DataFrame({"n": COUNTS, "tags": [[1]] * 55}), {"count": "n"}),
    ],
)
def test_sources_of_one_table(source, options):
    assert sim.read(source, **options).frequencies.to_dict() == CHOLERA


@pytest.mark.parametrize(
    "source",
    [
        [32, 16, 6, 1],
        np.array(COUNTS),
        pd.Series(COUNTS, name="count"),
        pd.Series([9, *COUNTS], name="count")[1:],
        Counter(IDS),
        {"wren": 3, "robin": 1},
    ],
)
def test_bare_numbers_are_never_guessed(source):
    with pytest.raises(InputError, match=r"layout.{1,2}units"):
        sim.read(source)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ({1: 32, 2.5: 6}, {}, "row 2, column 'count': '2.5'"),
        ({1: 32, 2: 1.234}, {}, "row 2, column 'frequency'"),
        ({1: 32, 2: None}, {}, "row 2, column 'frequency': an empty cell"),
        ({1: 32, "1": 3}, {}, "given twice"),
        ({}, {}, "no data"),
        (pd.DataFrame(), {}, "no data"),
        (None, {}, "cannot read NoneType"),
        (np.ones((2, 2, 2)), {}, "3 dimensions"),
        ([[1, 32], [2]], {}, "same length"),
        ([32, 16], {"layout": "frequencies"}, "wide"),
        ("1:32 2:16 6", {}, "cannot read '16 6'"),
        ("colera", {}, "did you mean 'cholera'"),
        ("cholera", {"occasions": 3}, "impossible in 3 occasions"),
        ("golf_tees", {"occasions": 9}, "these data have 8"),
        ("cholera", {"count": "x"}, "`count` has no use"),
        (CHOLERA, {"layout": "long"}, "unknown layout"),
    ],
)
def test_refusals(source, options, message):
    with pytest.raises(InputError, match=message):
        sim.read(source, **options)


def test_many_samples():
    expected = {"a": {1: 2, 2: 1}, "b": {1: 1, 3: 1}}
    matrix = pd.DataFrame({"a": [1, 1, 2], "b": [1, 0, 3]}, index=list("xyz"))
    assert tables(sim.read(expected)) == expected
    assert tables(sim.read(matrix, layout="species-by-sample")) == expected
    assert tables(sim.read(matrix.T, layout="sample-by-species")) == expected


def test_a_dataframes_covariates_keep_their_types():
    size = pd.Categorical(["small", "large", "small"], ["small", "large"])
    units = sim.read(
        pd.DataFrame({"y": [1, 2, 0], "size": size}, index=[7, 3, 5]), covariates="y ~ size"
    ).units
    assert list(units["size"].cat.categories) == list(units["size"]) == ["small", "large"]


def test_a_file_wins_over_a_data_set_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "scrapie").write_text(TABLE)
    monkeypatch.chdir(tmp_path)
    assert sim.read("scrapie").frequencies.to_dict() == CHOLERA
    with pytest.raises(InputError, match="cannot read"):
        sim.read(tmp_path)
