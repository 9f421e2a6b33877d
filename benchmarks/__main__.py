"""`python -m benchmarks [NAME ...]` runs some or all of the benchmarks, each in a process of its own."""

import pkgutil
import subprocess
import sys
from pathlib import Path

NOT_BENCHMARKS = {"__main__", "timing", "numpy_study"}

for name in sys.argv[1:] or [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)])]:
    if name not in NOT_BENCHMARKS:
        print(f"\n== {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
