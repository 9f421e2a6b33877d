"""Splits the units of a batch by the values of their covariates."""

from collections.abc import Sequence

import numpy as np

from sim.errors import InputError, unknown
from sim.samples.frequencies import Floats
from sim.samples.units import Units

MOST_STRATA = 1000


def write_strata(text: str) -> str:
    """Some covariates as a label writes them, such as sex+age."""
    return "+".join(dict.fromkeys(map(str.strip, text.split("+"))))


def split(units: Units, covariates: Sequence[str]) -> dict[str, Units]:
    """For each combination of values that occurs, its name and the batch of the units that have it."""
    labels, strata = stratified(units, covariates)
    batches = {", ".join(label): strata.take(slice(i, None, len(labels))) for i, label in enumerate(labels)}
    return dict(sorted(batches.items()))


def stratified(
    units: Units, covariates: Sequence[str], most: int = MOST_STRATA
) -> tuple[list[tuple[str, ...]], Units]:
    """The labels of the strata that occur anywhere in the batch, and each table's data set for each in turn."""
    stratum = np.zeros(len(units.counts), np.int64)
    for name in covariates:
        values, codes = np.unique(_categories(units, name), return_inverse=True)
        _, examples, stratum = np.unique(
            stratum * len(values) + codes, return_index=True, return_inverse=True
        )
    if len(examples) > most:
        raise InputError(
            f"{'+'.join(covariates)} makes {len(examples):,} strata, and the limit is {most:,}; merge some categories",
            code="limit",
        )
    labels = [tuple(_label(units, name, row) for name in covariates) for row in examples]
    key = units.table * len(labels) + stratum
    start = np.append(0, np.cumsum(np.bincount(key, minlength=len(units) * len(labels))))
    return labels, units.rows(np.argsort(key, kind="stable"), start)


def _categories(units: Units, name: str) -> Floats:
    if name not in units.covariates:
        raise unknown("covariate", name, units.covariates)
    values = units.covariates[name]
    if not np.isfinite(values).all():
        raise InputError(f"{name!r} is missing or infinite for some unit; fill the values in", code="missing")
    if (values % 1).any():
        raise InputError(
            f"strata need categories or whole numbers, but {name} has fractions; use another covariate",
            code="invalid",
        )
    return values


def _label(units: Units, name: str, row: int) -> str:
    code = int(units.covariates[name][row])
    return units.levels[name][code] if name in units.levels else str(code)
