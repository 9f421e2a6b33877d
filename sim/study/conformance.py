"""The checks that every estimator should pass, built in or plugged in."""

import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sim.errors import InputError
from sim.estimators.registry import Estimator, resolve
from sim.estimators.result import Estimates, Status
from sim.frequencies import Classes, Floats, Frequencies
from sim.scenarios.scenario import Scenario
from sim.scenarios.units import UnitLaw
from sim.study.catalogue import Catalogue
from sim.study.own_models import exemption, own_model

Outcome = Literal["passed", "failed", "exempt", "skipped"]
Verdict = tuple[Outcome, str]

_PATIENCE = 10.0  # seconds that a plug-in may spend on one awkward table
_OCCASIONS = 6
_AWKWARD: dict[str, dict[float, float]] = {
    "an empty table": {},
    "one unit": {2: 1},
    "one singleton": {1: 1},
    "only singletons": {1: 10},
    "only doubletons": {2: 10},
    "no singletons": {2: 5, 3: 3, 4: 1},
    "no doubletons": {1: 10, 3: 3, 4: 1},
    "only ones and twos": {1: 10, 2: 4},
    "only the largest count": {6: 9},
    "gaps": {1: 12, 2: 5, 4: 2, 6: 1},
    "equal frequencies": dict.fromkeys(range(1, 7), 3),
    "rising frequencies": {1: 1, 2: 4, 3: 9, 4: 30},
    "huge frequencies": {1: 6e11, 2: 3e11, 3: 1e11, 4: 3e10, 5: 1e10},
    "only large counts": {35: 1, 40: 1, 90: 1},
    "huge counts": {1: 20, 2: 9, 3: 4, 4: 2, 1e12: 1, 1e12 + 1: 1},
    "an astronomical count": {1: 20, 2: 9, 3: 4, 4: 2, 1e100: 1},
}


@dataclass(frozen=True)
class Check:
    """One check's outcome. `exempt` is a failure that the manual states for a built-in estimator."""

    name: str
    outcome: Outcome
    detail: str


@dataclass(frozen=True, repr=False)
class Conformance:
    """Every check of one estimator. It is true if none failed, so it can be asserted."""

    estimator: str
    checks: tuple[Check, ...]

    def __bool__(self) -> bool:
        return all(check.outcome != "failed" for check in self.checks)

    def __repr__(self) -> str:
        lines = (f"  {check.outcome:<9}{check.name:<16}{check.detail}" for check in self.checks)
        return "\n".join([self.estimator, *lines])


def check(estimator: Any, scenario: Any = None, *, seed: int = 1) -> Conformance:
    """Run the conformance suite on an estimator, given by its label or as a function.

    `scenario` is the estimator's own model, by name or from `sim.scenario`. Built-in estimators have one;
    a plug-in without one skips the checks of its consistency and its SE.
    """
    entry = resolve(estimator)
    model = _one(scenario or own_model(entry))
    if model and entry.needs_occasions and model.occasions is None:
        raise InputError(f"{entry.name} needs occasions, and {model.label} has none; use a binomial scenario")
    occasions = _OCCASIONS if entry.needs_occasions else None
    usual = _one("pledger/b1" if occasions else {"name": "negative_binomial", "k": 3, "mean": 2})
    assert usual is not None
    varied = _varied(usual, seed)
    checks: dict[str, Callable[[], Verdict]] = {
        "answers": lambda: _answers(entry, (model or usual).sample(1000, 100, seed)),
        "batch": lambda: _batch_equals_rows(entry, varied),
        "storage": lambda: _storage_is_irrelevant(entry, varied),
        "awkward tables": lambda: _awkward_tables(entry, occasions),
        "consistency": lambda: _consistency(entry, model, seed),
        "standard error": lambda: _standard_error(entry, model, seed),
    }
    return Conformance(entry.label, tuple(Check(name, *run()) for name, run in checks.items()))


def _one(spec: Any) -> Scenario | None:
    if spec is None:
        return None
    found = Catalogue().scenarios(spec)
    if len(found) != 1:
        raise InputError(f"the estimator's own model must be one scenario, but this makes {len(found)}")
    return found[0]


def _varied(scenario: Scenario, seed: int) -> Frequencies:
    """Tables of many sizes and lengths in one batch, sparse ones included."""
    batches = [scenario.sample(size, 6, seed) for size in (8, 30, 200, 5000)]
    tables = [f.to_dict(i) for f in batches for i in range(len(f))]
    if scenario.occasions is None:
        tables += [{1: 30, 2: 12, 3: 7, 4: 3, 40: 2, 41: 1, 300: 1}, {x: 200 // x for x in range(1, 50)}]
    return Frequencies.from_tables(tables, scenario.occasions)


def _answers(estimator: Estimator, f: Frequencies) -> Verdict:
    """Most ordinary tables get an answer, and each is finite, at least n and inside its limits."""
    rows = estimator(f)
    ok = rows.status == Status.ok
    if fault := _unsound(rows, f.n):
        return "failed", fault
    if ok.mean() < 0.5 or (rows.status == Status.error).any():
        i = int(np.argmax(rows.status))
        hint = " (return N, not the number unseen)" if rows.status[i] == Status.inadmissible else ""
        example = f"{f.to_dict(i)} is {Status(rows.status[i]).name}{hint}. {rows.note(i)}".strip()
        return "failed", f"{ok.sum()} of {len(f)} ordinary tables are ok; {example}"
    return "passed", f"{ok.sum()} of {len(f)} ordinary tables are ok, each finite and at least n"


def _unsound(rows: Estimates, n: Floats) -> str | None:
    ok = rows.status == Status.ok
    if (ok & ~(np.isfinite(rows.estimate) & (rows.estimate >= n))).any():
        return "an ok estimate is not finite, or is below n"
    slack = 1e-6 * n
    if (ok & ((rows.lower - slack > rows.estimate) | (rows.upper + slack < rows.estimate))).any():
        return "an estimate lies outside its own limits"
    return None


def _batch_equals_rows(estimator: Estimator, f: Frequencies) -> Verdict:
    together = _numbers(estimator(f))
    alone = np.hstack([_numbers(estimator(f.take([i]))) for i in range(len(f))])
    if fault := _difference(f, together, alone, "in a batch", "alone"):
        return "failed", fault
    return "passed", f"a batch of {len(f)} tables equals its rows one by one"


def _storage_is_irrelevant(estimator: Estimator, f: Frequencies) -> Verdict:
    """Where the dense head ends and the sparse tail starts is arbitrary."""
    usual, classes = _numbers(estimator(f)), f.classes()
    for last in (0, 2, 64):
        far = classes.counts > last
        tail = Classes.of(len(f), classes.table[far], classes.counts[far], classes.frequencies[far])
        moved = _numbers(estimator(Frequencies(f.dense(last), tail, f.occasions)))
        if fault := _difference(f, usual, moved, "as usually stored", f"with a head up to {last}"):
            return "failed", f"{fault}; read f[x] or f.dense(), not f.head"
    return "passed", "the split into a dense head and a sparse tail changes nothing"


def _numbers(rows: Estimates) -> Floats:
    return np.array([rows.estimate, rows.se, rows.lower, rows.upper, rows.status])


def _difference(f: Frequencies, first: Floats, second: Floats, one_way: str, other_way: str) -> str | None:
    """The first disagreement beyond rounding, in words."""
    unequal = np.argwhere(~np.isclose(first, second, rtol=1e-9, atol=1e-9, equal_nan=True))
    if not len(unequal):
        return None
    row, i = unequal[0]
    what = ("estimate", "SE", "lower limit", "upper limit", "status code")[row]
    values = f"{first[row, i]:.10g} {one_way}, but {second[row, i]:.10g} {other_way}"
    return f"the {what} of {f.to_dict(i)} is {values}"


def _awkward_tables(estimator: Estimator, occasions: int | None) -> Verdict:
    tables = {
        name: Frequencies.from_entries(1, 0, list(table), list(table.values()), occasions)
        for name, table in _AWKWARD.items()
        if occasions is None or max(table, default=0) <= occasions
    }
    tables["an open class"] = replace(
        tables["only ones and twos"], open_from=3, open_frequency=np.array([5.0])
    )
    for name, f in tables.items():
        try:
            with warnings.catch_warnings(record=True) as caught, _time_limit(not estimator.builtin):
                warnings.simplefilter("always")
                rows = estimator(f)
        except _TooSlow:
            return "failed", f"{name}: no answer in {_PATIENCE:g} s; loop over the non-empty classes only"
        except Exception as error:
            return "failed", f"{name}: {type(error).__name__}: {error}"
        if rows.status[0] == Status.error:
            return "failed", f"{name}: {rows.note(0)}; return NaN where there is no answer"
        if fault := f"it warns {str(caught[0].message)!r}" if caught else _unsound(rows, f.n):
            return "failed", f"{name}: {fault}"
    return "passed", f"{len(tables)} empty, sparse and huge tables get a status, with no exception or warning"


class _TooSlow(BaseException):
    """Not an Exception, which the call of a plug-in would catch."""


@contextmanager
def _time_limit(wanted: bool) -> Iterator[None]:
    """A loop up to the largest count would never end. Only the main thread on Unix can interrupt one."""
    main = threading.current_thread() is threading.main_thread()
    if not (wanted and main and hasattr(signal, "setitimer")):
        yield
        return

    def interrupt(*_: object) -> None:
        raise _TooSlow

    before = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


_NO_MODEL: Verdict = "skipped", "name the estimator's own model as the scenario"


def _consistency(estimator: Estimator, model: Scenario | None, seed: int) -> Verdict:
    """At a size where sampling error is negligible, most estimates are within 0.5% of it."""
    if model is None:
        return _NO_MODEL
    size = 10**6 if isinstance(model.law, UnitLaw) else 10**9  # a function draws every unit
    rows = estimator(model.sample(size, 21, seed))
    ratios = np.where(rows.status == Status.ok, rows.estimate / size, np.inf)
    typical = float(ratios[np.argsort(np.abs(ratios - 1))[len(ratios) // 2]])
    detail = f"a typical estimate is {typical:.4f} times N = {size:,} under {model.label}"
    if typical == np.inf:
        return "failed", f"most tables get no estimate at N = {size:,} under {model.label}"
    return _judge(estimator, "consistency", typical, 0.005, detail)


def _standard_error(estimator: Estimator, model: Scenario | None, seed: int) -> Verdict:
    """The model SE is within 10% of the empirical one. With 4,000 replicates, chance moves it by about 1%."""
    if model is None:
        return _NO_MODEL
    rows = estimator(model.sample(10_000, 4000, seed))
    ok = rows.status == Status.ok
    if ok.mean() < 0.5:
        return "failed", f"only {ok.mean():.0%} of tables get an estimate at N = 10,000 under {model.label}"
    if np.isnan(rows.se).all():
        return "skipped", "the estimator gives no SE"
    if (missing := np.isnan(rows.se[ok]).mean()) > 0.1:
        return "failed", f"{missing:.0%} of the estimates have no SE at N = 10,000 under {model.label}"
    with np.errstate(all="ignore"):
        ratio = float(np.sqrt(np.nanmean(rows.se**2)) / rows.estimate[ok].std(ddof=1))
    detail = f"the SE is {ratio:.3f} times the empirical one at N = 10,000 under {model.label}"
    if not ok.all():
        detail += f", among the {ok.mean():.1%} of tables with an estimate"
    return _judge(estimator, "standard error", ratio, 0.1, detail)


def _judge(estimator: Estimator, name: str, ratio: float, tolerance: float, detail: str) -> Verdict:
    if abs(ratio - 1) <= tolerance:
        return "passed", detail
    stated = exemption(estimator, name)
    if stated and stated.bounds[0] <= ratio <= stated.bounds[1]:
        return "exempt", f"{detail}. {stated.reason}"
    return "failed", f"{detail}; it should be within {100 * tolerance:g}%"
