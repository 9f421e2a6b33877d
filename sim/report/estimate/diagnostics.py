"""The checks behind an analysis, as tables and paragraphs: the models' fit, the ratio plot and the tests."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sim.analysis.analysis import Analysis
from sim.analysis.diagnostics import read_ratios
from sim.analysis.histories import HistoryTest
from sim.analysis.model_fits import ModelFit, fit_models
from sim.report.tables import Table, format_p_value, format_value

_TESTS = {"time": ("time effects", "Q"), "behaviour": ("trap response", "z")}
_READING = (
    "A trap response can make the first test reject too. The second allows for time effects, but it often misses a "
    "response in a small sample. Units that arrive or leave, and lists that depend on each other, give the same sign."
)
_UNTESTED = " A dash means that the data do not allow the test."
_CHOOSING = (
    "Models within about 2 of the least AIC fit equally well, and may still disagree widely about N. Do not compare "
    "these AICs with those of fits to the counts alone."
)
_NO_SE = " An SE of 0 comes from empty cells, and does not mean that N is known."


def checks(analysis: Analysis) -> list[Table | str]:
    """What one sample's counts and histories say about the estimators' assumptions."""
    data = analysis.data
    if len(data.frequencies) > 1 or data.lists:
        return []
    parts = _fits(fit_models(analysis))
    if data.covariates is None:
        parts.append(f"Ratio plot: {read_ratios(data.frequencies).text}")
    return parts + _history_tests(analysis.history_tests)


def coefficients(analysis: Analysis) -> list[Table | str]:
    """A table for each regression on covariates."""
    if analysis.coefficients is None:
        return []
    return [
        Table.of(rows.drop(columns=["estimator", "response"]), f"Coefficients of {label}, for the {response}")
        for (label, response), rows in analysis.coefficients.groupby(["estimator", "response"], sort=False)
    ]


def strata(analysis: Analysis) -> list[Table | str]:
    """The split of the estimates with covariates."""
    if analysis.strata is None or not len(analysis.strata):
        return []
    return [Table.of(analysis.strata, "Population size by stratum")]


def _fits(fits: Sequence[ModelFit]) -> list[Table | str]:
    if not fits:
        return []
    rows = [
        [
            fit.estimator,
            f"{fit.aic:.1f}",
            format_value(fit.test.statistic) if fit.test.df else "-",
            str(fit.test.df),
            format_p_value(fit.test.p_value),
        ]
        for fit in fits
    ]
    caption = "Fit of the models (a lower AIC is better; a small p speaks against the model)"
    return [Table(["estimator", "AIC", "chi-square", "df", "p"], rows, caption)]


def _history_tests(tests: Sequence[HistoryTest]) -> list[Table | str]:
    """The table of the tests, and how to read it."""
    if not tests:
        return []
    rows = []
    for test in tests:
        name, symbol = _TESTS[test.test]
        statistic = "-" if math.isnan(test.statistic) else f"{symbol} = {test.statistic:.2f}"
        df = "-" if test.df is None else str(test.df)
        rows.append([name, statistic, df, format_p_value(test.p_value)])
    caption = "Tests on the histories, which allow for differences between units (a small p shows the effect)"
    reading = _READING
    if any(math.isnan(test.p_value) for test in tests):
        reading += _UNTESTED
    return [Table(["test", "statistic", "df", "p"], rows, caption), reading]


def history_models(models: Sequence[Mapping[str, Any]]) -> list[Table | str]:
    """The table of the models of the histories, and how to read it."""
    if not models:
        return []
    rows = []
    for row in models:
        estimate = format_value(row["estimate"]) if row["status"] == "ok" else row["status"]
        cells = [row["model"], row["estimator"], estimate, format_value(row["se"])]
        for name, spec in (("deviance", ".1f"), ("df", ".7g"), ("aic", ".1f"), ("delta_aic", ".1f")):
            cells.append("-" if math.isnan(row[name]) else format(row[name], spec))
        rows.append(cells)
    header = ["model", "estimator", "estimate", "se", "deviance", "df", "AIC", "over least"]
    caption = (
        "Models of the histories, best first (t: time, b: trap response, h: heterogeneity, +: further terms)"
    )
    reading = _CHOOSING
    if any(row["se"] == 0 for row in models):
        reading += _NO_SE
    return [Table(header, rows, caption, stubs=2), reading]
