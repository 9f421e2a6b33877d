"""Log-linear models for capture histories: the estimates of a given or chosen model, with their notes and limits."""

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.inference.histories import distinct, fit_statistics, histories_of
from sim.inference.loglinear_notes import (
    NO_OVERLAP,
    PASSED_OVER,
    note_on_positions,
    notes_on_choice,
    notes_on_outcomes,
    notes_on_total,
)
from sim.inference.loglinear_terms import Criterion, Heterogeneity, Terms, terms_of
from sim.inference.optimise import loglinear as compiled
from sim.inference.optimise.loglinear_search import search
from sim.inference.overlaps import list_notes
from sim.inference.profile import unseen_limits
from sim.inference.result import Result
from sim.inference.stepwise import stepwise
from sim.inference.terms import (
    MOST_LISTS,
    Interaction,
    Names,
    interaction_terms,
    write_interactions,
)
from sim.samples.frequencies import Floats, Integers, Mask
from sim.samples.strata import stratified
from sim.samples.units import Units

THRESHOLD = 0.02
_MOST_STRATA = 100


class LoglinearFit:
    """A log-linear model, or the best of several, fitted to each table of a batch."""

    def __init__(
        self, units: Units, time: bool = True, heterogeneity: Heterogeneity = "none",
        interactions: str | None = None, select: Criterion = "none", order: int | None = None,
        threshold: float = THRESHOLD, share: str | None = None,
    ) -> None:  # fmt: skip
        if order is not None and select == "none":
            raise InputError(
                "loglinear: order limits a search; add select=aic, bic or stepwise", code="conflict"
            )
        if threshold != THRESHOLD and select != "stepwise":
            raise InputError("loglinear: threshold is for select=stepwise only", code="conflict")
        self.units, self.select, self.interactions = units, select, interactions
        self.terms = terms = _terms(units, time, heterogeneity, interactions, select, order)
        self.share = share.split("+") if share else []
        self.labels, strata = _strata(units, self.share)
        self.strata = distinct(strata)
        self.sums = _sums(terms, self.strata).reshape(len(units), len(self.labels), len(terms.cells.lists))
        if select == "none":
            chosen = np.ones((len(units), len(terms.interactions)), bool)
            self.passed_over = np.zeros(len(units), bool)
        elif select == "stepwise":
            chosen, self.passed_over = stepwise(terms, self.sums, threshold)
        else:
            best, _, self.passed_over = _ranked(terms, self.sums, select, 1)
            chosen = best[:, 0]
        self.fits = compiled.fit(terms.cells, terms.gram, terms.models(chosen), self.sums)

    def result(self) -> Result:
        """N = n + Σ e^γ for each table, with its notes and the statistics of its fit."""
        unseen, se = _total_unseen(self.fits)
        outcome = self.fits.outcome.max(axis=1)
        if self.share:
            notes = notes_on_total(self.strata, self.fits.outcome, self.share, self.labels)
        else:
            notes = notes_on_outcomes(self.strata, outcome, "interval=profile")
        if self.terms.time:
            notes |= list_notes(self.units if self.share else self.strata)
        return Result(
            self.units.n + unseen,
            se,
            notes | self._notes_on_model(outcome <= compiled.FITTED),
            unbounded=outcome == compiled.UNBOUNDED,
            not_converged=outcome == compiled.NOT_CONVERGED,
            statistics=_statistics(self.terms, self.strata, self.fits),
        )

    def strata_result(self) -> Result:
        """The same for each stratum of a batch of one table."""
        outcome, unseen = self.fits.outcome[0], _unseen(self.fits)[0]
        answered = outcome <= compiled.FITTED
        notes = notes_on_outcomes(self.strata, outcome, None)
        if self.terms.time:
            notes |= list_notes(self.strata)
        shared = self._notes_on_model(answered.any(keepdims=True))
        return Result(
            self.strata.n + unseen,
            np.sqrt(unseen + unseen**2 * self.fits.variance[0]),
            notes | {note: answered & has for note, has in shared.items()},
            unbounded=outcome == compiled.UNBOUNDED,
            not_converged=outcome == compiled.NOT_CONVERGED,
        )

    def expected(self, table: int, histories: np.ndarray) -> Floats:
        """The fitted frequency of each of some histories, in all the strata of a table that has an estimate."""
        k = histories.sum(axis=1, dtype=float)
        design = np.column_stack(self.terms.columns(histories, k))
        expected = np.exp(design @ self.fits.coefficients[table].T).sum(axis=1)
        return np.where(k == 0, _unseen(self.fits)[table].sum(), expected)

    def limits(self, level: float) -> tuple[Floats, Floats]:
        """Profile limits within each table's chosen model, where all the tables have an estimate."""
        if self.share:
            raise InputError(
                "loglinear has no profile likelihood with share; use interval=lognormal or bootstrap",
                code="unsupported",
            )
        cells, n, chosen, start = self.terms.cells, self.strata.n, self.fits.terms, self.fits.coefficients
        # The estimate's own fit can lie below this maximum, as it never takes back a term that it has dropped.
        top = compiled.profile(cells, chosen, start, self.sums, np.zeros(len(n)))

        def drop(tables: Integers, f0: Floats) -> Floats:
            return top[tables] - compiled.profile(cells, chosen[tables], start[tables], self.sums[tables], f0)

        lower, upper = unseen_limits(drop, n, *_total_unseen(self.fits), level)
        return n + lower, n + upper

    def _notes_on_model(self, answered: Mask) -> dict[str, Mask]:
        columns, names = self.terms.interaction_columns, self.units.occasion_names
        chosen, notes = self.fits.terms[:, columns], dict[str, Mask]()
        if self.select != "none":
            notes = notes_on_choice(self.select, self.terms.interactions, chosen, names)
            notes[PASSED_OVER] = self.passed_over
        notes[NO_OVERLAP] = (chosen & (self.sums[:, :, columns].sum(axis=1) == 0)).any(axis=1)
        if note := note_on_positions(self.interactions, names):
            notes[note] = answered
        return {note: tables & answered for note, tables in notes.items()}


def by_stratum(units: Units, **options: Any) -> tuple[list[tuple[str, ...]], Units, Result]:
    """For one data set and the options of `loglinear` with `share`: the strata's labels, their units and their rows."""
    with np.errstate(all="ignore"):
        fit = LoglinearFit(units, **options)
        return fit.labels, fit.strata, fit.strata_result()


def _terms(
    units: Units, time: bool, heterogeneity: Heterogeneity, interactions: str | None, select: Criterion,
    order: int | None,
) -> Terms:  # fmt: skip
    if interactions or select != "none":
        histories_of(units, "loglinear with interactions", MOST_LISTS)
    m = histories_of(units, "loglinear").shape[1]
    given = tuple(interaction_terms(interactions, m, units.occasion_names))
    return terms_of(m, time, heterogeneity, given, select, order)


def _strata(units: Units, share: list[str]) -> tuple[list[tuple[str, ...]], Units]:
    """Their labels and their units. There is always at least one."""
    if share:
        labels, strata = stratified(units, share, _MOST_STRATA)
        if labels:
            return labels, strata
    return [()], units


def _sums(terms: Terms, table: Units) -> Floats:
    """The sufficient statistics of each data set."""
    columns = terms.columns(histories_of(table, "loglinear"), table.counts)
    return np.column_stack([table.total(column) for column in columns])


def _ranked(terms: Terms, sums: Floats, select: Criterion, keep: int) -> tuple[Mask, Mask, Mask]:
    """The interactions of each table's best models, which of those exist, and whether a better one was passed over.

    In place of a model that does not exist stands that of independent lists.
    """
    penalties = np.log(sums[:, :, 0].sum(axis=1)) if select == "bic" else np.full(len(sums), 2.0)
    if not terms.interactions:
        best = np.tile(np.where(np.arange(keep), -1, 0), (len(sums), 1))
        passed_over = np.zeros(len(sums), bool)
    else:
        best, passed_over = search(terms.cells, terms.gram, sums, np.maximum(penalties, 0), keep)
    bits = np.maximum(best, 0)[..., None] >> np.arange(len(terms.interactions)) & 1
    return bits.astype(bool), best >= 0, passed_over


def _unseen(fits: compiled.Fits) -> Floats:
    """f0 = e^γ in each stratum."""
    outcome = fits.outcome
    return np.select(
        [outcome < compiled.FITTED, outcome == compiled.FITTED, outcome == compiled.UNBOUNDED],
        [0, np.exp(np.where(outcome == compiled.FITTED, fits.coefficients[:, :, 0], 0)), np.inf],
        np.nan,
    )


def _total_unseen(fits: compiled.Fits) -> tuple[Floats, Floats]:
    """f0 = Σ e^γ and its SE, with V = f0 + Var(Σ e^γ)."""
    unseen = _unseen(fits).sum(axis=1)
    return unseen, np.sqrt(unseen + fits.total_variance)


def _statistics(terms: Terms, strata: Units, fits: compiled.Fits) -> dict[str, Floats]:
    """AIC, deviance and degrees of freedom, over the strata that have units."""
    filled = (fits.outcome != compiled.EMPTY).sum(axis=1)
    parameters = fits.terms.sum(axis=1, dtype=float) + (filled - 1) * terms.own
    loglik = np.where((fits.outcome[:, 0] == compiled.NOT_CONVERGED) | (filled == 0), np.nan, fits.loglik)
    tables = replace(strata, start=strata.start[:: fits.outcome.shape[1]])
    statistics = fit_statistics(tables, loglik, parameters)
    return statistics | {"df": statistics["df"] + (filled - 1) * (2.0**terms.occasions - 1)}


@dataclass(frozen=True)
class Models:
    """Several models for each table of a batch. The arrays have a row for each table, and NaN for no model."""

    estimate: Floats
    se: Floats
    aic: Floats
    bic: Floats
    deviance: Floats
    df: Floats
    chosen: Mask  # along a third axis, which of the `interactions` the model has
    interactions: tuple[Interaction, ...]
    names: Names

    def written(self, table: int, model: int) -> str:
        """A model as the option `interactions` reads it, which is empty for independent lists."""
        return write_interactions(compress(self.interactions, self.chosen[table, model]), self.names)


def ranked_models(
    units: Units,
    select: Criterion = "aic",
    keep: int = 10,
    order: int | None = None,
    interactions: str | None = None,
) -> Models:
    """Each table's best models by AIC or BIC among those that have an estimate, with the best first.

    The stepwise search gives only the model that it chooses.
    """
    terms, table = _terms(units, True, "none", interactions, select, order), distinct(units)
    sums = _sums(terms, table)[:, None]
    with np.errstate(all="ignore"):
        if select == "stepwise":
            keep, exists = 1, np.ones((len(units), 1), bool)
            chosen = stepwise(terms, sums, THRESHOLD)[0][:, None]
        else:
            chosen, exists, _ = _ranked(terms, sums, select, keep)
        tables = np.repeat(np.arange(len(units)), keep)
        models = terms.models(chosen).reshape(len(tables), sums.shape[2])
        fits = compiled.fit(terms.cells, terms.gram, models, sums[tables])
        (unseen, se), n = _total_unseen(fits), units.n[tables]
        fit = _statistics(terms, table.take(tables), fits)
        bic = fit["aic"] + (np.log(n) - 2) * fits.terms.sum(axis=1)
    exists &= np.isfinite(unseen).reshape(exists.shape)
    columns = n + unseen, se, fit["aic"], bic, fit["deviance"], fit["df"]
    estimate, se, aic, bic, deviance, df = (
        np.where(exists, each.reshape(exists.shape), np.nan) for each in columns
    )
    return Models(estimate, se, aic, bic, deviance, df, chosen, terms.interactions, units.occasion_names)
