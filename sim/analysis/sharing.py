"""One log-linear fit to all the samples of a data set, which share their interactions."""

import shlex
from dataclasses import replace

import numpy as np

from sim.errors import InputError, Note
from sim.estimators.definition import NO_UNITS, Estimator
from sim.inference.loglinear import by_stratum
from sim.inference.result import Estimates, Status
from sim.io.data import Data
from sim.samples.units import Units

_SAMPLE = "sample"
_TOTAL_ONLY = Note("own_interval", "the bootstrap gives only the total's interval, so this one is log-normal")


def is_shared(estimator: Estimator) -> bool:
    return estimator.builtin and "share" in estimator.chosen


def shared_rows(estimator: Estimator, data: Data, seed: int) -> tuple[Estimates, Estimates]:
    """A row for each sample, and the row of their total, whose SE allows for what they share."""
    names = [name.strip("`") for name in estimator.setting("share").split("+")]
    if {name.casefold() for name in names} != {name.casefold() for name in data.groups}:
        groups = " ".join(f"--group {shlex.quote(name)}" for name in names)
        raise InputError(
            f"{estimator.label} shares its interactions between samples; give {groups} and no other groups",
            code="conflict",
        )
    units, samples = estimator.sample(data.frequencies), data.samples or ()
    assert isinstance(units, Units)
    whole = replace(
        units,
        start=np.array([0, len(units.counts)]),
        covariates={_SAMPLE: units.table.astype(float)},
        levels={_SAMPLE: samples},
    )
    joint = estimator.with_options(share=_SAMPLE)
    labels, strata, result = by_stratum(whole, **joint.arguments)
    plain = replace(joint, chosen={name: value for name, value in joint.chosen.items() if name != "interval"})
    rows = (plain if joint.is_resampled else joint).completed(result, strata.frequencies)
    if joint.is_resampled:
        rows = replace(rows, notes={**rows.notes, _TOTAL_ONLY: rows.status == Status.ok})
    # A sample in which no unit was seen is no stratum, and takes the row at the end.
    place = {name: i for i, (name,) in enumerate(labels)}
    rows = Estimates.joined([rows, Estimates.undefined(1, NO_UNITS)])
    return rows.take(np.array([place.get(name, -1) for name in samples])), joint(whole.frequencies, seed)
