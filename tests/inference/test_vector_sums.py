"""The vectorised sum of products against NumPy's."""

import numpy as np

from sim.inference.optimise.vector_sums import dot


def test_every_entry_counts_once_at_every_length():
    """Small whole numbers add up exactly in any order. The work space is as short as it may be."""
    a, b = np.random.default_rng(1).integers(1, 1000, (2, 200)).astype(float)
    for length in range(150):
        assert dot(a[:length], b, np.full(length // 4, np.nan)) == a[:length] @ b[:length]
