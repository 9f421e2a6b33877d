"""What the fits to capture histories share: the table of distinct histories, and one scale for their AIC."""

from dataclasses import replace

import numpy as np
import scipy

from sim.errors import InputError, Note
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers
from sim.samples.units import Histories, Units

MOST_OCCASIONS = 100


def histories_of(units: Units, owner: str, most: int = MOST_OCCASIONS) -> Histories:
    """The matrix of histories, if it has no more occasions than `owner` takes."""
    assert units.histories is not None
    if (occasions := units.histories.shape[1]) > most:
        raise InputError(
            f"there are {occasions} occasions, and the limit for {owner} is {most}; merge some of them",
            code="limit",
        )
    return units.histories


def weights_of(units: Units) -> Floats:
    """How many units each row stands for."""
    return np.ones(len(units.counts)) if units.weights is None else units.weights


def read_only(*arrays: np.ndarray) -> list[np.ndarray]:
    """Contiguous, read-only views. Each other mixture of array types would be compiled separately."""
    views = [np.ascontiguousarray(array).view() for array in arrays]
    for view in views:
        view.flags.writeable = False
    return views


def distinct(units: Units) -> Units:
    """The same data without covariates, and with one weighted row for each history that occurs."""
    assert units.histories is not None
    start, rows, weights = _distinct(*read_only(units.start, units.histories, weights_of(units)))
    return replace(replace(units, covariates={}, levels={}, weights=None).rows(rows, start), weights=weights)


def aic(units: Units, loglik: Floats, parameters: Floats) -> Floats:
    """That of `fit_statistics`, for units whose histories need not be distinct."""
    assert units.histories is not None
    start, _, y = _distinct(*read_only(units.start, units.histories, weights_of(units)))
    return _aic(start, y, loglik, parameters)


def _aic(start: Integers, y: Floats, loglik: Floats, parameters: Floats) -> Floats:
    table = np.repeat(np.arange(len(start) - 1), np.diff(start))
    return 2 * (parameters + np.bincount(table, scipy.special.gammaln(y + 1), len(start) - 1) - loglik)


def fit_statistics(table: Units, loglik: Floats, parameters: Floats) -> dict[str, Floats]:
    """AIC, deviance and degrees of freedom, where `loglik` is Σ y log μ − μ over the `distinct` histories."""
    y = weights_of(table)
    saturated = table.total(np.log(y) - 1)
    return {
        "aic": _aic(table.start, y, loglik, parameters),
        "deviance": np.maximum(2 * (saturated - loglik), 0),
        "df": np.where(np.isnan(loglik), np.nan, 2.0 ** (table.occasions or 0) - 1 - parameters),
    }


@jit
def _distinct(start: Integers, histories: Histories, weights: Floats) -> tuple[Integers, Integers, Floats]:
    """The first row with each history, and their total weight. A hash table holds up to 128 bits of a history."""
    occasions, found = histories.shape[1], 0
    starts, rows, totals = (
        np.zeros(len(start), np.int64),
        np.empty(len(weights), np.int64),
        np.empty(len(weights)),
    )
    for table in range(len(start) - 1):
        a, b = start[table], start[table + 1]
        most, bits = min(b - a, 1 << min(occasions, 60)), 1
        while 1 << bits < 4 * most:
            bits += 1
        slots, mask = np.full((1 << bits, 3), -1), (1 << bits) - 1
        own, words = histories[a:b], np.zeros((2, b - a), np.int64)
        for j in range(occasions):
            word = words[j // 64]
            for i in range(b - a):
                word[i] = 2 * word[i] + own[i, j]
        for i in range(a, b):
            low, high = words[0, i - a], words[1, i - a]
            slot = ((low + 12345 * high) * 0x5851F42D4C957F2D >> 64 - bits) & mask
            while slots[slot, 0] >= 0 and (slots[slot, 1] != low or slots[slot, 2] != high):
                slot = (slot + 1) & mask
            if slots[slot, 0] < 0:
                slots[slot, 0], slots[slot, 1], slots[slot, 2] = found, low, high
                rows[found], totals[found] = i, 0
                found += 1
            totals[slots[slot, 0]] += weights[i]
        starts[table + 1] = found
    return starts, rows[:found], totals[:found]


def none_unseen(profile: str | None) -> Note:
    """The note on a fit at the boundary N = n. `profile` is how to ask for the model's profile, if it has one."""
    text = "empty cells put the number unseen at 0, where the SE means nothing"
    return Note("none_unseen", text, f"{profile} gives an upper limit" if profile else None)
