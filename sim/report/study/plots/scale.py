"""A measure's axis: its name, its ideal value, and limits that a few wild values cannot stretch."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.labels import level_of
from sim.report.study.plots.view import PlotCell, View
from sim.report.study.selection import ALL_REPLICATES, OFTEN
from sim.study.measures.definitions import MEASURES, find_measure, is_quantile
from sim.study.measures.outcomes import Measure

_FAILURE_RATE = Measure(lambda _: None, "Failure rate", 0, 0)  # it is taken from the counts of failures


class Scale(NamedTuple):
    """`ideal` is NaN where it differs between the cells or estimators on the axis."""

    low: float
    high: float
    ideal: float

    def padded(self) -> tuple[float, float]:
        margin = 0.07 * (self.high - self.low)
        return self.low - margin, self.high + margin

    def clip(self, values: Any) -> Any:
        return np.clip(values, self.low, self.high)

    def outside(self, values: Any) -> Any:
        return (values < self.low) | (values > self.high)


def _measure(name: str) -> Measure:
    """Any other column, such as the mean of an estimator's own statistic, has no ideal value."""
    if name in MEASURES or is_quantile(name):
        return find_measure(name)
    return _FAILURE_RATE if name == "failure_rate" else Measure(lambda _: None, name, 0, math.nan)


def axis_name(view: View, measure: str) -> str:
    return view.words.named(measure, _measure(measure).title.replace("/ N", f"/ {view.symbol}"))


def has_unit(measure: str) -> bool:
    """Whether the measure grows with N, so that cells of different sizes should not share an axis."""
    return _measure(measure).unit > 0


def ideal(view: View, measure: str, cell: PlotCell, estimator: str) -> float:
    """The value that a plot marks with a line, or NaN if there is none."""
    if measure == "rejection_rate":
        return view.alpha
    best = _measure(measure).ideal
    if best == "level":
        return level_of(cell.rows.get(estimator, {}).get("estimator", estimator))
    if best == "size":
        return cell.truth
    return math.nan if math.isinf(best) else best


def scale_of(view: View, measure: str, cells: Sequence[PlotCell] | None = None) -> Scale:
    """Room for each value that is within N of its ideal, or within six times the median distance from it."""
    cells = cells or view.cells
    values = view.values(measure, cells)
    ideals = np.array([[ideal(view, measure, cell, name) for name in view.estimators] for cell in cells])
    known = values[np.isfinite(values)]
    centres = np.where(np.isnan(ideals), np.median(known) if len(known) else 0.0, ideals)
    distance = np.where(np.isnan(ideals) & np.isfinite(values), 0, np.abs(values - centres))
    finite = distance[np.isfinite(distance)]
    typical = float(np.quantile(finite, 0.5, method="lower")) if len(finite) else 0.0
    reach = max(6 * typical, float(max(abs(cell.truth) for cell in cells)) ** _measure(measure).unit)
    near = distance <= min(reach, 1e300)
    errors = np.nan_to_num(1.96 * view.values(f"{measure}_mcse", cells)[near])
    errors = np.minimum(errors, reach / 4)
    shown = np.concatenate([values[near] - errors, values[near] + errors, centres.ravel()])
    low, high = float(shown.min()), float(shown.max())
    if measure not in ("bias", "relative_bias") and not (values < 0).any():
        low = max(low, 0.0)
    # What is off the scale is drawn at its end, which must then be clear of the other values and the ideal.
    room = 0.15 * (high - low) or 0.05 * max(high, 1)
    if (values > high).any() or low == high:
        high += room
    if (values < low).any():
        low -= room
    return Scale(low, high, float(ideals.max()) if np.ptp(ideals) == 0 else math.nan)


def failed_often(view: View, measure: str, cells: Sequence[PlotCell] | None = None) -> Any:
    """Where a measure leaves out many replicates, by cell and estimator."""
    return (view.values("failure_rate", cells) > OFTEN) & (measure not in ALL_REPLICATES)
