"""The figures of the calibration study and of the consensus study, on rows that can be added up by hand."""

import numpy as np
import pandas as pd
import pytest

from experiments import calibration_study, consensus_study


def test_the_errors_of_the_calibration_study():
    """Chao's squared errors are 0.01, 0.01 and 0.25: their mean is 0.09, and its standard error is 0.08."""
    ratios = {"calibrated": [1.1, 0.9, np.nan], "chao": [1.1, 0.9, 1.5], "steady": [0.8, 1.2, 0.8]}
    trials = (calibration_study.SIZE * pd.DataFrame(ratios)).assign(covered=[True, False, False])
    found = calibration_study.judge(trials)
    assert (found["best_estimator"], found["failed"]) == ("steady", 1)
    names = ["calibrated", "best", "chao", "chao_mcse", "range_covers"]
    assert [found[name] for name in names] == pytest.approx([0.1, 0.2, 0.3, 0.08 / (2 * 0.3), 1 / 3])


def test_the_overall_figures_of_the_consensus_study():
    cells = {
        "coverage": [0.5, 0.9, 1],
        "width": [1, 2, 6],
        "interval_score": [1, 2, 6],
        "lower_holds": [0.9, 0.8, 1],
        "squared_log_error": [1, 1, 2],
        "chao_squared_log_error": [1, 4, 11],
    }
    assert consensus_study.overall(pd.DataFrame(cells)) == pytest.approx(
        {
            "cells": 3,
            "mean coverage": 0.8,
            "cells at 0.90": 2 / 3,
            "least coverage": 0.5,
            "median width": 2,
            "interval score": 3,
            "error ratio": 0.5,
            "lower limit": 0.8,
        }
    )
