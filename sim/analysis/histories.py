"""What one set of capture histories shows beyond its counts: time effects, trap response, and which model fits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sim.errors import Note
from sim.estimators.definition import Estimator
from sim.estimators.registry import resolve
from sim.inference.histories import MOST_OCCASIONS, weights_of
from sim.inference.history_tests import response_test, time_test
from sim.samples.frequencies import Frequencies
from sim.samples.units import Units

FIT_STATISTICS = ["aic", "deviance", "df"]
_SIGNIFICANCE = 0.05
_LAWS = ("chao", "poisson", "darroch", "gamma")
_TIME = Note(
    "time_effects",
    "the occasions differ in their catches, but the estimators for counts assume equal chances on all of them, so "
    "even their lower limits can be too high",
    "compare the models with -e all",
)
_RESPONSE = (
    "units seem {} likely to be caught after their first capture, so the estimators for counts, consensus among "
    "them, tend to be too {}"
)


@dataclass(frozen=True)
class HistoryTest:
    """A test for "time" effects, whose statistic is Q, or for "behaviour", whose statistic is z and has no df."""

    test: str
    statistic: float
    df: int | None
    p_value: float


def with_histories(f: Frequencies) -> Units | None:
    """The units, if the data are one set of capture histories."""
    units = f.units if len(f) == 1 else None
    return units if units is not None and units.histories is not None and units.n[0] else None


def history_tests(f: Frequencies) -> list[HistoryTest]:
    """Both tests, if the data are one set of histories. A test that the data do not allow has NaN."""
    units = with_histories(f)
    if units is None or units.histories is None or (m := units.histories.shape[1]) < 2:
        return []
    data = units.histories, weights_of(units)
    z, p = response_test(*data) if m <= MOST_OCCASIONS else (math.nan, math.nan)
    return [HistoryTest("time", *time_test(*data)), HistoryTest("behaviour", z, None, p)]


def history_warnings(tests: list[HistoryTest]) -> list[Note]:
    """What each test that rejects at the 5% level means for the estimators for counts."""
    warnings = []
    for test in tests:
        if test.p_value < _SIGNIFICANCE and test.test == "time":
            warnings.append(_TIME)
        elif test.p_value < _SIGNIFICANCE:
            text = _RESPONSE.format(*(("more", "low") if test.statistic > 0 else ("less", "high")))
            remedy = "use huggins:behaviour=true"
            warnings.append(Note("trap_response", text, remedy))
    return warnings


def further_models(f: Frequencies, covariates: bool, lists: bool = False) -> list[Estimator]:
    """The models that `all` adds for comparison. Plain `huggins` is M0, and plain `loglinear` is Mt."""
    m = f.occasions or 0
    if with_histories(f) is None or not 2 <= m <= MOST_OCCASIONS:
        return []
    labels = ["huggins:time=true"] if covariates else []
    if not lists:  # which have no first capture
        labels.append("huggins:behaviour=true")
    if m > 2 and not lists:
        labels.append("huggins:time=true,behaviour=true")
    if m > 2 and not covariates:
        labels += [
            f"loglinear:time={time},heterogeneity={law}" for time in ("false", "true") for law in _LAWS
        ]
    return [resolve(label) for label in labels]


def compare_models(
    estimates: pd.DataFrame, estimators: Mapping[str, Estimator], covariates: bool
) -> list[dict[Any, Any]]:
    """The fits to one set of histories, with the least AIC first, if there are at least two.

    All of them have the Poisson likelihood of the histories, so their AIC is comparable. That of a fit to the counts
    alone is not. A model that fits but leaves N unbounded stays in the comparison, since that is a finding too.
    """
    if "aic" not in estimates or "sample" in estimates:
        return []
    fits = [each.builtin and each.name in ("loglinear", "huggins") for each in estimators.values()]
    rows = estimates[estimates["aic"].notna().to_numpy() & fits].sort_values("aic", kind="stable")
    if len(rows) < 2:
        return []
    rows = rows.reindex(columns=["estimator", "estimate", "se", "status", "deviance", "df", "aic"])
    rows.insert(0, "model", [_model_name(estimators[label], covariates) for label in rows["estimator"]])
    return rows.assign(delta_aic=rows["aic"] - rows["aic"].min()).to_dict("records")


def _model_name(estimator: Estimator, covariates: bool) -> str:
    """The name of Otis et al. (1978), with the law of heterogeneity, and a + if the model has further terms."""
    settings = {name: estimator.setting(name) for name in estimator.options}
    law = settings.get("heterogeneity", "none").replace("none", "")
    effects = {"t": settings["time"], "b": settings.get("behaviour"), "h": law}
    letters = "".join(letter for letter, present in effects.items() if present) or "0"
    if covariates or {"covariates", "interactions", "select"} & set(estimator.chosen):
        letters += "+"
    return f"M{letters} {law.title()}".strip()
