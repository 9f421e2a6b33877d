"""Log-linear models for capture histories: the estimates of a given or chosen model, with their notes and limits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sim.errors import InputError, Note
from sim.inference.histories import distinct, fit_statistics, histories_of, none_unseen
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
    numbered_terms,
    write_interactions,
)
from sim.samples.frequencies import Floats, Integers, Mask
from sim.samples.strata import stratified
from sim.samples.units import Units

THRESHOLD = 0.02
_MOST_STRATA = 100
_FEWER = "use fewer interactions, or merge lists"
_FAILURES = {
    compiled.UNBOUNDED: Note(
        "empty_cells", "empty cells leave N unbounded: the larger N is, the better the model fits", _FEWER
    ),
    compiled.UNIDENTIFIED: Note(
        "unidentified", "empty cells leave the model unidentified: every N fits equally well", _FEWER
    ),
    compiled.NOT_CONVERGED: Note("not_converged", "the fit did not converge", "use fewer terms"),
}
_NOTHING_OVERLAPS = Note("only_singletons", "no unit was seen twice, so the data set no upper limit on N")
_NO_OVERLAP = Note("empty_overlap", "the lists of some interaction share no unit, so that term is at −∞")
_PASSED_OVER = Note("passed_over", "a model with a better criterion was passed over, as it gives no estimate")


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
            chosen, self.passed_over = (
                np.ones((len(units), len(terms.interactions)), bool),
                np.zeros(len(units), bool),
            )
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
        notes = self._notes_on_strata() if self.share else self._notes_on_outcomes(outcome)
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
        shared = self._notes_on_model(answered.any(keepdims=True))
        return Result(
            self.strata.n + unseen,
            np.sqrt(unseen + unseen**2 * self.fits.variance[0]),
            self._notes_on_outcomes(outcome) | {note: answered & has for note, has in shared.items()},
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
        cells, n, chosen = self.terms.cells, self.strata.n, self.fits.terms
        # The estimate's own fit can lie below this maximum, as it never takes back a term that it has dropped.
        top = compiled.profile(cells, chosen, self.sums, np.zeros(len(n)))

        def drop(tables: Integers, f0: Floats) -> Floats:
            return top[tables] - compiled.profile(cells, chosen[tables], self.sums[tables], f0)

        lower, upper = unseen_limits(drop, n, *_total_unseen(self.fits), level)
        return n + lower, n + upper

    def _notes_on_outcomes(self, outcome: Integers) -> dict[str, Mask]:
        """Why a stratum has no estimate, or none unseen. Without `share`, each table is one stratum."""
        apart = (outcome == compiled.UNBOUNDED) & (self.strata.total(self.strata.counts > 1) == 0)
        notes: dict[str, Mask] = {note: (outcome == code) & ~apart for code, note in _FAILURES.items()}
        profile = None if self.share else "interval=profile"
        notes |= {_NOTHING_OVERLAPS: apart, none_unseen(profile): outcome == compiled.NONE_UNSEEN}
        return notes | (list_notes(self.strata) if self.terms.time else {})

    def _notes_on_strata(self) -> dict[str, Mask]:
        """For the total, each stratum that has no estimate or none unseen, by name."""
        outcome = self.fits.outcome
        apart = (self.strata.total(self.strata.counts > 1) == 0).reshape(outcome.shape)
        failed = (outcome == compiled.UNBOUNDED) | (outcome == compiled.UNIDENTIFIED)
        causes = {
            "no unit was seen twice in the stratum {}, so it has no estimate": failed & apart,
            "empty cells leave the stratum {} without an estimate": failed & ~apart,
        }
        notes: dict[str, Mask] = {_FAILURES[compiled.NOT_CONVERGED]: outcome[:, 0] == compiled.NOT_CONVERGED}
        for s, label in enumerate(self.labels):
            name = ", ".join(map("=".join, zip(self.share, label, strict=False)))
            for text, tables in causes.items():
                notes[Note("empty_cells", text.format(name), "merge it with another")] = tables[:, s]
            text = f"empty cells put the number unseen at 0 in the stratum {name}, so the SE is too small"
            notes[Note("none_unseen", text)] = outcome[:, s] == compiled.NONE_UNSEEN
        return notes | (list_notes(self.units) if self.terms.time else {})

    def _notes_on_model(self, answered: Mask) -> dict[str, Mask]:
        columns, names = self.terms.interaction_columns, self.units.occasion_names
        chosen, notes = self.fits.terms[:, columns], dict[str, Mask]()
        if self.select != "none":
            who = "the stepwise search" if self.select == "stepwise" else self.select.upper()
            models, index = np.unique(chosen, axis=0, return_inverse=True)
            for i, model in enumerate(models):
                said = f"{who} chose interactions={_written(self.terms.interactions, model, names) or 'none'}"
                note = Note("selected", f"{said}, and only a bootstrap allows for that choice")
                notes[note] = answered & (index.ravel() == i)
            notes[_PASSED_OVER] = answered & self.passed_over
        notes[_NO_OVERLAP] = answered & (chosen & (self.sums[:, :, columns].sum(axis=1) == 0)).any(axis=1)
        if note := _positions_note(self.interactions, names):
            notes[note] = np.ones(len(answered), bool)
        return notes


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
        best, passed_over = (
            np.tile(np.where(np.arange(keep), -1, 0), (len(sums), 1)),
            np.zeros(len(sums), bool),
        )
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


def _written(interactions: Sequence[Interaction], chosen: Mask, names: Names) -> str:
    return write_interactions([term for term, has in zip(interactions, chosen, strict=True) if has], names)


def _positions_note(interactions: str | None, names: Names) -> Note | None:
    """A note if numbers were read as positions, although some of them are also the names of other lists."""
    terms = numbered_terms(interactions)
    numbers = {number for term in terms for number in term}
    if not names or max(numbers, default=0) > len(names):
        return None
    if not any(str(number) in names and names[number - 1] != str(number) for number in numbers):
        return None
    text = f"{interactions} counts the lists by position, and so means {write_interactions(terms, names)} by name"
    return Note("by_position", text, "join names with colons")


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
        return _written(self.interactions, self.chosen[table, model], self.names)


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
