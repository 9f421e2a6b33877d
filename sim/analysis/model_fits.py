"""How well the estimators' models fit the data."""

from dataclasses import dataclass

from sim import uncompiled
from sim.analysis.analysis import Analysis
from sim.analysis.goodness_of_fit import models_all_counts
from sim.estimators.definition import Estimator
from sim.estimators.fitted import FittedModel, fit_model
from sim.estimators.registry import resolve
from sim.inference.goodness_of_fit import ChiSquare, pearson_test
from sim.inference.result import Status
from sim.samples.frequencies import Frequencies


@dataclass(frozen=True)
class ModelFit:
    """A fitted model's AIC, from the zero-truncated likelihood, and its Pearson test."""

    estimator: str
    aic: float
    test: ChiSquare
    model: FittedModel


@uncompiled.allowed()
def fit_models(done: Analysis) -> list[ModelFit]:
    """The fits behind an analysis's answers. There are none for many samples, or with covariates."""
    if len(done.data.frequencies) > 1 or done.data.covariates is not None:
        return []
    answered = done.estimates["estimator"][done.estimates["status"] == Status.ok.name]
    with_model = [label for label in answered if models_all_counts(done.estimators[label])]
    return [_fit(done.data.frequencies, label, done.estimators[label]) for label in with_model]


@uncompiled.allowed()
def usual_models(f: Frequencies) -> list[ModelFit]:
    """The simplest fits that the data allow."""
    estimators = map(resolve, ["mle_binomial"] if f.occasions else ["mle_poisson", "mle_geometric"])
    return [_fit(f, each.label, each) for each in estimators if each(f).status[0] == Status.ok]


def _fit(f: Frequencies, label: str, estimator: Estimator) -> ModelFit:
    model = fit_model(f, estimator)
    test = pearson_test(f, model.probabilities, model.parameter_count)
    return ModelFit(label, 2 * model.parameter_count - 2 * model.loglik, test, model)
