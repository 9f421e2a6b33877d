"""The measures of the consensus study, its choice of constants, and its place in the manual."""

from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sim.experiments import consensus_study as study
from sim.experiments.consensus_populations import Population, samples, simulated

import sim
from sim.estimators.consensus import SPREAD, UNEVEN, WEIGHT
from sim.estimators.registry import resolve
from sim.io.datasets import dataset
from sim.study.config.settings import make_design

ROOT = Path(__file__).parents[2]


def test_a_table_without_an_answer_is_a_miss():
    f = sim.Frequencies.from_tables([{2: 50}] * 4)  # corrected Chao is 50
    estimate, lower, upper = np.array([[100, 80, 160], [200, 101, 303], [50, 50, 99], [np.nan, 50, 500]]).T
    found = study.performance(SimpleNamespace(estimate=estimate, lower=lower, upper=upper), f, 100)
    square = np.log(2) ** 2
    score = (0.8 + (2.02 + 0.4) + (0.49 + 0.4) + 40) / 4
    assert list(found.values()) == pytest.approx([1 / 4, 3 / 4, np.log(6) / 2, 2 / 3 * square, square, score])


def test_a_family_has_no_say_in_its_own_constants():
    needs = {"easy": (0.5, 0.2), "hard": (1.5, 0.4)}
    tried = pd.DataFrame(
        {"family": family, "weight": weight, "spread": spread, "coverage": float(spread >= least)}
        | {"squared_log_error": abs(weight - best), "chao_squared_log_error": 1, "width": 1, "lower_holds": 1}
        | {"interval_score": 1}
        for family, (best, least) in needs.items()
        for weight in study.WEIGHTS
        for spread in study.SPREADS
    )
    assert study.choose(tried) == (1, 0.4)
    unseen = study.left_out(tried)[["family", "weight", "spread"]]
    assert unseen.to_numpy().tolist() == [["easy", 1.5, 0.4], ["hard", 0.5, 0.2]]


def test_a_family_has_no_say_in_its_own_factor_for_unevenness():
    tried = pd.DataFrame(
        {
            "family": family,
            "share": share,
            "uneven": uneven,
            "coverage": float(uneven >= least or share == "75%"),
        }
        for family, least in {"easy": 1, "hard": 2, "hopeless": 4}.items()
        for share in ("30%", "75%")
        for uneven in (1, 2, 3)
    )
    assert study.choose_uneven(tried) == 3
    unseen = study.uneven_left_out(tried[tried["family"] != "hopeless"]).drop_duplicates("family")
    assert unseen["uneven"].tolist() == [2, 1]


def test_samples_find_their_share_with_and_without_occasions():
    """The mean of 400 shares of 200 units has a standard error below 0.002."""
    cells = list(samples([Population("Zipf", "", 1 / np.arange(1, 201) ** 2)], 400, 1))
    assert {f.occasions for _, f in cells} == {None, 5, 20}
    for cell, f in cells:
        assert f.n.mean() / 200 == pytest.approx(int(cell["share"].rstrip("%")) / 100, abs=0.008)


def test_how_often_the_warning_appears():
    cells = pd.DataFrame({"coverage": [0.5, 1], "sparse_sample": [0.6, 0.1], "warned_miss": [0.4, 0]})
    assert list(study.warned(cells).values()) == pytest.approx([0.8, 0.2, 0.6, 0.1])


def test_records_come_from_a_file(tmp_path):
    """Half of the second record's units are almost never seen, so there the range misses."""
    file = tmp_path / "mine.csv"
    file.write_text("population,count,frequency\neven,3,200\nhidden,1,200\nhidden,100000,200\n")
    study.on_records(tmp_path, [file])
    page = (tmp_path / "consensus_records.md").read_text(encoding="utf-8")
    assert "The records are even, hidden." in page
    assert float(figures(page, "Mine", "none | 50%")[1]) == pytest.approx(0.5, abs=0.05)


def figures(page, heading, start):
    """The rest of the row that starts so, in the table under a heading."""
    section = page.partition(f"## {heading}\n")[2]
    return section.partition(f"\n| {start} | ")[2].partition(" |\n")[0].split(" | ")


@pytest.mark.parametrize(
    ("row", "page", "heading", "occasions"),
    [
        ("Simulated uneven communities", "consensus.md", "Uneven communities", "none"),
        ("26 real records", "consensus_records.md", "Populations", "none"),
        ("The same, on 20 occasions", "consensus_records.md", "Populations", "20"),
        ("The same, on 5 occasions", "consensus_records.md", "Populations", "5"),
        ("10 further records", "consensus_records.md", "Further records", "none"),
    ],
)
def test_the_manual_quotes_the_results(row, page, heading, occasions):
    results = (ROOT / "results" / page).read_text(encoding="utf-8")
    rows = [figures(results, heading, f"{occasions} | {share}") for share in ("30%", "50%", "75%", "all")]
    quoted = "|".join([row, *(each[1] for each in rows[:3]), rows[3][4]])
    assert f"|{quoted}|" in (ROOT / "docs/consensus.md").read_text(encoding="utf-8")


def test_the_failure_without_replacement_is_that_of_samples_drawn_by_numpy():
    """With 500 replicates against the study's 2,000, a difference in coverage has an SE of at most 0.025."""
    rng, results = np.random.default_rng(1), (ROOT / "results/consensus.md").read_text(encoding="utf-8")

    def coverage(samples, size):
        tables = [Counter(counts[counts > 0].tolist()) for counts in samples]
        rows = resolve("consensus")(sim.Frequencies.from_tables(tables))
        return np.mean((rows.lower <= size) & (size <= rows.upper))

    def reported(start):
        (row,) = (line for line in results.splitlines() if line.startswith(start))
        return [float(cell) for cell in row.removeprefix(start).strip(" |").split("|")]

    _, counts, frequencies = dataset("microbial").classes()
    individuals = np.repeat(counts.astype(int), frequencies.astype(int))
    seen, covered, *_ = reported("| microbial | 83 | 0.606 |")
    samples = rng.multivariate_hypergeometric(individuals, round(0.606 * individuals.sum()), 500)
    assert (samples > 0).mean() == pytest.approx(seen, abs=0.01)
    assert coverage(samples, 83) == pytest.approx(covered, abs=0.075)


@pytest.mark.slow
def test_the_study_chooses_the_constants_in_use():
    cells = make_design({"study": "benchmark"}).cells
    assert study.choose(study.trials(cells)) == (WEIGHT, SPREAD)
    assert study.choose_uneven(study.uneven_trials(simulated(), study.narrow_enough(cells))) == UNEVEN
