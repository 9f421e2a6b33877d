"""What one set of overlapping lists says beside the recommended estimate: the best models, and the weak points."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from itertools import combinations, compress
from operator import attrgetter
from typing import Any

import numpy as np

from sim.inference.intervals import lognormal
from sim.inference.loglinear import LoglinearFit, ranked_models
from sim.inference.loglinear_terms import Criterion
from sim.inference.ridge import containing_lists
from sim.inference.terms import write_interactions
from sim.samples.units import Units, occasion_labels

FACTORS = (0.5, 2.0)  # by which a dependence among all the lists is supposed to multiply the number unseen
_SHOWN: dict[Criterion, int] = {"aic": 3, "bic": 2}  # the most models that each criterion puts forward
_NEAR = 10  # a model that is further behind the best has under 1% of its weight
_DISAGREEMENT = 1.25  # the ratio of two estimates beyond which they tell different stories
_MOST_FOR_ALL_MODELS, _MOST_FOR_ALL_PAIRS = 5, 7


@dataclass(frozen=True)
class ListModel:
    """A log-linear model. Its limits take it as given, and independence has no `interactions`."""

    interactions: str
    estimate: float
    lower: float
    upper: float
    aic: float
    bic: float


@dataclass(frozen=True)
class Supposition:
    """The recommended answer, if the number unseen is `factor` times what the model implies."""

    factor: float
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class DisjointPair:
    """Two lists that share nobody, and how many they would share if independent, at the recommended N."""

    first: str
    second: str
    expected: float


@dataclass(frozen=True)
class ListFindings:
    """All that is reported about one set of lists. Without a recommended estimate, the last four are empty."""

    sizes: Mapping[str, float]  # of all the lists, by name
    used: tuple[str, ...]  # those that are not empty or inside another
    seen: float
    level: float
    answer: Mapping[str, Any]  # the estimate, lower, upper, status and note of the recommended method
    search: str = ""  # the models that were compared: "all", "pairs" or "stepwise"
    models: tuple[ListModel, ...] = ()
    sensitivity: tuple[Supposition, ...] = ()
    disjoint: tuple[DisjointPair, ...] = ()

    @property
    def near_best(self) -> list[ListModel]:
        """The models that remain plausible beside the best, by AIC or by BIC."""
        return [
            model
            for model in self.models
            if all(model.aic <= other.aic + _NEAR for other in self.models)
            or all(model.bic <= other.bic + _NEAR for other in self.models)
        ]

    @property
    def models_disagree(self) -> bool:
        """Whether the largest of their estimates is more than a quarter above the smallest."""
        estimates = [model.estimate for model in self.near_best]
        return bool(estimates) and max(estimates) > _DISAGREEMENT * min(estimates)

    def as_dict(self) -> dict[str, Any]:
        """The findings as plain numbers, text and rows."""
        return asdict(self) | {"models_disagree": self.models_disagree}


def sensitivity(seen: float, answer: Mapping[Any, Any]) -> tuple[Supposition, ...]:
    """A row's estimate and limits, with the number unseen multiplied by each of the factors."""
    unseen = [float(answer[name]) - seen for name in ("estimate", "lower", "upper")]
    return tuple(Supposition(factor, *(seen + factor * each for each in unseen)) for factor in FACTORS)


def list_findings(units: Units, level: float, answer: Mapping[Any, Any]) -> ListFindings:
    """The findings for one data set, where `answer` is the row of the recommended method."""
    assert units.histories is not None
    names, seen = occasion_labels(units), float(units.n[0])
    sizes = {name: float(units.total(on)[0]) for name, on in zip(names, units.histories.T, strict=True)}
    kept = np.flatnonzero(containing_lists(units)[0] == np.arange(len(names)))
    numbers = {name: float(answer[name]) for name in ("estimate", "lower", "upper")}
    row = numbers | {name: str(answer[name]) for name in ("status", "note")}
    findings = ListFindings(sizes, tuple(names[j] for j in kept), seen, level, row)
    if answer["status"] != "ok":
        return findings
    on = np.ascontiguousarray(units.histories[:, kept])
    used = replace(units, histories=on, counts=on.sum(axis=1, dtype=float), occasion_names=findings.used)
    with np.errstate(all="ignore"):
        search, models = _best_models(used, level)
    disjoint = [
        DisjointPair(a, b, sizes[a] * sizes[b] / numbers["estimate"])
        for (i, a), (j, b) in combinations(enumerate(findings.used), 2)
        if not units.total(on[:, i] & on[:, j])[0]
    ]
    disjoint.sort(key=lambda pair: -pair.expected)
    return replace(
        findings,
        search=search,
        models=models,
        sensitivity=sensitivity(seen, answer),
        disjoint=tuple(disjoint),
    )


def _best_models(units: Units, level: float) -> tuple[str, tuple[ListModel, ...]]:
    """The kind of search, and the best models by AIC and by BIC, with the least AIC first."""
    lists = len(occasion_labels(units))
    if lists <= _MOST_FOR_ALL_PAIRS:
        search, order = ("all", None) if lists <= _MOST_FOR_ALL_MODELS else ("pairs", 2)
        found = [model for name, keep in _SHOWN.items() for model in _ranked(units, level, name, keep, order)]
    else:
        search, found = "stepwise", _around_stepwise(units, level)
    found = list({model.interactions: model for model in found}.values())
    best = [model for name, keep in _SHOWN.items() for model in sorted(found, key=attrgetter(name))[:keep]]
    return search, tuple(sorted(dict.fromkeys(best), key=attrgetter("aic")))


def _ranked(
    units: Units, level: float, criterion: Criterion, keep: int, order: int | None
) -> list[ListModel]:
    models = ranked_models(units, criterion, keep, order)
    estimate = models.estimate[0]
    limits = lognormal(estimate, models.se[0], units.n, level)
    rows = np.column_stack([estimate, *limits, models.aic[0], models.bic[0]])
    return [
        ListModel(models.written(0, int(i)), *rows[i].tolist()) for i in np.flatnonzero(np.isfinite(estimate))
    ]


def _around_stepwise(units: Units, level: float) -> list[ListModel]:
    """The model that the stepwise search finds, and those with one pair more or less that have an estimate."""
    start, lists = ranked_models(units, "stepwise"), len(occasion_labels(units))
    chosen = set(compress(start.interactions, start.chosen[0, 0]))
    models = []
    for pairs in [chosen, *(chosen ^ {pair} for pair in start.interactions)]:
        fit = LoglinearFit(units, interactions=write_interactions(pairs) or None).result()
        if fit.se is not None and np.isfinite(fit.estimate[0]):
            aic, terms = fit.statistics["aic"], 2**lists - 1 - fit.statistics["df"]
            limits = lognormal(fit.estimate, fit.se, units.n, level)
            row = np.concatenate([fit.estimate, *limits, aic, aic + (np.log(units.n) - 2) * terms])
            models.append(ListModel(write_interactions(pairs, units.occasion_names), *row.tolist()))
    return models
