"""The total of independent samples' estimates, and the difference of two, each with an interval."""

from collections.abc import Sequence

import numpy as np

from sim.errors import Note
from sim.inference import intervals
from sim.inference.result import NUMBERS, Estimates, Status
from sim.samples.frequencies import Floats, Mask

_NAMED = 5
SUMMED_LIMITS = Note(
    "summed_limits",
    "the strata's own limits were added up, as a wrong model would mislead in all of them alike",
)
_SMALL_STRATA = Note(
    "small_strata",
    "the estimates of small strata tend to be too high, and such errors add up, so the interval may lie too high",
    "merge strata",
)


def total(
    strata: Estimates,
    names: Sequence[str],
    n: Floats,
    level: float,
    of_size: bool,
    present: Mask | None = None,
) -> Estimates:
    """The sum over the strata, for each of several data sets.

    `n` has the units seen, with a row for each name and a column for each data set. The rows of `strata` follow it
    in the order of `n.ravel()`. Only the strata that are `present` in a data set count.

    The variances add, and the interval is log-normal for N, or else Wald's. Limits of the estimator's own may allow
    for an error that the strata share, so those are added instead.
    """
    present = np.ones(n.shape, bool) if present is None else present
    status = np.where(present, strata.status.reshape(n.shape), Status.ok)
    estimate, se, lower, upper = (
        np.where(present, getattr(strata, name).reshape(n.shape), 0) for name in NUMBERS
    )
    failed, seen = status != Status.ok, n.sum(axis=0)
    ok = ~failed.any(axis=0) & present.any(axis=0)
    with np.errstate(all="ignore"):
        value, error = estimate.sum(axis=0), np.sqrt(np.square(se).sum(axis=0))
        notes: dict[str, Mask] = {}
        if strata.own_limits:
            low, high = lower.sum(axis=0), upper.sum(axis=0)
            notes[SUMMED_LIMITS] = ok & (present.sum(axis=0) > 1)
        elif of_size:
            low, high = intervals.lognormal(value, error, seen, level)
            # A ratio estimate of f0 is too high by about se²/(2 f0). This compares their sum with half of the SE.
            biases = np.where(estimate > n, np.square(se) / (estimate - n), 0)
            notes[_SMALL_STRATA] = ok & (biases.sum(axis=0) > error) & (present.sum(axis=0) > 2)
        else:
            low, high = intervals.wald(value, error, level)
    high = np.where(np.isposinf(upper).any(axis=0), np.inf, high)
    for pattern in np.unique(failed[:, failed.any(axis=0)], axis=1).T:
        lacking = [name for name, fails in zip(names, pattern, strict=True) if fails]
        note = _no_estimate(lacking, "merge strata, or use another estimator")
        notes[note] = (pattern == failed.T).all(axis=1)
    unbounded = (status == Status.unbounded).any(axis=0)
    outcome = np.select([ok, unbounded], [Status.ok, Status.unbounded], Status.undefined).astype(np.int8)
    if (raised := status == Status.error).any():  # the notes say what a plug-in raised
        outcome[raised.any(axis=0)] = Status.error
        notes |= {note: (raised & rows.reshape(n.shape)).any(axis=0) for note, rows in strata.notes.items()}
    value = np.select([ok, outcome == Status.unbounded], [value, np.inf], np.nan)
    error, low, high = (np.where(ok, each, np.nan) for each in (error, low, high))
    return Estimates(value, error, low, high, outcome, notes)


def difference(pair: Estimates, names: Sequence[str]) -> Estimates:
    """The first of two rows less the second, as one row.

    Each limit joins the distances from the two estimates to their own limits, so it keeps their skewness. This is the
    method of variance estimates recovery (Zou and Donner 2008).
    """
    if lacking := [name for name, status in zip(names, pair.status, strict=True) if status != Status.ok]:
        return Estimates.undefined(1, _no_estimate(lacking))
    value = pair.estimate[:1] - pair.estimate[1:]
    below, above = np.maximum(pair.estimate - pair.lower, 0), np.maximum(pair.upper - pair.estimate, 0)
    lower, upper = value - np.hypot(below[0], above[1]), value + np.hypot(above[0], below[1])
    return Estimates(value, np.hypot(pair.se[:1], pair.se[1:]), lower, upper, np.zeros(1, np.int8), {})


def _no_estimate(names: Sequence[str], remedy: str | None = None) -> Note:
    listed = ", ".join(map(repr, names[:_NAMED]))
    if len(names) > _NAMED:
        listed += f" and {len(names) - _NAMED:,} more"
    return Note("lacks_part", f"there is no estimate for {listed}", remedy)
