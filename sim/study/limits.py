"""What estimate/N tends to as N grows: the part of the bias that no more data would remove."""

import math
from functools import lru_cache

import numpy as np

from sim.estimators.registry import Estimator
from sim.estimators.result import Status
from sim.frequencies import Floats, Frequencies
from sim.scenarios.kernels import LARGEST_COUNT
from sim.scenarios.laws import Explicit, Law, Mixed, tabulate
from sim.scenarios.scenario import Scenario

# The expected table is taken at two sizes, and with two lengths of tail. A limit is given where they agree.
_SIZES = np.array([1e10, 1e12])
_CLASSES = (256, 1024)
_AGREEMENT = 1e-4


def large_n_limit(scenario: Scenario, estimator: Estimator) -> float:
    """The estimate on the expected table of a huge population, over its size. NaN where there is no limit.

    A plug-in for single tables gets none: it may well loop over the units.
    """
    if not isinstance(scenario.law, Mixed | Explicit) or not estimator.batched:
        return math.nan
    if estimator.name == "mixture_poisson" and estimator.setting("components") == "auto":
        return (
            math.nan
        )  # the NPMLE is unbounded in a share of samples of any size, whatever the expected table gives
    rows = estimator.without_limits(_expected_tables(scenario.law))
    first, second = (rows.estimate / _SIZES).tolist()
    defined = np.isin(rows.status, [Status.ok, Status.unbounded]).all()
    return second if defined and math.isclose(first, second, rel_tol=_AGREEMENT) else math.nan


@lru_cache(maxsize=2)
def _expected_tables(law: Law) -> Frequencies:
    tables = [_expected(law, size, classes) for size, classes in zip(_SIZES, _CLASSES, strict=True)]
    counts, frequencies = np.concatenate(tables, axis=1)
    index = np.repeat([0, 1], [table.shape[1] for table in tables])
    return Frequencies.from_entries(2, index, counts, np.round(frequencies), law.occasions)


def _expected(law: Law, size: float, classes: int) -> Floats:
    """Counts over their expected frequencies. A long tail is lumped at its mean, which keeps n and S exact."""
    pmf, survival = tabulate(law)
    counts = np.arange(len(pmf), dtype=float)
    if size * survival[-1] < 1:
        return np.array([counts, size * pmf])
    counts, pmf, rest = counts[:classes], pmf[:classes], survival[classes - 1]
    mean = min(max((law.mean() - np.sum(counts * pmf)) / rest, classes), LARGEST_COUNT / 4)
    low, share = divmod(mean, 1)
    # One unit lies further out still, as the largest count of a real table does.
    lump = [[low, low + 1, 2 * low + 2], [size * rest * (1 - share), size * rest * share, 1]]
    return np.concatenate([[counts, size * pmf], lump], axis=1)
