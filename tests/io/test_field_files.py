"""Made-up data in the formats that users bring. `expected.csv` has the estimates of the tables they were made from."""

import csv
import gzip
from pathlib import Path

import pytest

import sim
from sim.io.reading import read

FOLDER = Path(__file__).parents[1] / "fixtures" / "field-files"
CASES = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))
SAVED = {
    "as written": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "old Mac, compressed": lambda text: gzip.compress(text.replace("\n", "\r").rstrip().encode()),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "upper case": lambda text: (text if text.startswith("{") else text.upper()).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['file']} {case['arguments']}")
def test_the_estimates_or_a_refusal_that_names_the_flag(case, saved, tmp_path):
    path = tmp_path / (case["file"] if saved == "as written" else "data")
    path.write_bytes(SAVED[saved]((FOLDER / case["file"]).read_text()))
    words = case["arguments"].split()
    options = {flag.lstrip("-"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    estimator = options.pop("e")
    if case["or_refusal_naming"]:
        with pytest.raises(sim.InputError, match=case["or_refusal_naming"]):
            read(path, **options)
    else:
        expected = [float(value) for value in case["estimates"].split()]
        assert list(sim.estimate(path, estimator, **options)["estimate"]) == pytest.approx(expected, abs=1e-4)
