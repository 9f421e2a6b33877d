"""A study at a glance: each estimator's median and worst performance over the cells."""

from typing import Any

import numpy as np
import pandas as pd

from sim.report.study.selection import ORACLE
from sim.report.study.summary_table import summary_table
from sim.report.tables import Table, format_value
from sim.samples.context import SIZE
from sim.study.measures.summary import estimands_of, oracles_of

_MOST_ROWS = 40


def is_large(summary: pd.DataFrame) -> bool:
    """Whether the summary is too long for a screen, and its overview is shorter."""
    return len(summary) > max(_MOST_ROWS, summary["estimator"].nunique())


def screen_tables(summary: pd.DataFrame) -> list[Table]:
    """The main measures of each row, or the overview of a large study."""
    return overview_tables(summary) if is_large(summary) else [summary_table(summary)]


def overview_tables(summary: pd.DataFrame) -> list[Table]:
    """A table for each estimand, since estimators of different ones are never set side by side."""
    summary = summary.assign(
        estimator=summary["estimator"].astype(str) + np.where(oracles_of(summary), ORACLE, ""),
        failure_rate=summary["failed"] / summary["replicates"],
    )
    estimands = estimands_of(summary)
    return [_overview(summary[estimands == each], each) for each in dict.fromkeys(estimands)]


def _overview(summary: pd.DataFrame, estimand: str) -> Table:
    spans, caption = {"relative_bias": "bias / N", "relative_rmse": "RMSE / N"}, "Each estimator"
    if estimand != SIZE:  # its true value may be near 0
        spans, caption = {"bias": "bias", "rmse": "RMSE"}, f"Each estimator of {estimand}"
    spans |= {"coverage": "coverage", "failure_rate": "failure rate"}
    rows = []
    for name, cells in summary.groupby("estimator", sort=False):
        row = [str(name), f"{(cells['replicates'] > 0).sum():,}"]
        for measure in spans:
            row += _median_and_worst(measure, cells[measure].dropna().to_numpy(float))
        rows.append(row)
    return Table(
        ["estimator", "cells", *["median", "worst"] * len(spans)],
        rows,
        f"{caption} over all the cells where it has a value.",
        ["", "", *(name for name in spans.values() for _ in range(2))],
        stubs=1,
        paper=True,
    )


def _median_and_worst(measure: str, values: Any) -> list[str]:
    if not len(values):
        return ["-", "-"]
    worst = values.min() if measure == "coverage" else max(values, key=abs)
    is_share = measure not in ("bias", "rmse")
    return [
        f"{x:.3f}" if is_share and abs(x) < 10 else format_value(x, 3) for x in (np.median(values), worst)
    ]
