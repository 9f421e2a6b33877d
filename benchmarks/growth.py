"""How the time, memory and disk space of `crsim run` grow, and what follows for a very large study.

Each run has one worker and three closed-form estimators. The times are CPU times from start to exit.
Linux counts this process's peak memory into that of a run, so it must stay small and import little.
"""

from benchmarks.timing import CRSIM, Cost, amount, duration, figure, measure, row

ESTIMATORS = "estimators=[mle_geometric,chao_geometric,censored_geometric]"
REPLICATES, LARGE_STUDY = amount(10**6, 10_000), 10**11


def run(scenario: str = "geometric", size: object = 1000, replicates: int = REPLICATES) -> list[str]:
    settings = [f"scenario={scenario}", f"size={size}".replace(" ", ""), f"replicates={replicates}"]
    return [CRSIM, "run", *settings, ESTIMATORS, "workers=1", "out=out"]


def grow(what: str, small: list[str], large: list[str]) -> list[Cost]:
    before, after = costs = [measure(small), measure(large)]
    row(
        what,
        f"{duration(before.cpu)} → {duration(after.cpu)}",
        f"{figure(before.megabytes)} → {figure(after.megabytes)} MB",
        f"{figure(before.disk)} → {figure(after.disk)} MB",
    )
    return costs


def sizes() -> None:
    grow("N, from 1,000 to 10⁶", run(), run(size=10**6))
    few = amount(10_000, 10)
    grow("N under `otis/mh`, from 1,000 to 10⁴", run("otis/mh", 1000, few), run("otis/mh", 10_000, few))


def cells() -> None:
    some, many = (list(range(500, 500 + amount(count, count // 100))) for count in (100, 1000))
    grow("Cells, from 100 to 1,000", run(size=some, replicates=1000), run(size=many, replicates=1000))


def replicates() -> None:
    """The large study is extrapolated from what the further replicates cost."""
    small, large = run(), run(replicates=10 * REPLICATES)
    rows = grow("Replicates, from 10⁶ to 10⁷", small, large)
    totals = grow("The same with `store=summary`", [*small, "store=summary"], [*large, "store=summary"])
    scale = LARGE_STUDY / (9 * REPLICATES)
    hours = [figure((after.cpu - before.cpu) * scale / 3600) for before, after in (rows, totals)]
    before, after = rows
    print(
        f"10¹¹ replicates take {hours[0]} core-hours, and {hours[1]} with `store=summary`. Their rows take "
        f"{figure((after.disk - before.disk) * scale / 1e6)} TB in "
        f"{figure((after.files - before.files) * scale / 1e6)} million files, and each core writes "
        f"{figure((after.disk - before.disk) / (after.cpu - before.cpu))} MB a second. A cell's summary takes "
        f"{figure((after.megabytes - before.megabytes) * 2**20 / (9 * REPLICATES))} bytes of memory per replicate."
    )


def main() -> None:
    for scenario in ("geometric", "otis/mh"):
        for store in ("replicates", "summary"):
            measure([*run(scenario, replicates=1000), f"store={store}"])  # compiles
    for part in (sizes, cells, replicates):
        part()


if __name__ == "__main__":
    main()
