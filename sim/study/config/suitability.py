"""Whether a scenario gives an estimator the counts, histories, covariates, data and true value that it needs."""

from functools import lru_cache

from sim.errors import InputError
from sim.estimators.definition import Estimator
from sim.estimators.plugins import check_rows
from sim.samples.context import SIZE, Context
from sim.samples.frequencies import Frequencies
from sim.scenarios.intensities import check_size
from sim.scenarios.scenario import Scenario
from sim.scenarios.spread import check_spread
from sim.scenarios.truths import OF_EFFORT, among
from sim.study.usercode.r.estimators import RFunction

_TRIAL_SIZE = 100


def check_served(estimator: Estimator, scenario: Scenario, size: int) -> None:
    """Refuse an estimator that the scenario cannot serve at this size.

    What a user's function gives is known only from a draw, so there `check_drawn` decides.
    """
    if estimator.needed != "frequencies" and not estimator.builtin:
        check_rows(estimator.name, size)
    if scenario.version:
        return
    has_histories = bool(scenario.has_units and scenario.occasions)
    known = scenario.population.estimands()
    asked = among([estimator.estimand], known)
    _check(estimator, scenario, scenario.occasions, has_histories, asked or known, False)
    if asked and scenario.population.count_law():
        check_size(size)
    if estimator.needed == "frequencies":
        return
    if scenario.spreads:
        check_spread(size, scenario.occasions or 0)
    if estimator.builtin and (error := _refusal(estimator, scenario)):
        raise error


def check_drawn(estimator: Estimator, scenario: Scenario, f: Frequencies) -> None:
    """Refuse an estimator that cannot use what a user's function has drawn."""
    context = f.context or Context()
    if not context.has_counts and ("data" not in estimator.filled or estimator.needed != "frequencies"):
        raise InputError(
            f"{estimator.label} needs counts or histories, and {scenario.label} returns only data and true values; "
            "use an estimator such as `def mine(f, data)`, with no default for `data`",
            code="conflict",
        )
    if not context.has_counts and estimator.is_resampled:
        raise InputError(
            f"{estimator.label} would resample units, and {scenario.label} returns none; "
            "let the estimator resample `data` with its `rng`, and return its own limits",
            code="conflict",
        )
    units = None if estimator.needed == "frequencies" else f.units  # which are made only if they are needed
    has_histories = units is not None and units.histories is not None
    _check(estimator, scenario, f.occasions, has_histories, tuple(context.truth), context.data is not None)


def _check(
    estimator: Estimator,
    scenario: Scenario,
    occasions: int | None,
    has_histories: bool,
    estimands: tuple[str, ...],
    has_data: bool,
) -> None:
    if estimator.needed == "histories" and not has_histories:
        problem = (
            f"{estimator.label} needs capture histories, and {scenario.label} has only counts; use a scenario "
            "such as otis/m0, lists or binomial, or another estimator"
        )
    elif estimator.needs_occasions and not occasions:
        problem = (
            f"{estimator.name} needs a fixed number of occasions, and {scenario.label} has none; "
            "use a binomial scenario such as pledger/a1, or another estimator"
        )
    elif estimator.estimand not in (SIZE, *estimands):
        problem = (
            f"{estimator.label} estimates {estimator.estimand!r}, but {scenario.label} gives the true value only of "
            f"{', '.join(dict.fromkeys([SIZE, *estimands]))}; use a scenario that returns it in `truth`"
        )
        if estimator.name in OF_EFFORT:
            problem += ", plain Poisson, geometric, negative binomial or binomial counts"
        if estimator.builtin:
            problem += ", a community or a resampled data set"
    elif "data" in estimator.filled and not has_data:
        problem = f"{estimator.label} takes `data`, and {scenario.label} has none; a scenario function can return it"
    else:
        return
    raise InputError(problem, code="conflict")


def is_served(estimator: Estimator, scenario: Scenario, size: int) -> bool:
    """Whether `estimators=all` includes it. Scenarios of plain counts get only the estimators for counts."""
    if estimator.builtin and not estimator.of_size:
        return False
    on_counts = isinstance(estimator.function, RFunction) and estimator.function.takes == "counts"
    if estimator.needed != "frequencies" and not (on_counts or scenario.population.draws_units):
        return False
    try:
        check_served(estimator, scenario, size)
    except InputError:
        return False
    return bool(scenario.occasions) or not estimator.needs_occasions


@lru_cache(maxsize=256)
def _refusal(estimator: Estimator, scenario: Scenario) -> InputError | None:
    return refusal_of(estimator, scenario, scenario.sample(scenario.population.own_size() or _TRIAL_SIZE, 1))


def refusal_of(estimator: Estimator, scenario: Scenario, f: Frequencies) -> InputError | None:
    """What a built-in estimator says to a replicate, if it lacks a covariate or has the wrong occasions."""
    try:
        estimator.result(f)
    except InputError as error:
        return InputError(f"{estimator.label} cannot be used with {scenario.label}: {error}", code=error.code)
    return None
