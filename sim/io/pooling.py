"""Treats the samples of a species matrix as one assemblage, or as one for each group of rows."""

from collections.abc import Sequence

import numpy as np

from sim.errors import InputError
from sim.io.tally import Samples, Tally
from sim.samples.frequencies import Floats, Integers


def pooled(tally: Tally, kind: str | None, occasions: int | None) -> Tally:
    """A sample for each pool. A species' count is its total abundance, or the number of samples that hold it.

    There may be more `occasions` than samples, since a log has no row for a sample in which nothing was seen.
    """
    if kind is None:
        return tally
    if tally.species is None or tally.samples.names is None:
        raise InputError(
            "--pool needs each species' count in each sample, as in a species matrix or a log with --id and"
            f" --group, but these data are {tally.layout}; leave it out, or give --layout",
            code="conflict",
        )
    samples = len(tally.samples.names)
    pools = tally.pools or Samples(np.zeros(samples, np.int64))
    pool, width = pools.index[tally.samples.index], int(tally.species.max(initial=0)) + 1
    _check_no_total(tally.samples.names, tally.samples.index, tally.species, tally.counts)
    keys, entry = np.unique(pool * width + tally.species, return_inverse=True)
    if kind == "abundance":
        x, sizes, how = np.bincount(entry, tally.counts), None, "by adding up the counts"
    else:
        x, sizes = np.bincount(entry, tally.counts > 0), _sampling_units(pools, occasions)
        how = "by counting the samples that hold each species"
    into = f" into {len(pools.names):,}" if pools.names else ""
    layout = f"{tally.layout}, and pooled the {samples:,} samples{into} {how}"
    keys, counts = keys[x > 0], x[x > 0].astype(float)
    made = Tally(layout, Samples(keys // width, pools.names), counts, species=keys % width)
    return made if sizes is None else made.with_occasions(sizes)


def _sampling_units(pools: Samples, occasions: int | None) -> list[int]:
    """The number of samples in each pool, or `occasions` if there were more."""
    sizes = np.bincount(pools.index)
    if sizes.min() < 2:
        whose = f" in {pools.names[sizes.argmin()]!r}" if pools.names else ""
        remedy = "leave it out with --where, or give --pool abundance" if pools.names else "check --layout"
        raise InputError(
            f"--pool incidence needs at least two samples, but there is one{whose}; {remedy}", code="invalid"
        )
    return [max(size, occasions or 0) for size in sizes.tolist()]


def _check_no_total(names: Sequence[str], sample: Integers, species: Integers, x: Floats) -> None:
    """Refuse a sample that is the sum of the others, which would count every sighting twice."""
    sizes = np.bincount(sample, x, len(names))
    largest = int(sizes.argmax())
    if np.count_nonzero(sizes) < 3 or 2 * sizes[largest] != sizes.sum():
        return
    own = np.bincount(species, x * (sample == largest))
    if np.count_nonzero(own) > 3 and np.array_equal(2 * own, np.bincount(species, x)):
        raise InputError(
            f"the sample {names[largest]!r} is the sum of the others, so --pool would count everything twice;"
            " remove it, or leave out --pool to estimate from it as it is",
            code="ambiguous",
        )
