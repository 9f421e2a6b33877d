"""`python -m benchmarks [--tiny] [NAME ...]` runs some or all of the benchmarks, each in a process of its own.

The name `manual`, which is not among all of them, runs just what docs/performance.md quotes.
With `--tiny` they only show that they run and that each baseline gives crsim's answers.
"""

import argparse
import os
import subprocess
import sys

from benchmarks.timing import TINY

NAMES = [
    "whole_run",
    "growth",
    "sampling",
    "populations",
    "unit_sampling",
    "functions",
    "closed_forms",
    "consensus",
    "fits",
    "history_fits",
    "lists",
    "inflation",
    "bootstrap",
    "species",
    "r_packages",
    "r_plugins",
    "reading",
    "formats",
    "processes",
    "startup",
    "internals",
]

parser = argparse.ArgumentParser("python -m benchmarks", description="Measure crsim against its peers.")
parser.add_argument(
    "names", nargs="*", metavar="NAME", help=f"manual, or any of {', '.join(NAMES)}, which run by default"
)
parser.add_argument("--tiny", action="store_true", help="check the baselines at sizes too small to time")
options = parser.parse_args()
if unknown := set(options.names) - {"manual", *NAMES}:
    parser.error(f"there is no benchmark {min(unknown)!r}; choose from manual, {', '.join(NAMES)}")
if options.tiny:
    os.environ[TINY] = "1"
    print("The sizes are tiny, whatever the rows say, so these figures mean nothing.")
for name in options.names or NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
