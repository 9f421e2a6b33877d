"""Reading a log of sightings: growth from one to ten million rows, and against pyarrow."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

import sim
from benchmarks.timing import amount, duration, figure, report, row, side_by_side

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


def with_pyarrow(path: Path) -> dict[int, int]:
    """The baseline keeps ids as text too, but reads one column and checks nothing."""
    options = pyarrow.csv.ConvertOptions(include_columns=["id"], column_types={"id": pa.string()})
    counts = pc.value_counts(pyarrow.csv.read_csv(path, convert_options=options)["id"]).field("counts")
    return {x: int(fx) for x, fx in enumerate(np.bincount(counts.to_numpy())) if fx}


def with_crsim(path: Path) -> dict[int | str, int | float]:
    return sim.read(path, id="id").frequencies.to_dict()


def peak_megabytes(path: Path) -> float:
    return int(subprocess.check_output([sys.executable, "-c", _PEAK, path])) / 1000


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        truth = write_log(small, amount(10**6, 1000))
        if not truth == with_crsim(small) == with_pyarrow(small):
            raise SystemExit("the log was misread")
        write_log(large, amount(10**7, 10_000))
        one, ten, baseline = side_by_side(
            lambda: with_crsim(small), lambda: with_crsim(large), lambda: with_pyarrow(large), rounds=2
        )
        report("Reading a log of 10⁷ sightings, against pyarrow", ten, baseline)
        memory = ""
        if sys.platform == "linux":
            memory = f"{figure(peak_megabytes(small))} → {figure(peak_megabytes(large))} MB"
        row("Sightings in a log, from 10⁶ to 10⁷", f"{duration(one)} → {duration(ten)}", memory, "")


if __name__ == "__main__":
    main()
