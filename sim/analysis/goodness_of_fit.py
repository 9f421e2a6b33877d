"""Warns when the data reject the model behind an estimate."""

from collections.abc import Iterable

import numpy as np

from sim.errors import Note
from sim.estimators.definition import Estimator
from sim.estimators.fitted import fit_each
from sim.inference.goodness_of_fit import ChiSquare, pearson_test
from sim.samples.frequencies import Frequencies, Mask

_SIGNIFICANCE = 0.01


def rejections(f: Frequencies, estimator: Estimator, answered: Mask) -> dict[str, Mask]:
    """A note on the tables where the estimator's own χ² test rejects the model behind its answer."""
    tests: Iterable[ChiSquare | None]
    if models_all_counts(estimator) and answered.any():
        fits = fit_each(f.take(answered), estimator)
        tests = (pearson_test(table, model.probabilities, model.parameter_count) for table, model in fits)
    elif own_test := estimator.goodness_of_fit:
        tests = (own_test(f.take(slice(i, i + 1)), **estimator.arguments) for i in np.flatnonzero(answered))
    else:
        return {}
    rejected = answered.copy()
    rejected[answered] = [test is not None and test.p_value < _SIGNIFICANCE for test in tests]
    text = f"the data reject its model (chi-square test, p < {_SIGNIFICANCE})"
    return {Note("poor_fit", f"{text}, so trust neither estimate nor interval"): rejected}


def models_all_counts(estimator: Estimator) -> bool:
    """A fit up to a cutoff says nothing of larger counts, so testing it on the whole table would mislead."""
    return estimator.fitted_model is not None and "cutoff" not in estimator.chosen
