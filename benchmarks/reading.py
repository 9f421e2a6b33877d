"""Reading a log of sightings: growth from one to ten million rows, and against pandas."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import sim
from benchmarks.timing import report, side_by_side

# The child's own high-water mark. On Linux, getrusage would also count the memory of its parent.
_PEAK = """
import re, sys, sim
sim.read(sys.argv[1], id="id")
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def write_log(path: Path, sightings: int) -> dict[int, int]:
    """Write sightings of units drawn at random, and return their true frequencies."""
    generator = np.random.default_rng(1)
    units = generator.integers(sightings // 2, size=sightings)
    days = np.datetime64("2024-01-01") + generator.integers(366, size=sightings)
    ids = pc.utf8_lpad(pa.array(units).cast(pa.string()), 9, "0")
    table = pa.table({"id": ids, "date": days, "site": generator.integers(50, size=sightings)})
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
    return {x: int(fx) for x, fx in enumerate(np.bincount(np.bincount(units))) if x and fx}


def with_pandas(path: Path) -> dict[int, int]:
    """The baseline keeps ids as text too, but reads one column and checks nothing."""
    ids = pd.read_csv(path, usecols=["id"], dtype=str)["id"]
    return dict(ids.value_counts(sort=False).value_counts())


def with_crsim(path: Path) -> dict[int | str, int | float]:
    return sim.read(path, id="id").frequencies.to_dict()


def peak_megabytes(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) / 1000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tiny, small, large = (Path(folder, f"{name}.csv") for name in ("tiny", "small", "large"))
        for path, sightings in ((tiny, 100), (small, 10**6), (large, 10**7)):
            if write_log(path, sightings) != with_crsim(path):
                raise SystemExit(f"the log of {sightings:,} sightings was misread")
        one, ten, baseline = side_by_side(
            lambda: with_crsim(small), lambda: with_crsim(large), lambda: with_pandas(large), rounds=2
        )
        # Proportional is 1. The allowance is for a table of ids that outgrows the processor's cache.
        detail = f"{one:.2f} s, {ten:.2f} s"
        report("Time a sighting, ten million against one million", ten / one / 10, 1.5, detail, at_most=True)
        print(f"Ten million sightings take {ten / baseline:.2f}x the time of pandas ({baseline:.2f} s)")
        if sys.platform == "linux":
            start, one, ten = map(peak_megabytes, (tiny, small, large))
            detail = f"{one:.0f} MB, {ten:.0f} MB for a file of {large.stat().st_size / 1e6:.0f} MB"
            growth = (ten - start) / (one - start) / 10
            report("Memory a sighting, ten million against one million", growth, 1.5, detail, at_most=True)


if __name__ == "__main__":
    main()
