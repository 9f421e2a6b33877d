"""Every value that R's packages return on the bundled data sets; the fixture names each package."""

import csv
from pathlib import Path

import pytest

import sim
from sim.estimators.registry import resolve

with (Path(__file__).parents[1] / "fixtures" / "estimates.csv").open(encoding="utf-8") as file:
    ROWS = list(csv.DictReader(file))


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['dataset']}-{row['estimator']}")
def test_agrees_with_r(row):
    """A closed form differs by the fixture's rounding only. Fits and SEs also by R's stopping rules."""
    name = row["estimator"].partition(":")[0]
    fitted = name.startswith(("mle_", "mixture_", "one_inflated_")) and name != "mle_geometric"
    ours = resolve(row["estimator"])(sim.dataset(row["dataset"]))
    assert ours.estimate[0] == pytest.approx(float(row["estimate"]), rel=1e-3 if fitted else 1e-6)
    if row["se"]:
        assert ours.se[0] == pytest.approx(float(row["se"]), rel=1e-3)
