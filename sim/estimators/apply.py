"""`sim.apply`: one estimator called from inside another."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.errors import InputError
from sim.estimators.plugins import SingleTable
from sim.estimators.registry import resolve
from sim.inference.result import NUMBERS, Status
from sim.samples.frequencies import Frequencies
from sim.samples.units import Units


@dataclass(frozen=True)
class Applied:
    """An estimator's answer. Each member is an array with one entry per table, or a number for one table."""

    estimate: Any
    se: Any
    lower: Any
    upper: Any
    p_value: Any
    status: Any

    def __repr__(self) -> str:
        with np.printoptions(precision=4, threshold=6, edgeitems=3, suppress=True):
            return "\n".join(f"{name:<10}{np.asarray(value)}" for name, value in vars(self).items())


def apply(estimator: Any, f: Any, /, **options: Any) -> Applied:
    """Call an estimator on the tables that a plug-in was given.

    Parameters
    ----------
    estimator : str or callable
        A label such as "chao:corrected=true", or a function.
    f : Frequencies or Units
        What the plug-in was called with, or data that it has built. Their frequencies and weights may be fractions.
    **options
        The estimator's options.

    Returns
    -------
    Applied
        It has `estimate`, `se`, `lower`, `upper`, `p_value` and `status`. A value that does not exist is NaN. The
        estimate is +inf where the status is "unbounded", and keeps its value where that is "inadmissible".

    Examples
    --------
    >>> import sim
    >>> sim.apply("chao", sim.dataset("cholera")).estimate.tolist()
    [87.0]
    """
    f = f.frequencies if isinstance(f, Units) else f
    entry, single = resolve(estimator).with_options(**options), isinstance(f, SingleTable)
    if not (single or isinstance(f, Frequencies)):
        advice = "for other data, use sim.estimate"
        raise InputError(
            f"sim.apply takes a plug-in's `f`, not a {type(f).__name__}; {advice}", code="invalid"
        )
    if entry.is_resampled:
        advice = f"give interval={entry.setting('interval')} to your own estimator instead"
        raise InputError(
            f"sim.apply has no seed to bootstrap {entry.name} with; {advice}", code="unsupported"
        )
    tables = f.as_batch() if single else f
    if entry.needed != "frequencies" and not entry.builtin:  # such a plug-in gets a row for each unit
        tables.require_whole()
    rows = entry(tables)
    columns = [
        *(getattr(rows, name) for name in NUMBERS),
        rows.statistics.get("p_value", np.full(len(rows.status), np.nan)),
        np.array([status.name for status in Status])[rows.status],
    ]
    return Applied(*(column[0] if single else column for column in columns))
