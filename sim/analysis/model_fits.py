"""How well the likelihood estimators' models fit one sample."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.analysis.estimate import Analysis
from sim.analysis.goodness_of_fit import ChiSquare, pearson_test
from sim.estimators.registry import Estimator, resolve
from sim.estimators.result import Status
from sim.frequencies import Floats, Frequencies

_LIKELIHOODS = ("mle_", "mixture_", "one_inflated_")


@dataclass(frozen=True)
class ModelFit:
    """A fitted model's AIC, from the zero-truncated likelihood, and its Pearson test."""

    estimator: str
    aic: float
    test: ChiSquare
    n: float
    model: Any

    def expected(self, counts: Floats) -> Floats:
        """The fitted frequencies of these counts."""
        return self.n * np.ravel(self.model.probabilities(counts))


def fit_models(done: Analysis) -> list[ModelFit]:
    """The fits behind an analysis's answers. There are none for many samples, or with covariates."""
    if len(done.data.frequencies) > 1 or done.data.covariates is not None:
        return []
    answered = done.estimates["estimator"][done.estimates["status"] == Status.ok.name]
    return _fits(done.data.frequencies, [(label, done.estimators[label]) for label in answered])


def usual_models(f: Frequencies) -> list[ModelFit]:
    """The simplest fits that the data allow."""
    estimators = map(resolve, ["mle_binomial"] if f.occasions else ["mle_poisson", "mle_geometric"])
    return _fits(f, [(each.label, each) for each in estimators if each(f).status[0] == Status.ok])


def _fits(f: Frequencies, estimators: Iterable[tuple[str, Estimator]]) -> list[ModelFit]:
    return [
        _fit(f, label, estimator)
        for label, estimator in estimators
        # A model of the counts up to a cutoff describes other data, so its AIC would not compare.
        if estimator.builtin and estimator.name.startswith(_LIKELIHOODS) and "cutoff" not in estimator.chosen
    ]


def _fit(f: Frequencies, label: str, estimator: Estimator) -> ModelFit:
    from sim.estimators.models import fit_model

    model = fit_model(f, estimator.label)
    loglik, parameters = float(np.ravel(model.loglik)[0]), int(np.ravel(model.parameter_count)[0])
    test = pearson_test(f, lambda counts: np.ravel(model.probabilities(counts)), parameters)
    return ModelFit(label, 2 * parameters - 2 * loglik, test, f.n[0], model)
