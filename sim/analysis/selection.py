"""Which estimators to run on a user's data, and what to suggest when one has no answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sim.analysis.diagnostics import read_ratios
from sim.analysis.histories import further_models
from sim.errors import InputError, Note
from sim.estimators.definition import Estimator
from sim.estimators.registry import registered, resolve, variants
from sim.inference.result import Status
from sim.inference.unit_regression import FAMILIES
from sim.io.data import Data
from sim.samples.frequencies import Frequencies

CONSENSUS, FOR_LISTS, RICHNESS = "consensus", "consensus_lists", "richness_at"
OWN_RANGE = (CONSENSUS, FOR_LISTS)  # any other kind of interval would leave out their allowance for the model
WITH_COVARIATES = ("chao", "zelterman", "mle_poisson", "mle_geometric")
NEEDS_OCCASIONS = Note(
    "needs_occasions",
    "needs the number of occasions",
    "give --occasions if it is fixed, or --occasion-column for a log",
)


def choose(data: Data, specs: Any, comparing: bool = False) -> tuple[list[Estimator], set[str]]:
    """The estimators that `specs` asks for, and the labels of those that it names one by one."""
    f, covariates = data.frequencies, data.covariates is not None
    if data.sample_occasions:  # the choice depends only on whether there are any
        f = replace(f, occasions=max(data.sample_occasions))
    if specs is None:
        return list(map(resolve, _defaults(data, f, comparing))), set()
    chosen: dict[str, Estimator] = {}
    named = set()
    for spec in _listed(specs):
        if isinstance(spec, str) and spec == "all":
            names = [*WITH_COVARIATES, "huggins"] if covariates else _of_size()
            offered = {name: resolve(name) for name in names}
            chosen |= {name: each for name, each in offered.items() if _has_data(each, f)}
            chosen |= {each.label: each for each in further_models(f, covariates, data.lists)}
            continue
        if isinstance(spec, str) and "," in spec.partition(":")[0]:
            raise InputError(
                f"{spec!r} names several estimators; give each its own -e, or in Python give a list",
                code="invalid",
            )
        for estimator in variants(spec):
            if estimator.needs_occasions and f.occasions is None:
                raise InputError(f"{estimator.name} {NEEDS_OCCASIONS}", code="missing")
            if estimator.strata:
                groups = " ".join(f"--group {name}" for name in estimator.strata)
                raise InputError(
                    f"the option strata is for studies; for a data set, give {groups} --total",
                    code="unsupported",
                )
            chosen[estimator.label] = estimator
            named.add(estimator.label)
    if not chosen:
        raise InputError(
            "the list of estimators is empty; name some, or leave it out for the default ones", code="missing"
        )
    return list(chosen.values()), named


def read_for(specs: Any, covariates: str | None, read: Callable[[str | None], Data]) -> Data:
    """The data from `read(covariates)`. Without that formula, the columns in the estimators' own ones are kept."""
    own = []
    for spec in filter(_has_own, _listed(specs)):
        own += [each.chosen.get("covariates") for each in variants(spec)]
    if covariates is not None or not any(own):
        return read(covariates)
    return replace(read("+".join(filter(None, own))), covariates=None)


def pick_their_covariates(estimators: Sequence[Estimator]) -> bool:
    """Whether they are plug-ins that get the units, perhaps beside built-in fits with formulas of their own."""
    others = [each for each in estimators if not each.chosen.get("covariates")]
    return bool(others) and all(not each.builtin and each.needed != "frequencies" for each in others)


def _of_size() -> list[str]:
    """The estimators of N that need no more than a data set."""
    return [name for name, each in registered().items() if each.of_size and not each.needs_study]


def _has_own(spec: Any) -> bool:
    name = spec.get("name") if isinstance(spec, Mapping) else spec
    return isinstance(name, str) and name.partition(":")[0].strip() in FAMILIES


def _listed(specs: Any) -> Iterable[Any]:
    return [specs] if isinstance(specs, str | Mapping) or not isinstance(specs, Iterable) else specs


def _has_data(estimator: Estimator, f: Frequencies) -> bool:
    return estimator.needed != "histories" or (f.units is not None and f.units.histories is not None)


def _defaults(data: Data, f: Frequencies, comparing: bool) -> Sequence[str]:
    if data.covariates is not None:
        return ["huggins:time=true"] if data.lists else WITH_COVARIATES
    if data.lists and data.samples:
        return [FOR_LISTS]
    if data.lists:
        return [FOR_LISTS, "loglinear", *(["loglinear:select=stepwise"] if (f.occasions or 0) > 2 else [])]
    return [RICHNESS, CONSENSUS] if comparing and f.open_from is None else _suited(f)


def _suited(f: Frequencies) -> list[str]:
    """A few estimators that cover the usual assumptions, and that compile little or nothing."""
    if f.occasions:
        labels = ["chao_binomial", "jackknife_binomial", "mle_binomial"]
    else:
        labels = ["chao", "chao_geometric", "zelterman", "ace", "jackknife", "mle_poisson", "mle_geometric"]
    if f.open_from != 1 and (f[1] == f.n).all():  # a jackknife has a value even then, but it means nothing
        labels = [label for label in labels if not label.startswith("jackknife")]
    if f.open_from is not None:
        answers = [label for label in labels if (resolve(label)(f).status == Status.ok).any()]
        labels = answers or labels[:1]
    if (f.open_from or 3) > 2 and ((f[2] == 0) & (f[1] > 0) & (f[1] < f.n)).any():
        labels.insert(1, f"{labels[0]}:corrected=true")
    if len(f) == 1 and read_ratios(f).pattern == "first_low":
        labels.append("chao_one_inflated")
    if (f.open_from or 4) > 3:
        labels.append(CONSENSUS)
    return labels


def fallbacks(f: Frequencies) -> list[str]:
    """For each table, the simplest estimator that still has an answer, or "" if there is none."""
    if (f.open_from or 3) <= 2:
        return [""] * len(f)
    chao = "chao_binomial" if f.occasions else "chao"
    choices = np.array(["", chao, f"{chao}:corrected=true"], object)
    return choices[np.select([f[1] == f.n, (f[2] > 0) | (f[1] == 0)], [0, 1], 2)].tolist()
