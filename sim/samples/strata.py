"""Splits the units of a batch by the values of their covariates."""

from collections.abc import Sequence

import numpy as np

from sim.errors import InputError, unknown
from sim.samples.units import Units

MOST_STRATA = 1000


def split(units: Units, covariates: Sequence[str]) -> dict[str, Units]:
    """For each combination of values that occurs, its name and the batch of the units that have it."""
    for name in covariates:
        if name not in units.covariates:
            raise unknown("covariate", name, units.covariates)
        if (units.covariates[name] % 1).any():
            raise InputError(
                f"strata need categories or whole numbers, but {name} has fractions; use another covariate",
                code="invalid",
            )
    columns = np.column_stack([units.covariates[name] for name in covariates]).astype(np.int64)
    combinations, stratum = np.unique(columns, axis=0, return_inverse=True)
    if len(combinations) > MOST_STRATA:
        raise InputError(f"there are more than {MOST_STRATA:,} strata, which is the limit", code="limit")
    strata = {}
    for i, values in enumerate(combinations.tolist()):
        labels = (
            units.levels[name][value] if name in units.levels else str(value)
            for name, value in zip(covariates, values, strict=True)
        )
        rows = stratum.ravel() == i
        start = np.searchsorted(units.table[rows], np.arange(len(units) + 1))
        strata[", ".join(labels)] = units.rows(rows, start)
    return dict(sorted(strata.items()))
