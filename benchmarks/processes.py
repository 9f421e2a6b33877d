"""Whole processes: two workers, and the driver's rate."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.timing import CRSIM, amount, duration, figure, in_turns, measure, row

RUN = [
    CRSIM,
    "run",
    "scenario=geometric",
    "estimators=[mle_geometric,chao_geometric,censored_geometric]",
    "out=out",
]


def two_workers() -> None:
    """The gain by the clock, beside the most that the start-up allows and the most that the machine does.

    Workers are processes, so no lock is shared, and they also make the summary. What stays serial is the start:
    the driver imports, reads the settings and loads the machine code, and only then does each worker do the same.
    The first bound halves all but that start, which a study of 100 replicates measures. The second is the gain
    of two separate runs at once, each of half the replicates, which share only the cores, the memory and the disk.
    """

    def study(replicates: int, workers: int) -> list[str]:
        cells = ["scenario.p=[0.1,0.2,0.3,0.4,0.5,0.6]", "size=[100,1000,10000,100000]"]
        return [*RUN, *cells, f"replicates={replicates}", f"workers={workers}"]

    def halves() -> float:
        with ThreadPoolExecutor(2) as threads:
            return max(cost.seconds for cost in threads.map(measure, [study(replicates // 2, 1)] * 2))

    replicates, rounds = amount(10**6, 200), amount(2, 1)
    start_one, start_two = (cost.seconds for cost in in_turns(study(100, 1), study(100, 2), rounds=3))
    one, two = (cost.seconds for cost in in_turns(study(replicates, 1), study(replicates, 2), rounds=rounds))
    by_start, by_machine = start_two + (one - start_one) / 2, min(halves() for _ in range(rounds))
    row(
        "24 cells of 10⁶ replicates",
        duration(one),
        duration(two),
        f"{one / two:.2f}× (the start-up allows {one / by_start:.2f}×, and the machine {one / by_machine:.2f}×)",
    )


def scheduling() -> None:
    """How fast the driver can hand out tasks that do nothing."""
    from sim.study.executors.dask import Dask
    from sim.study.executors.worker import TaskPacker

    with (
        tempfile.TemporaryDirectory() as folder,
        Dask(2, address=None, patience=120).start(TaskPacker.of(Path(folder), None, [])) as run,
    ):
        list(run([int] * 50))  # starts the workers
        start = time.perf_counter()
        tasks = len(list(run([int] * amount(1000, 10))))
        print(
            f"Through Dask the driver hands out {figure(tasks / (time.perf_counter() - start))} tasks a second"
        )


def main() -> None:
    measure([*RUN, "workers=1"])  # compiles
    for part in (two_workers, scheduling):
        part()


if __name__ == "__main__":
    main()
