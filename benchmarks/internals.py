"""What Numba's private option `_nrt` buys: the mixture search compiled with it and without it.

It gains a factor of about 1.2.
"""

import os
import subprocess
import sys
import tempfile

from benchmarks.timing import amount, report

SCRIPT = """
import sys, time, sim
from sim import numba_internals
from sim.estimators.registry import resolve

if sys.argv[1] == "without":
    numba_internals.BORROWING.clear()
f, estimator = sim.scenario("pledger/b2").sample(100, int(sys.argv[2])), resolve("mixture_binomial")
for _ in sys.stdin:
    start = time.process_time()
    estimator(f)
    print(time.process_time() - start, flush=True)
"""


def main() -> None:
    tables = amount(5000, 20)
    with tempfile.TemporaryDirectory() as folder:
        workers = [
            subprocess.Popen(
                [sys.executable, "-c", SCRIPT, how, str(tables)],
                env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{how}"},
                stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8", bufsize=1,
            )
            for how in ("with", "without")
        ]  # fmt: skip
        times = [[turn(worker) for worker in workers] for _ in range(6)]  # the first round compiles
        for worker in workers:
            worker.communicate()
    ours, plain = (min(column) / tables for column in zip(*times, strict=True))
    report("A two-point mixture, against the same code with Numba's reference counts", ours, plain)


def turn(worker: subprocess.Popen) -> float:
    print(file=worker.stdin)
    return float(worker.stdout.readline())


if __name__ == "__main__":
    main()
