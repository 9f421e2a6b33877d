"""Our values for the printed cells that are ordinary measures of the paper's study, and so need no code.

Such a row of printed.csv names its `scenario`, `size` and `estimator` as the run's summary labels them, its
`measure`, and the paper's number of `replicates`, or ``exact`` if the paper did not simulate. An optional `factor`
multiplies the measure, as 100 does for a percentage. The optional `keep`, `drop_above` and `alpha` are those of
`Run.summarise`, but for ``keep="common"``.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache, partial
from operator import mul
from typing import cast

import numpy as np

from sim.errors import InputError, unknown
from sim.inference.result import NUMBERS, Status
from sim.samples.frequencies import Floats, Mask
from sim.study.measures.counts import Events
from sim.study.measures.definitions import find_measure, is_quantile
from sim.study.measures.outcomes import Outcomes, Replicates
from sim.study.measures.summary import KEYS, Keep, Rule, estimands_of
from sim.study.results.run import Run

from .audit import Key
from .reruns import Reruns, Value, of_error, of_share

EXACT = "exact"


def outcomes_of(run: Run, scenario: str, size: int, estimator: str, rule: Rule) -> tuple[Outcomes, Mask]:
    """What the measures see of one estimator in one cell, and which of its estimates are unbounded."""
    rows, summary = run.select(scenario, size, estimator), run.summary
    keys = list(KEYS)
    own = summary[(summary[keys] == rows[keys].iloc[0]).all(axis=1)]
    status = rows["status"].map({each.name: each.value for each in Status}).to_numpy(np.int8)
    estimate, se, lower, upper = (rows[name].to_numpy(float) for name in NUMBERS)
    tests = {"p_value": rows["p_value"].to_numpy(float)} if "p_value" in rows else {}
    varies = "truth" in rows and rows["truth"].notna().all()
    truth = rows["truth"].to_numpy(float) if varies else None
    replicates = Replicates(
        estimate, se, lower, upper, status, tests, truth=truth, estimand=estimands_of(own)[0]
    )
    outcomes = rule.outcomes(replicates, own.get("true_size", own["size"]).item(), own["estimator"].item())
    return outcomes, (status == Status.unbounded) & (rule.drop_above is None)


class Cell:
    """One estimator's results in one cell of a run, and their reruns with the paper's number of `replicates`."""

    def __init__(self, outcomes: Outcomes, unbounded: Mask, replicates: int, seed: int) -> None:
        self.outcomes, self.unbounded, self.replicates, self.seed = outcomes, unbounded, replicates, seed

    def value(self, name: str) -> Value:
        """A measure, by its name in the summary."""
        if name in _STATISTICS:
            return _STATISTICS[name](self)
        measure = find_measure(name)
        if is_quantile(name):
            return self.ordered.quantile(float(name[1:]) / 100)._replace(ours=self.outcomes[name][0])
        if isinstance(values := measure.function(self.outcomes), Events):
            if not (count := int(np.count_nonzero(values.counted))):
                return Value(math.nan, math.nan, math.nan)
            theirs = max(round(self.replicates * count / len(self.unbounded)), 1)
            return of_share(self.outcomes[name][0], count, theirs)
        if isinstance(values, tuple):
            advice = "leave its measure empty, and give its range in the paper's `Findings.values`"
            raise InputError(f"the audit has no range for {name}; {advice}", code="unsupported")
        return self.reruns(values).mean()

    def reruns(self, kept: Floats, unbounded: float = math.nan) -> Reruns:
        """Of a quantity with a value for each replicate that is kept, and with this value for an unbounded one."""
        values = np.where(self.unbounded, unbounded, np.nan)
        values[self.outcomes.kept] = kept
        return Reruns(values, self.replicates, self.seed)

    @cached_property
    def estimates(self) -> Reruns:
        return self.reruns(self.outcomes.estimate)

    @cached_property
    def errors(self) -> Reruns:
        return self.reruns(self.outcomes.estimate - self.outcomes.truth)

    @cached_property
    def relative_errors(self) -> Reruns:
        return self.reruns((self.outcomes.estimate - self.outcomes.truth) / np.abs(self.outcomes.truth))

    @cached_property
    def ordered(self) -> Reruns:
        return self.reruns(self.outcomes.estimate, math.inf)


_KEEP = ("ok", "inadmissible")
# Besides these and the quantiles, any measure will do that is a share, or the mean of one value per replicate.
_STATISTICS: dict[str, Callable[[Cell], Value]] = {
    "mean": lambda c: c.estimates.mean(),
    "bias": lambda c: c.errors.mean().as_bias_of(np.mean(np.abs(c.outcomes.truth))),
    "relative_bias": lambda c: c.relative_errors.mean().as_bias_of(1),
    "emp_se": lambda c: c.errors.sd(),
    "variance": lambda c: c.errors.sd().map(lambda sd: sd**2),  # the square of the summary's emp_se
    "rmse": lambda c: c.errors.rmse(0),
    "relative_rmse": lambda c: c.relative_errors.rmse(0),
    "median": lambda c: c.ordered.median(),
    "mad": lambda c: c.ordered.mad(),
    "model_se": lambda c: c.reruns(c.outcomes.se).rmse(0),
}


def simulated_values(printed: Iterable[Mapping[str, str]], run: Run, seed: int) -> dict[Key, Value]:
    """Our value for each row of printed.csv that names a measure."""

    @lru_cache(maxsize=32)  # the cells of one printed row often share their reruns
    def cell(scenario: str, size: int, estimator: str, rule: Rule, replicates: int) -> Cell:
        return Cell(*outcomes_of(run, scenario, size, estimator, rule), replicates, seed)

    values = {}
    for row in printed:
        if not row.get("measure"):
            continue
        if (keep := row.get("keep") or "ok") not in _KEEP:
            raise unknown("value of keep", keep, _KEEP)
        drop_above = float(row["drop_above"]) if row.get("drop_above") else None
        rule = Rule(cast(Keep, keep), alpha=float(row.get("alpha") or Rule.alpha), drop_above=drop_above)
        factor = float(row.get("factor") or 1)
        where = row["scenario"], int(row["size"]), row["estimator"]
        with np.errstate(invalid="ignore"):  # a quantile may be infinite
            if row["replicates"] == EXACT:  # only our own Monte Carlo error is left
                outcomes, _ = outcomes_of(run, *where, rule)
                value = of_error(*outcomes[row["measure"]])
            else:
                value = cell(*where, rule, int(row["replicates"])).value(row["measure"])
        scaled = value.map(partial(mul, factor))._replace(floor=abs(factor) * value.floor)
        values[row["table"], row["row"], row["column"]] = scaled
    return values


def ok_values(run: Run, scenario: str, size: int, estimator: str) -> Floats:
    """Each replicate's estimate, with NaN where the status is not `ok`."""
    rows = run.select(scenario, size, estimator)
    return np.where(rows["status"] == "ok", rows["estimate"], np.nan)
