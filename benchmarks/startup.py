"""What a short command costs, beside its floor: the first run, the imports, and the sampler's random bits.

All figures are CPU times. They assume that Python keeps its bytecode, as it does after an installation.
The first calibration compiles nearly every estimator. About 60% of that time goes to Numba's reading of the Python
code, before any optimisation.
"""

import math
import sys
import tempfile
from collections import deque

import numpy as np
from scipy.stats import poisson

import sim
from benchmarks.timing import CRSIM, amount, duration, figure, in_turns, measure, row, side_by_side
from benchmarks.whole_run import STUDIES
from sim.scenarios.sampling.sampler import Sampler
from sim.scenarios.sampling.stream import stream_key

# Each command, with the libraries that it cannot do without.
COMMANDS = {
    "estimate cholera": "numpy, pandas",
    "estimate cholera -e all": "numpy, pandas, scipy.special",
    "run scenario=geometric": "numpy, scipy.special, numba, pandas, pyarrow.parquet, hydra",
    "calibrate scrapie --workers 1": "numpy, scipy.special, numba, pandas, pyarrow.parquet, matplotlib.figure",
}


def importing(libraries: str) -> list[str]:
    """A process that only imports, and spends nothing on collecting garbage or on leaving."""
    return [sys.executable, "-c", f"import gc, os; gc.disable(); import {libraries}; os._exit(0)"]


def first_run(arguments: str) -> None:
    """The command with nothing compiled, the command again, and its imports alone."""
    command = [CRSIM, *arguments.split()]
    with tempfile.TemporaryDirectory() as cache:
        first = measure(command, NUMBA_CACHE_DIR=cache).cpu
        later, floor = in_turns(command, importing(COMMANDS[arguments]), rounds=2, NUMBA_CACHE_DIR=cache)
    row(f"`{arguments}`", *map(duration, (first, later.cpu, floor.cpu)))


def random_bits() -> None:
    """The sampler against NumPy's making as many raw words with the same generator."""
    study, replicates = STUDIES[1], amount(200_000, 100)
    law = sim.scenario("geometric_contamination", p=study.p, q=study.q, weight=study.weight).population.law
    sampler, generator = Sampler(law, study.size), np.random.SFC64(1)
    mean = study.size - math.sqrt(study.size)
    totals = np.arange(study.size + 1)
    accepted = poisson.pmf(totals, mean)
    singly = accepted @ (study.size - totals) / accepted.sum()
    words = len(sampler.head.probabilities) / accepted.sum() + singly + sampler.tail_units

    def raw() -> None:
        for _ in range(replicates // 100):
            generator.random_raw(round(100 * words))

    times = side_by_side(lambda: deque(sampler.batches(stream_key(1), 0, replicates), 0), raw)
    row(
        "Light-tailed mixture, per replicate", figure(words), *(duration(each / replicates) for each in times)
    )


def main() -> None:
    for arguments in list(COMMANDS)[: amount(len(COMMANDS), 1)]:
        first_run(arguments)
    random_bits()


if __name__ == "__main__":
    main()
