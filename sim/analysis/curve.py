"""Each sample's curve of richness against effort, from one sighting or occasion to twice the effort."""

import numpy as np
import pandas as pd

from sim.errors import InputError
from sim.estimators.richness import uncertainty
from sim.inference.accumulation import RELIABLE_EFFORT, Accumulation
from sim.io.data import Data
from sim.samples.effort import size_at
from sim.samples.frequencies import Frequencies, Integers

# The points lie closer where the curve is steep.
_EFFORTS = (0, 0.002, 0.005, 0.01, 0.02, 0.035, *np.arange(1, 10) / 20, 0.5, 0.6, 0.7, 0.8, 0.9, 1)
_EFFORTS += (1.1, 1.25, 1.5, 1.75, RELIABLE_EFFORT)
_TABLES_AT_ONCE = 500


def curve(data: Data, level: float) -> pd.DataFrame:
    """A row for each point of each sample's curve. The level is kept in `attrs`.

    The columns are `sample` if there are several, `effort`, `sightings` or `occasions`, `coverage`, and `richness` with
    the `se`, `lower` and `upper` of `richness_at` at that effort. `lower_at_coverage` and `upper_at_coverage` are its
    limits at that coverage. A sample with no units, or with a single sighting or occasion, has only the effort 1.
    """
    if (open_from := data.frequencies.open_from) is not None:
        raise InputError(
            f"the curve needs every count exactly, but the data end in the class {open_from}+",
            code="no_estimate",
        )
    frames = []
    for samples, f in data.batches():
        for first in range(0, len(f), _TABLES_AT_ONCE):
            some = slice(first, first + _TABLES_AT_ONCE)
            with np.errstate(all="ignore"):
                frames += _points(f.take(some), samples[some], level)
    frame = pd.concat(frames).sort_index(kind="stable")
    if data.samples:
        frame.insert(0, "sample", np.array(data.samples, object)[frame.index])
    frame.attrs["level"] = level
    return frame.reset_index(drop=True)


def _points(f: Frequencies, samples: Integers, level: float) -> list[pd.DataFrame]:
    """For each effort, the rows of the samples for which it gives a new size."""
    accumulation, frames, before = Accumulation(f), [], np.zeros(len(f))
    size = accumulation.size
    has_curve = (size > 1) & (f.n > 0)
    for effort in _EFFORTS:
        k = size_at(size, effort)
        richness = accumulation.richness(k)
        se, lower, upper = uncertainty(accumulation, k, richness, level, at_coverage=False)
        _, *at_coverage = uncertainty(accumulation, k, richness, level, at_coverage=True)
        estimates = {"se": se, "lower": lower, "upper": upper}
        estimates |= dict(zip(("lower_at_coverage", "upper_at_coverage"), at_coverage, strict=True))
        columns = {
            "effort": np.where(has_curve, k / size, 1),
            "occasions" if f.occasions else "sightings": np.where(has_curve, k, size).astype(np.int64),
            "coverage": np.where(has_curve, accumulation.coverage(k), np.nan),
            "richness": np.where(has_curve, richness, f.n),
            **{name: np.where(has_curve, values, np.nan) for name, values in estimates.items()},
        }
        frames.append(pd.DataFrame(columns, samples)[np.where(has_curve, k > before, effort == 1)])
        before = k
    return frames
