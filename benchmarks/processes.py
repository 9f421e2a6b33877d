"""Whole processes: `crsim run` against a script, two workers, start-up, memory, and growth with a study's size."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import report

CRSIM = str(Path(sys.executable).with_name("crsim"))
RUN = [
    CRSIM,
    "run",
    "scenario=geometric",
    "estimators=[mle_geometric,chao_geometric,censored_geometric]",
    "out=out",
]
LONG = 10_000_000


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float  # the peak resident memory of the largest process
    files: int
    disk: float


def measure(command: list[str], **environment: str) -> Cost:
    """Run a command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(command, cwd=folder, env=os.environ | environment, **quiet)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"failed: {' '.join(command)[:200]}")
        sizes = [path.stat().st_size for path in Path(folder).rglob("*.parquet")]
    return Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, len(sizes), sum(sizes) / 1e6)


def in_turns(*commands: list[str], rounds: int) -> list[Cost]:
    """Each command's least costs over some rounds."""
    costs = [[measure(command) for command in commands] for _ in range(rounds)]
    return [Cost(*map(min, zip(*runs, strict=True))) for runs in zip(*costs, strict=True)]


def start_up() -> None:
    imports = [sys.executable, "-c", "import numba, pandas"]
    base, estimate, usage = in_turns(
        imports, [CRSIM, "estimate", "cholera", "-e", "chao"], [CRSIM, "--help"], rounds=7
    )
    for title, cost, target in [
        ("crsim estimate cholera -e chao", estimate, 1.3),
        ("crsim --help", usage, 0.3),
    ]:
        report(
            title, cost.wall / base.wall, target, f"{cost.wall:.2f} s against {base.wall:.2f} s", at_most=True
        )
    for arguments in [
        "run scenario=geometric",
        "estimate cholera",
        "estimate cholera -e all",
        "calibrate scrapie",
    ]:
        with tempfile.TemporaryDirectory() as cache:
            first, second = (measure([CRSIM, *arguments.split()], NUMBA_CACHE_DIR=cache) for _ in range(2))
        print(f"crsim {arguments}: {first.wall:.1f} s with nothing compiled, then {second.wall:.1f} s")


def whole_run() -> None:
    script = [sys.executable, str(Path(__file__).with_name("numpy_study.py")), "out", str(LONG)]
    one = [*RUN, "workers=1"]
    theirs, ours, tenth = in_turns(
        script, [*one, f"replicates={LONG}"], [*one, f"replicates={LONG // 10}"], rounds=2
    )
    detail = f"{ours.cpu / LONG * 1e6:.2f} against {theirs.cpu / LONG * 1e6:.2f} µs a replicate"
    report("crsim run against a NumPy script, CPU time", theirs.cpu / ours.cpu, 2.5, detail)
    report("memory for ten million replicates, over 1.5 GB", ours.megabytes / 1500, 1, at_most=True)
    for replicates, cost in [(LONG // 10, tenth), (LONG, ours)]:
        print(f"{replicates:,} replicates: {_describe(cost)}")


def two_workers() -> None:
    study = [
        *RUN,
        "scenario.p=[0.1,0.2,0.3,0.4,0.5,0.6]",
        "size=[100,1000,10000,100000]",
        "replicates=3000000",
    ]
    one, two = in_turns([*study, "workers=1"], [*study, "workers=2"], rounds=1)
    report("two workers against one", one.wall / two.wall, 1.8, f"{two.wall:.1f} s against {one.wall:.1f} s")


def many_cells() -> None:
    costs = []
    for cells in (1000, 10_000):
        values = ",".join(f"{0.1 + 0.6 * i / 100:.3f}" for i in range(100))
        sizes = ",".join(str(100 + 10 * i) for i in range(cells // 100))
        costs.append(
            measure([*RUN, f"scenario.p=[{values}]", f"size=[{sizes}]", "replicates=1000", "workers=2"])
        )
        print(f"{cells:,} cells: {_describe(costs[-1])}")
    small, large = costs
    report("10,000 cells against 1,000, time", large.wall / small.wall, 11, at_most=True)
    report("10,000 cells against 1,000, files", large.files / small.files, 11, at_most=True)
    report("10,000 cells against 1,000, memory", large.megabytes / small.megabytes, 1.25, at_most=True)


def scheduling() -> None:
    """How fast the driver can hand out tasks that do nothing."""
    from sim.study.executors import make_executor

    for name in ("local", "dask"):
        with make_executor(name, 2).start(Path()) as run:
            list(run([int] * 50))  # starts the workers
            start = time.perf_counter()
            tasks = len(list(run([int] * 3000)))
            print(f"executor={name} hands out {tasks / (time.perf_counter() - start):,.0f} tasks a second")


def _describe(cost: Cost) -> str:
    return (
        f"{cost.wall:.1f} s, {cost.megabytes:.0f} MB of memory, {cost.disk:,.0f} MB in {cost.files:,} files"
    )


def main() -> None:
    measure([*RUN, "workers=1"])  # compiles
    for part in (whole_run, two_workers, many_cells, scheduling, start_up):
        if len(sys.argv) == 1 or part.__name__ in sys.argv:
            part()


if __name__ == "__main__":
    main()
