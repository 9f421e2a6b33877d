"""The parts of the study of lists, against theory and values worked by hand."""

import numpy as np
import pandas as pd
import pytest
from sim.experiments import lists_study as study
from sim.experiments.lists_populations import draw

import sim
from sim.inference.result import Result

PAIR = sim.Units.from_histories([[1, 0], [0, 1], [1, 1]], weights=[60, 30, 20])


@pytest.mark.parametrize(
    ("dependence", "heterogeneity", "pairwise"),
    [("all pairs", "none", True), ("pairs and triples", "none", False), ("none", "classes", False)],
)
def test_only_pairwise_populations_lack_a_term_for_three_lists(dependence, heterogeneity, pairwise):
    chances = draw(np.random.default_rng(1), 3, dependence, heterogeneity).chances
    assert chances.sum() == pytest.approx(1)
    assert 0.1 <= chances[0] <= 0.85
    assert (abs(np.log(chances) @ [-1, 1, 1, -1, 1, -1, -1, 1]) < 1e-9) == pairwise


def test_a_miss_is_scored_by_its_distance_and_no_interval_is_a_miss():
    result = Result(np.full(3, 150.0), lower=np.array([120, 120, np.nan]), upper=np.array([180, 180, np.nan]))
    found = study.outcomes(lambda _: result, [(PAIR, pd.DataFrame({"size": [180, 200, 150]}))])
    assert found["covered"].tolist() == [True, False, False]
    assert found["score"][:2].tolist() == pytest.approx([np.log(1.5), np.log(1.5) + 40 * np.log(200 / 180)])
    assert found["width"][2] == np.inf


@pytest.mark.parametrize("rival", [study.averaged, study.envelope])
def test_with_one_model_the_rivals_give_its_interval(rival):
    """Two lists have only Petersen's model, with 90 unseen and a variance of 900."""
    factor = np.exp(1.959964 * np.sqrt(np.log(1 + 900 / 90**2)))
    found = rival(PAIR)
    assert [found.lower[0], found.upper[0]] == pytest.approx([110 + 90 / factor, 110 + 90 * factor], rel=1e-5)
