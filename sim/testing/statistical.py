"""The checks by simulation: sensible answers and, under the estimator's own model, its consistency, SE and coverage."""

from statistics import NormalDist

import numpy as np

from sim.estimators.definition import Estimator
from sim.inference.result import Estimates, Status
from sim.samples.frequencies import Floats, Frequencies, Mask
from sim.scenarios.scenario import Scenario
from sim.testing.exemptions import exemption
from sim.testing.verdicts import Verdict, numbers, outside_limits, run

_MOST_OCCASIONS = 10  # with more, few units share a history
SIZE, _REPLICATES = 10_000, 4000  # chance then moves the ratio of SEs by about 0.01, and coverage by 0.0035
_SIZE_BY_UNITS, _REPLICATES_BY_UNITS = 2000, 2000  # where the cost grows with N: about 0.016 and 0.005
_ALLOWED = {"consistency": (0.995, 1.005), "standard error": (0.9, 1.1), "coverage": (0.92, 0.975)}
_LARGEST_BIAS = 0.25  # in SDs of the error; a 95% interval then still has a coverage of 0.94
_NO_MODEL: Verdict = (
    "skipped",
    "give the estimator's own model as the scenario, or in @sim.estimator(model=...)",
)


def under_own_model(estimator: Estimator, model: Scenario | None, seed: int) -> dict[str, Verdict]:
    """The verdicts on consistency, the standard error and coverage."""
    if not model:
        return dict.fromkeys(_ALLOWED, _NO_MODEL)
    replicates = _REPLICATES_BY_UNITS if _by_units(estimator, model) else _REPLICATES
    rows = _simulate(estimator.with_options(level=0.95), model, _size(estimator, model), replicates, seed)
    return {
        "consistency": _consistency(estimator, model, seed)
        if estimator.of_size
        else _bias(estimator, model, rows),
        "standard error": _standard_error(estimator, model, rows),
        "coverage": _coverage(estimator, model, rows),
    }


def answers(estimator: Estimator, scenario: Scenario, factor: float, seed: int) -> Verdict:
    """Most ordinary tables get an answer, and for N, the number unseen is typically right to within `factor`."""
    size = 1000
    f = scenario.sample(size, 100, seed)
    rows = run(estimator, f, seed)
    ok = rows.status == Status.ok
    if fault := outside_limits(rows, f.n):
        return "failed", fault
    if ok.mean() < 0.5 or (rows.status == Status.error).any():
        i = int(np.argmax(rows.status))
        hint = " (return N, not the number unseen)" if rows.status[i] == Status.inadmissible else ""
        example = f"{f.to_dict(i)} is {Status(rows.status[i]).name}{hint}. {rows.note(i)}".strip()
        return "failed", f"{ok.sum()} of {len(f)} ordinary tables are ok; {example}"
    detail = f"{ok.sum()} of {len(f)} ordinary tables are ok"
    if not estimator.of_size:
        return "passed", detail
    sizes = np.concatenate(
        [_truth(estimator, each, size) for each in scenario.batches(size, seed, 0, len(f))]
    )
    estimated, true = np.median((rows.estimate - f.n)[ok]), np.median((sizes - f.n)[ok])
    detail += f"; the median number unseen is {estimated:.0f}, against a true {true:.0f}"
    if 1 / factor <= (estimated + 1) / (true + 1) <= factor:  # the true number may be 0
        return "passed", detail
    return "failed", f"{detail} under {scenario.label}; it should be within a factor of {factor:g}"


def _by_units(estimator: Estimator, model: Scenario) -> bool:
    """Whether each replicate has a row for every unit, so that the checks must be smaller."""
    if estimator.needed != "frequencies" and not (
        estimator.builtin and (model.occasions or 0) <= _MOST_OCCASIONS
    ):
        return True
    return model.population.draws_units and model.population.count_law() is None


def _size(estimator: Estimator, model: Scenario) -> int:
    return _SIZE_BY_UNITS if _by_units(estimator, model) else SIZE


def _simulate(estimator: Estimator, model: Scenario, size: int, replicates: int, seed: int) -> Estimates:
    """The numbers, statuses and true values of so many replicates. Units are held only a batch at a time."""
    on_units = estimator.needed != "frequencies"
    model.check(size)
    batches = model.batches(size, seed, 0, replicates, units=on_units, truth=[estimator.estimand])
    parts, done = [], 0
    for f in batches:
        parts.append(np.vstack([numbers(run(estimator, f, seed, done)), _truth(estimator, f, size)]))
        done += len(f)
    estimate, se, lower, upper, status, truth = np.hstack(parts)
    return Estimates(estimate, se, lower, upper, status.astype(np.int8), {}, truth=truth)


def _truth(estimator: Estimator, f: Frequencies, size: int) -> Floats:
    if f.context and estimator.estimand in f.context.truth:
        return f.context.truth[estimator.estimand]
    return np.full(len(f), float(size))


def _bias(estimator: Estimator, model: Scenario, rows: Estimates) -> Verdict:
    """Another estimand than N may be 0, and need not be any better known at a huge N. So its bias is judged."""
    if verdict := _too_few(estimator, model, rows, rows.estimate, "estimate"):
        return verdict
    assert rows.truth is not None
    ok = rows.status == Status.ok
    errors = (rows.estimate - rows.truth)[ok]
    bias, spread = errors.mean(), errors.std(ddof=1)
    detail = f"its errors in {estimator.estimand} have the mean {bias:.3g} and the SD {spread:.3g} "
    detail += _setting(estimator, model, ok)
    if abs(bias) <= _LARGEST_BIAS * spread + 1e-9 * np.abs(rows.truth).mean():
        return "passed", detail
    return "failed", f"{detail}; the mean should be within {_LARGEST_BIAS} SDs of 0"


def _consistency(estimator: Estimator, model: Scenario, seed: int) -> Verdict:
    """At a size where sampling error is negligible, most estimates are near it."""
    by_units = _by_units(estimator, model)
    size = 10**9 if model.population.count_law() and not by_units else 10**6  # the others draw every unit
    rows = _simulate(estimator, model, size, 5 if by_units else 21, seed)
    assert rows.truth is not None
    ratios = np.where(rows.status == Status.ok, rows.estimate / rows.truth, np.inf)
    typical = float(ratios[np.argsort(np.abs(ratios - 1))[len(ratios) // 2]])
    detail = f"a typical estimate is {typical:.4f} times N = {size:,} under {model.label}"
    if typical == np.inf:
        return "failed", f"most tables get no estimate at N = {size:,} under {model.label}"
    return _judge(estimator, "consistency", typical, detail)


def _standard_error(estimator: Estimator, model: Scenario, rows: Estimates) -> Verdict:
    """The root mean square SE is near the standard deviation of the errors."""
    if verdict := _too_few(estimator, model, rows, rows.se, "SE"):
        return verdict
    ok = rows.status == Status.ok
    assert rows.truth is not None
    errors, se = (rows.estimate - rows.truth)[ok], rows.se[ok]
    with np.errstate(all="ignore"):
        ratio = float(np.sqrt(np.nanmean(se**2)) / errors.std(ddof=1))
        # If every SE is right, half of the estimates lie within 0.674 of their own SE from the median.
        robust = float(NormalDist().inv_cdf(0.75) / np.nanmedian(np.abs(errors - np.median(errors)) / se))
    detail = f"the SE is {ratio:.3f} times the empirical one {_setting(estimator, model, ok)}"
    return _judge(
        estimator, "standard error", ratio, detail, (robust, f"by medians it is {robust:.3f} times")
    )


def _coverage(estimator: Estimator, model: Scenario, rows: Estimates) -> Verdict:
    """About 95% of the 95% intervals hold the true value: neither many fewer nor many more."""
    if estimator.is_resampled:
        return "skipped", "bootstrap intervals take too long to check here; run a study of them"
    if verdict := _too_few(estimator, model, rows, rows.lower + rows.upper, "interval"):
        return verdict
    given = (rows.status == Status.ok) & ~np.isnan(rows.lower + rows.upper)
    assert rows.truth is not None
    lower, upper = rows.lower[given], rows.upper[given]
    if estimator.of_size:
        lower, upper = np.rint(lower), np.rint(upper)
    of_truth, of_median = (
        float(np.mean((lower <= target) & (target <= upper)))
        for target in (rows.truth[given], np.rint(np.median(rows.estimate[given])))
    )
    detail = f"95% intervals have a coverage of {of_truth:.3f} {_setting(estimator, model, given)}"
    if (stated := exemption(estimator, "coverage")) and stated.widths:
        (low, high), width = stated.widths, float(np.median(np.log(upper / lower)))
        detail += f", and a median log(upper/lower) of {width:.3f}"
        if not low <= width <= high:
            return "failed", f"{detail}; that should be from {low:g} to {high:g}"
    by_median = of_median, f"their coverage of the median estimate is {of_median:.3f}"
    return _judge(estimator, "coverage", of_truth, detail, by_median)


def _too_few(
    estimator: Estimator, model: Scenario, rows: Estimates, values: Floats, what: str
) -> Verdict | None:
    """The verdict if too few replicates have an estimate, or one of `values`, to judge them."""
    ok = rows.status == Status.ok
    if ok.mean() < 0.5:
        return "failed", f"only {ok.mean():.0%} of tables get an estimate {_setting(estimator, model)}"
    missing = np.isnan(values[ok]).mean()
    if missing == 1:
        return "skipped", f"the estimator gives no {what}"
    if missing > 0.1:
        return "failed", f"{missing:.0%} of the estimates have no {what} {_setting(estimator, model)}"
    return None


def _setting(estimator: Estimator, model: Scenario, used: Mask | None = None) -> str:
    among = "" if used is None or used.all() else f", among the {used.mean():.1%} of tables with an answer"
    return f"at N = {_size(estimator, model):,} under {model.label}{among}"


def _judge(
    estimator: Estimator, name: str, value: float, detail: str, by_median: tuple[float, str] | None = None
) -> Verdict:
    """Compare `value` with its bounds. An exemption may judge `by_median`, a value and its text, instead."""
    low, high = _ALLOWED[name]
    passed, stated = low <= value <= high, exemption(estimator, name)
    if stated and stated.by_median and by_median:
        # This one counts even if the usual value passes, since that may be two faults which cancel.
        value, detail = by_median[0], f"{detail}; {by_median[1]}"
    elif passed:
        return "passed", detail
    if stated:
        low, high = stated.bounds
    if stated and low <= value <= high:
        return ("passed", detail) if passed else ("exempt", f"{detail}. {stated.reason}")
    return "failed", f"{detail}; it should be from {low:g} to {high:g}"
