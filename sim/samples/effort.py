"""How large a sample is: its number of occasions if it has any, and otherwise its number of sightings."""

import numpy as np

from sim.samples.frequencies import Floats, Frequencies

USUAL_EFFORT = 2.0
MAX_EFFORT = 1000.0
MAX_SIZE = 10**12


def sample_size(f: Frequencies) -> Floats:
    """M, for each table."""
    return f.S if f.occasions is None else np.full(len(f), float(f.occasions))


def size_at(size: Floats, effort: float | Floats) -> Floats:
    """The size of a sample with this multiple of the effort: a whole number from 1."""
    return np.maximum(np.rint(effort * size), 1)
