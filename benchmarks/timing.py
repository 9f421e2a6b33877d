"""Side-by-side timing for a noisy machine, and the rows that report it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

TINY = "CRSIM_BENCH_TINY"
CRSIM = str(Path(sys.executable).with_name("crsim"))


def amount(full: int, tiny: int) -> int:
    """How much work to do: less under `--tiny`."""
    return tiny if os.environ.get(TINY) else full


def side_by_side(*contenders: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each contender's least CPU time in seconds. They take turns, so that a slow spell hits them all."""
    best = [float("inf")] * len(contenders)
    for _ in range(amount(rounds, 1)):
        for i, contender in enumerate(contenders):
            start = time.process_time()
            contender()
            best[i] = min(best[i], time.process_time() - start)
    return best


class Cost(NamedTuple):
    seconds: float  # by the clock, from start to exit
    megabytes: float  # the peak resident memory of the largest process
    files: int
    disk: float
    cpu: float  # seconds, with those of its workers


def measure(command: list[str], folder: Path | None = None, **environment: str) -> Cost:
    """Run a command in `folder`, or in an empty one that is then deleted."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as output:
        folder, start = folder or Path(scratch), time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=output, stderr=output
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"failed: {' '.join(command)[:200]}\n{output.read().decode(errors='replace')}")
        sizes = [path.stat().st_size for path in folder.rglob("*.parquet")]
    return Cost(
        seconds, usage.ru_maxrss / 1024, len(sizes), sum(sizes) / 1e6, usage.ru_utime + usage.ru_stime
    )


def in_turns(*commands: list[str], rounds: int, **environment: str) -> list[Cost]:
    """Each command's least costs over some rounds."""
    costs = [
        [measure(command, None, **environment) for command in commands] for _ in range(amount(rounds, 1))
    ]
    return [Cost(*map(min, zip(*runs, strict=True))) for runs in zip(*costs, strict=True)]


def figure(value: float) -> str:
    """Two significant digits, which is all that the timings bear."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 9.95 else f"{value:#.2g}"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{figure(seconds * scale)} {unit}"


def row(*cells: str) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(cells)} |", flush=True)


def report(work: str, ours: float, theirs: float, remark: str = "") -> None:
    """Print the row of a comparison: both times, and how many times as fast crsim is."""
    row(work, duration(ours), duration(theirs), f"{figure(theirs / ours)}×{remark}")
