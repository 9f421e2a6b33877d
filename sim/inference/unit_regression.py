"""The estimates from a regression of each unit's count or history on its covariates."""

from dataclasses import dataclass, replace

import numpy as np

from sim.errors import InputError, Note
from sim.inference.design_matrix import DesignMatrix, design_matrix
from sim.inference.histories import (
    aic,
    distinct,
    fit_statistics,
    histories_of,
    none_unseen,
    read_only,
    weights_of,
)
from sim.inference.optimise import unit_regression as compiled
from sim.inference.optimise.unit_likelihood import (
    CHAO,
    GEOMETRIC,
    HUGGINS,
    POISSON,
    ZELTERMAN,
    Regression,
    Sample,
)
from sim.inference.result import Result
from sim.samples.frequencies import Floats, Integers, Mask
from sim.samples.units import Units

MAX_COUNT = 10**9
_NEXT_TO_NONE = 1e-6  # a search for a maximum at N = n ends with fewer unseen than this
FAMILIES = {
    "zelterman": ZELTERMAN,
    "chao": CHAO,
    "mle_poisson": POISSON,
    "mle_geometric": GEOMETRIC,
    "huggins": HUGGINS,
}
FAILURES = {
    compiled.UNBOUNDED: Note(
        "separation",
        "the likelihood rises without limit in N, as the chance of seeing some units tends to 0",
        "use fewer terms",
    ),
    compiled.SEPARATED: Note(
        "separation", "separation: some coefficient has no finite estimate", "merge categories or drop a term"
    ),
    compiled.UNIDENTIFIED: Note(
        "unidentified", "these data do not identify N in this model", "use fewer terms"
    ),
    compiled.NOT_CONVERGED: Note(
        "not_converged",
        "the fit did not converge",
        "look for extreme counts or covariates, or use fewer terms",
    ),
    compiled.COLLINEAR: Note(
        "collinear",
        "the units seen once or twice say nothing of some term",
        "merge categories, drop a term, or use mle_poisson",
    ),
}
EXTREME_VALUES = "look for extreme covariate values"
_INFLUENTIAL = Note(
    "influential_unit", "one unit alone stands for over a fifth of the unseen", EXTREME_VALUES
)
_REDUNDANT = Note(
    "redundant_term",
    "the covariates are collinear, so the terms that follow from the others were left out, which does not change N",
)
_NOT_FINITE = Note("not_finite", "a term has no finite value for some unit", "look for the log of 0 or less")
_HUGE_COUNT = Note("too_large", f"a count is above {MAX_COUNT:,}, the limit with covariates")


@dataclass(frozen=True)
class Fit:
    """The regression on one data set. Its parameters are those of `unit_likelihood`."""

    result: Result
    outcome: int
    model: Regression
    design: Floats
    roles: Integers  # of the design's rows
    sample: Sample
    weights: Floats
    point: Floats
    covariance: Floats

    def to_terms(self) -> Floats:
        """The matrix that turns coefficients of the basis into those of the terms that were kept."""
        kept, basis = self.design[self.roles == compiled.KEPT], self.sample.basis
        weighted = basis * self.sample.weights
        # With terms such as year and year², the basis is too far from orthonormal to take that for granted.
        in_basis = np.linalg.solve(weighted @ basis.T, weighted @ kept.T)
        return np.linalg.inv(np.triu(in_basis))

    def coefficients(self) -> tuple[Floats, Floats]:
        """Estimates and SEs: of each term, NaN if it was left out, and then of time and behaviour."""
        rank, back = len(self.sample.basis), np.eye(len(self.point))
        back[:rank, :rank] = self.to_terms()
        fitted = np.append(self.roles == compiled.KEPT, np.ones(len(self.point) - rank, bool))
        estimate, se = np.full((2, len(fitted)), np.nan)
        estimate[fitted] = back @ self.point
        se[fitted] = np.sqrt(np.diag(back @ self.covariance @ back.T))
        return estimate, se

    def strata(self, codes: Integers) -> tuple[Floats, Floats, Floats]:
        """n, N and its SE in each group of units."""
        n = np.bincount(codes, self.weights).astype(float)
        unseen, variance = np.empty((2, len(n)))
        for code in range(len(n)):
            rows = np.flatnonzero(codes == code)
            own = self.sample.counts[rows], self.weights[rows], self.sample.basis.take(rows, axis=1)
            unseen[code], variance[code], _ = compiled.totals(self.model, *own, self.point, self.covariance)
        return n, n + unseen, np.sqrt(variance)


def count_regression(name: str, units: Units, covariates: str | None, conflict: str | None) -> Result:
    """An estimator for counts with covariates. `conflict` names a chosen option that it cannot then take."""
    if conflict:
        raise InputError(f"{name} cannot take both covariates and `{conflict}`; drop one", code="conflict")
    return _fit_batch(regression(name, units), units, covariates)


def history_regression(units: Units, time: bool, behaviour: bool, covariates: str | None) -> Result:
    """Huggins's model. Without covariates, units with the same history are fitted as one."""
    model = regression("huggins", units, time, behaviour)
    return _fit_batch(model, units if covariates else distinct(units), covariates)


def regression(name: str, units: Units, time: bool = False, behaviour: bool = False) -> Regression:
    """The model of the estimator `name` for these data."""
    if name != "huggins":
        return Regression(FAMILIES[name])
    occasions = histories_of(units, name).shape[1]
    needed, purpose = (3, " for both time and behaviour") if time and behaviour else (2, "")
    if occasions < needed:
        found = "is 1" if occasions == 1 else f"are {occasions}"
        raise InputError(
            f"huggins needs at least {needed} occasions{purpose}, and there {found}", code="no_estimate"
        )
    return Regression(FAMILIES[name], occasions, occasions if time else 1, behaviour)


def fit_one(model: Regression, units: Units, design: DesignMatrix) -> Fit:
    """The fit that each data set of a batch gets, together with all that its coefficients and strata need."""
    counts, histories, weights = _arrays(model, units)
    rows = np.full((1, compiled.COLUMNS), np.nan)
    sample, roles, point, covariance = compiled.fit_table(
        model, counts, histories, weights, design.rows, 0, rows[0]
    )
    outcome = int(rows[0, compiled.OUTCOME])
    result = _result(model, units, design, rows, has_covariates=True)
    text = f"one unit alone stands for {rows[0, compiled.LARGEST_SHARE]:,.0f} unseen ones"
    precise: dict[str, str] = {_INFLUENTIAL: Note(_INFLUENTIAL.code, text, EXTREME_VALUES)}
    result = replace(result, notes={precise.get(note, note): mask for note, mask in result.notes.items()})
    return Fit(result, outcome, model, design.rows, roles, sample, weights, point, covariance)


def _fit_batch(model: Regression, units: Units, covariates: str | None) -> Result:
    design = design_matrix(units, covariates)
    rows = compiled.fit_tables(model, *read_only(units.start), *_arrays(model, units), design.rows)
    return _result(model, units, design, rows, has_covariates=bool(covariates))


def _arrays(model: Regression, units: Units) -> list[np.ndarray]:
    """The counts, histories and weights. A model for counts reads no column of the histories."""
    histories = np.empty((len(units.counts), 0), np.uint8)
    if model.family == HUGGINS and units.histories is not None:
        histories = units.histories
    return read_only(units.counts, histories, weights_of(units))


def _result(
    model: Regression, units: Units, design: DesignMatrix, rows: Floats, has_covariates: bool
) -> Result:
    """What the compiled rows say of each data set."""
    huge = np.zeros(len(units), bool)
    if model.family != HUGGINS:
        huge = units.total(units.counts > MAX_COUNT) > 0
    unusable = np.broadcast_to(design.unusable, len(units))
    rows[huge | unusable] = np.nan

    outcome, unseen = rows[:, compiled.OUTCOME], rows[:, compiled.UNSEEN]
    fitted = outcome == compiled.FITTED
    estimate = np.where(fitted, units.n + unseen, np.nan)
    dominated = rows[:, compiled.LARGEST_SHARE] > np.maximum(0.2 * unseen, 100)
    notes: dict[str, Mask] = {note: outcome == code for code, note in FAILURES.items()}
    notes[_INFLUENTIAL] = fitted & (dominated | ~np.isfinite(unseen))
    notes[_REDUNDANT] = fitted & (rows[:, compiled.RANK] < design.rank)
    notes[_NOT_FINITE], notes[_HUGE_COUNT] = unusable, huge
    statistics = {}
    if model.family == HUGGINS:
        notes[none_unseen(_as_loglinear(model, has_covariates))] = estimate - units.n < _NEXT_TO_NONE
        statistics = _history_statistics(units, rows, has_covariates)
    return Result(
        estimate,
        np.sqrt(rows[:, compiled.VARIANCE]),
        notes,
        unbounded=outcome == compiled.UNBOUNDED,
        not_converged=outcome == compiled.NOT_CONVERGED,
        statistics=statistics,
    )


def _as_loglinear(model: Regression, has_covariates: bool) -> str | None:
    """The label of the same model with a profile interval, if there is one."""
    if model.behaviour or has_covariates:
        return None
    return "loglinear:interval=profile" if model.periods > 1 else "loglinear:time=false,interval=profile"


def _history_statistics(units: Units, rows: Floats, has_covariates: bool) -> dict[str, Floats]:
    """The AIC counts n as a Poisson variable, which puts it on the scale of the log-linear models."""
    settled, n = rows[:, compiled.OUTCOME] != compiled.NOT_CONVERGED, units.n
    loglik = np.where(settled, rows[:, compiled.LOGLIK], np.nan) + n * np.log(n) - n
    parameters = rows[:, compiled.PARAMETERS] + 1
    if has_covariates:
        return {"aic": aic(units, loglik, parameters)}
    return fit_statistics(units, loglik, parameters)  # the rows are distinct already
