"""The hand-written logarithm and exponential against NumPy's."""

import numpy as np

from sim.inference.optimise.vector_log import exp, log


def test_the_vector_logarithm_is_numpys():
    """Its roundings add up to at most four units in the last place."""
    rng = np.random.default_rng(1)
    values = [1.0, 2**0.5, 0.5**0.5, *np.exp(rng.uniform(-700, 700, 2000)), *rng.uniform(0.5, 2, 2000)]
    np.testing.assert_array_max_ulp([log(value) for value in values], np.log(values), 4)


def test_the_vector_exponential_is_numpys():
    """It claims two units in the last place, and NumPy's own may be one off."""
    rng = np.random.default_rng(1)
    values = [0.0, 709.0, -708.0, *rng.uniform(-708, 709, 2000), *rng.uniform(-1, 1, 2000)]
    np.testing.assert_array_max_ulp([exp(value) for value in values], np.exp(values), 3)
    assert exp(-709.5) == exp(-np.inf) == 0 and np.isnan(exp(np.nan))
