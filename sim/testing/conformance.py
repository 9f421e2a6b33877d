"""The checks that every estimator should pass, built in or plugged in."""

import textwrap
from dataclasses import dataclass, replace
from typing import Any

from sim.errors import InputError
from sim.estimators.registry import resolve
from sim.scenarios.scenario import Scenario
from sim.study.config.catalogue import Catalogue
from sim.study.config.suitability import check_drawn, check_served
from sim.testing.inputs import awkward_data_sets, awkward_tables, varied_tables, varied_units
from sim.testing.statistical import SIZE, answers, under_own_model
from sim.testing.structural import batch_equals_rows, rows_are_irrelevant, storage_is_irrelevant, survives
from sim.testing.verdicts import Outcome

_TRIAL_SIZE = 100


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
        wrapped = (textwrap.fill(line, 100, subsequent_indent=" " * 27) for line in lines)
        return "\n".join([self.estimator, *wrapped])


def check(estimator: Any, scenario: Any = None, *, seed: int = 1) -> Conformance:
    """Check that an estimator gives sound answers, and that its SE and intervals are right under its model.

    Parameters
    ----------
    estimator : str or function
        A label such as "wlrm:cutoff=8", or your own function.
    scenario : str, mapping or scenario, optional
        A scenario under which the estimator is consistent, such as "poisson:rate=2". The default is the
        `model` given to `sim.estimator`. With neither, consistency, the SE and coverage are not checked.
    seed : int
        The seed of the simulated tables, and of a plug-in's `rng`.

    Returns
    -------
    Conformance
        It is true if no check failed. Each of its `checks` has a `name`, an `outcome` and a `detail`.

    Examples
    --------
    >>> import sim
    >>> bool(sim.check("chao")), bool(sim.check("chao", "geometric:p=0.4"))
    (True, False)
    """
    entry = resolve(estimator)
    if entry.needs_study:
        text = f"it takes `{'truth' if entry.is_oracle else 'data'}`, so only a study can test it"
        return Conformance(entry.label, (Check("all", "skipped", text),))
    own = entry.model(**entry.arguments) if callable(entry.model) else entry.model
    model = _one(scenario or own) if scenario or own else None
    if model and entry.needs_occasions and model.occasions is None:
        raise InputError(
            f"{entry.name} needs occasions, and {model.label} has none; use a binomial scenario",
            code="conflict",
        )
    if model and not entry.of_size:
        check_served(entry, model, SIZE)
    if model and model.version:
        check_drawn(entry, model, next(model.batches(_TRIAL_SIZE, seed, 0, 1)))
    usual = _one("pledger/b1" if entry.needs_occasions else "negative_binomial:k=3,mean=2")
    on_units = entry.needed != "frequencies"
    if on_units:
        usual = model or (_one("otis/m0") if entry.needed == "histories" else usual)
        check_served(replace(entry, estimand="size"), usual, SIZE)  # these checks need no true value
    varied = varied_units(usual, seed) if on_units else varied_tables(usual, seed)
    awkward = awkward_data_sets(entry, usual, seed) if on_units else awkward_tables(entry.needs_occasions)
    check_storage = rows_are_irrelevant if on_units else storage_is_irrelevant
    verdicts = {
        "answers": answers(entry, model or usual, 3 if model else 10, seed),
        "batch": batch_equals_rows(entry, varied, seed),
        "storage": check_storage(entry, varied, seed),
        "awkward tables": survives(entry, awkward, seed),
        **under_own_model(entry, model, seed),
    }
    return Conformance(entry.label, tuple(Check(name, *verdict) for name, verdict in verdicts.items()))


def _one(spec: Any) -> Scenario:
    found = Catalogue().scenarios(_from_label(spec) if isinstance(spec, str) else spec)
    if len(found) != 1:
        raise InputError(
            f"the estimator's own model must be one scenario, but this makes {len(found)}", code="invalid"
        )
    return found[0]


def _from_label(label: str) -> dict[str, Any]:
    """The config for a label such as "negative_binomial:k=2,mean=1"."""
    name, _, written = label.rpartition(":") if "=" in label else (label, "", "")
    try:
        pairs = (pair.split("=") for pair in written.split(",") if pair)
        parameters = {key.strip(): float(value) for key, value in pairs}
    except ValueError:
        name = ""
    if not name:
        message = f"cannot read the scenario {label!r}; write it as in negative_binomial:k=2,mean=1"
        raise InputError(message, code="unreadable")
    return {**parameters, "name": name}
