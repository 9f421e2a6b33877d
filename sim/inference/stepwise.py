"""The stepwise choice of interactions of Chan, Silverman and Vincent (2021), for a batch of tables."""

import numpy as np
import scipy

from sim.inference.loglinear_terms import Terms
from sim.inference.optimise.loglinear import FITTED, expected_sums, fit
from sim.samples.frequencies import Floats, Integers, Mask


def stepwise(terms: Terms, sums: Floats, threshold: float) -> tuple[Mask, Mask]:
    """Each table's interactions, and whether one was passed over because it would have left γ infinite or unidentified.

    From independent lists, the interaction whose overlap has the least p-value is added, until none is below the
    threshold. One that is passed over stays out, since no further term could bring the estimate back.
    """
    columns = terms.interaction_columns
    observed = sums[:, :, columns].sum(axis=1)
    chosen, barred = np.zeros((2, *observed.shape), bool)
    if not terms.interactions:
        return chosen, barred.any(axis=1)
    needs = np.array([[set(part) < set(term) for term in terms.interactions] for part in terms.interactions])

    def attempt(tables: Integers, interactions: Mask) -> tuple[Integers, Floats]:
        """The outcome in each stratum, and the fitted overlaps."""
        fits = fit(terms.cells, terms.gram, terms.models(interactions), sums[tables])
        return fits.outcome, expected_sums(terms.cells, fits.coefficients)[:, columns]

    independent, expected = attempt(np.arange(len(sums)), chosen)
    active = np.flatnonzero((independent == FITTED).any(axis=1))
    while len(active):
        p = _p_values(observed[active], expected[active])
        p[chosen[active] | barred[active] | (~chosen[active] @ needs)] = np.inf
        # Where p-values underflow, the deviance still tells them apart.
        deviance = scipy.special.kl_div(observed[active], expected[active])
        term = np.where(p.min(axis=1) > 0, _first_least(p), np.where(p == 0, deviance, -1).argmax(axis=1))
        going = p.min(axis=1) < threshold
        active, term = active[going], term[going]
        trial = chosen[active]
        trial[np.arange(len(active)), term] = True
        outcome, fitted = attempt(active, trial)
        kept = ((outcome == independent[active]) | (independent[active] > FITTED)).all(axis=1)
        chosen[active[kept]], expected[active[kept]] = trial[kept], fitted[kept]
        barred[active[~kept], term[~kept]] = True
    return chosen, barred.any(axis=1)


def _p_values(observed: Floats, expected: Floats) -> Floats:
    """min(P(X ≤ o), P(X ≥ o)) for a Poisson X."""
    at_least = np.where(observed > 0, scipy.special.gammainc(observed, expected), 1)
    return np.minimum(scipy.special.gammaincc(observed + 1, expected), at_least)


def _first_least(p: Floats) -> Integers:
    """The first of those that are least but for rounding, so that a tie goes the same way on every machine."""
    return (p <= p.min(axis=1, keepdims=True) * (1 + 1e-7)).argmax(axis=1)
