"""`sim.fit`: a count distribution fitted to a plug-in's tables, for estimators that are built on its probabilities."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.distributions.base import distributions
from sim.errors import InputError, unknown, whole
from sim.estimators.plugins import SingleTable
from sim.inference.fits import answer, fitter
from sim.inference.model import Model
from sim.inference.result import Status, classify
from sim.samples.frequencies import Floats, Frequencies


@dataclass(frozen=True)
class Fit:
    """The fitted distribution of each table."""

    _model: Model
    _occasions: int | None
    _points: Floats
    _seen: Floats  # 1 − P(0)
    _status: Any
    _single: bool

    @property
    def status(self) -> Any:
        """The name of each fit's status."""
        names = np.array([status.name for status in Status])[self._status]
        return names[0] if self._single else names

    def probability(self, count: int) -> Any:
        """P(count) for a unit of the whole population. An unbounded fit has P(0) = 1, and a failed one has NaN."""
        count = whole("count", count, 0, 2**53)
        if count == 0:
            values = 1 - self._seen
        else:
            values = self._seen.copy()
            for i in np.flatnonzero(self._status == Status.ok):
                values[i] *= self._given_seen(count, self._points[i])
        return values[0] if self._single else values

    def __repr__(self) -> str:
        if len(self._status) != 1:
            fitted = np.count_nonzero(self._status == Status.ok)
            return f"Fit({self._model.law}, {len(self._status):,} tables, {fitted:,} ok)"
        return (
            f"Fit({self._model.law}, {Status(self._status[0]).name}, probability(0)={1 - self._seen[0]:.4g})"
        )

    def _given_seen(self, count: int, point: Floats) -> float:
        if count > (self._occasions or np.inf):
            return 0.0
        module, fitted = fitter(self._model), (self._model, self._occasions, point)
        extra = module.population(*fitted)["one_inflation"] if self._model.inflated else 0.0
        chance = np.exp(module.log_probabilities(*fitted, np.array([float(count)]))[0])
        return (chance - extra * (count == 1)) / (1 - extra)


def fit(distribution: str, f: Any, /, *, smallest: int = 1) -> Fit:
    """Fit a count distribution, by maximum likelihood, to the tables that a plug-in was given.

    Parameters
    ----------
    distribution : str
        A name such as "poisson", "geometric", "negative_binomial" or "binomial".
    f : Frequencies
        A batch of tables, or the single table that a plug-in was called with.
    smallest : {1, 2}
        The smallest count that the fit uses. With 2, the units that were seen once have no influence on it.

    Returns
    -------
    Fit
        ``probability(x)`` gives the fitted chance that a unit is seen x times, for any x from 0. `status` says
        whether the fit succeeded. Both have one entry per table.

    Examples
    --------
    >>> import sim
    >>> sim.fit("poisson", sim.dataset("cholera")).probability(0).round(3).tolist()
    [0.378]
    """
    if distribution not in distributions():
        raise unknown("distribution", distribution, distributions())
    if not isinstance(f, SingleTable | Frequencies):
        advice = "for other data, use sim.estimate"
        raise InputError(f"sim.fit takes a plug-in's `f`, not a {type(f).__name__}; {advice}", code="invalid")
    model = Model(distribution, inflated=whole("smallest", smallest, 1, 2) == 2)
    tables = f.as_batch() if isinstance(f, SingleTable) else f
    tables.require_exact(None)
    if model.inflated:
        tables = _with_too_many_ones(tables)
    with np.errstate(all="ignore"):
        result, fits = answer(model, tables)
        estimate, _, status = classify(result, tables)
        if model.inflated and fits is not None:
            fitted = (status == Status.ok) | (status == Status.unbounded)
            status[fitted & fits.reduced] = Status.not_converged  # the ones had an influence after all
            status[(tables[2] > 0) & (tables[1] + tables[2] == tables.n)] = Status.unbounded
        seen = np.select(
            [status == Status.ok, status == Status.unbounded], [tables.n / estimate, 0.0], np.nan
        )
    points = np.empty((len(tables), 0)) if fits is None else fits.points
    return Fit(model, model.own_occasions(tables.occasions), points, seen, status, isinstance(f, SingleTable))


def _with_too_many_ones(f: Frequencies) -> Frequencies:
    """A one-inflated fit to a table with an excess of ones is the fit to its counts from 2 up.

    The new f1 is ten times what the fall from "twice or more" to "three times or more" would suggest.
    """
    classes, twice = f.exact_classes, f.n - f[1]
    ones = 10 * twice * np.ceil(twice / np.maximum(twice - f[2], 1))
    table, counts = np.append(classes.table, np.arange(len(f))), np.append(classes.counts, np.ones(len(f)))
    frequencies = np.append(classes.frequencies * (classes.counts > 1), ones)
    return Frequencies.from_entries(len(f), table, counts, frequencies, f.occasions)
