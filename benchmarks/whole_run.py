"""`crsim run` against a NumPy and pyarrow script, from start to exit.

Both compute three closed-form estimators with SEs and intervals, store every replicate and summarise. The script
cannot resume, holds every row in memory, and writes its rows in the comparison with `store=summary` too.

In a sampling profile of the mixture, crsim's time goes to writing rows (30%), sampling (27%), the summary (15%),
start-up (15%) and the estimators (10%). So a summary that cost nothing would gain little. A short study is nearly all
start-up, and crsim's imports alone take longer than the whole script does for 10⁵ replicates.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow.parquet as pq

import sim
from benchmarks.numpy_study import NUMBERS, estimates
from benchmarks.timing import CRSIM, amount, in_turns, measure, report
from sim.estimators.registry import resolve

ESTIMATORS = "estimators=[mle_geometric,chao_geometric,censored_geometric]"


class Study(NamedTuple):
    title: str
    size: int
    p: float
    q: float = 0.5
    weight: float = 0

    def commands(self, replicates: int) -> tuple[list[str], list[str]]:
        """crsim's command and the script's."""
        scenario = ["scenario=geometric"]
        if self.weight:
            scenario = [
                "scenario=geometric_contamination",
                f"scenario.q={self.q}",
                f"scenario.weight={self.weight}",
            ]
        settings = [f"scenario.p={self.p}", f"size={self.size}", f"replicates={replicates}", ESTIMATORS]
        script = Path(__file__).with_name("numpy_study.py")
        return (
            [CRSIM, "run", *scenario, *settings, "workers=1", "out=ours"],
            [
                sys.executable,
                *map(str, [script, "theirs", replicates, self.size, self.p, self.q, self.weight]),
            ],
        )


STUDIES = [
    Study("A geometric study", 1000, 0.3),
    Study("A study of a light-tailed mixture", 900, 0.28, 0.55, 0.15),
]


def verify(study: Study) -> None:
    """The script has crsim's formulas, crsim's Parquet settings and, up to chance, crsim's summary."""
    f = sim.scenario("geometric", p=study.p).sample(study.size, 100)
    table = f.dense(int(f.largest.max())).copy()
    table[:, 0] = study.size - f.n
    for name, numbers in estimates(table, study.size).items():
        np.testing.assert_allclose(numbers, [getattr(resolve(name)(f), key) for key in NUMBERS], rtol=1e-9)

    with tempfile.TemporaryDirectory() as scratch:
        for command in study.commands(100_000):
            measure(command, Path(scratch))
        ours, theirs = Path(scratch, "ours"), Path(scratch, "theirs")
        if not _storage(theirs).items() <= _storage(ours).items():
            raise SystemExit(
                "numpy_study.py no longer has the Parquet settings of sim/study/storage/write_rows.py"
            )
        summary = sim.load(ours).summary.set_index("estimator")
        for name, row in json.loads((theirs / "summary.json").read_text(encoding="utf-8")).items():
            row |= {"emp_se": row["variance"] ** 0.5, "model_se": row["model_variance"] ** 0.5}
            for key in ("bias", "mse", "emp_se", "model_se", "median", "mad", "coverage", "width"):
                allowed = 4 * 2**0.5 * summary.loc[name, f"{key}_mcse"]
                np.testing.assert_allclose(
                    row[key], summary.loc[name, key], atol=allowed, err_msg=f"{name} {key}"
                )


def _storage(out: Path) -> dict[str, Any]:
    """How each column of one file of replicates is stored."""
    group = pq.read_metadata(next(out.rglob("mle_geometric-*.parquet"))).row_group(0)
    columns = map(group.column, range(group.num_columns))
    return {c.path_in_schema: (c.compression, set(c.encodings), c.is_stats_set) for c in columns}


def compare(study: Study, rounds: int) -> None:
    verify(study)  # also compiles the kernels
    command, script = study.commands(amount(10**7, 1000))
    ours, theirs, tallied = in_turns(command, script, [*command, "store=summary"], rounds=rounds)
    report(f"{study.title}, 10⁷ replicates", ours.cpu, theirs.cpu)
    report("The same with `store=summary`", tallied.cpu, theirs.cpu)


def main() -> None:
    for study in STUDIES:
        compare(study, rounds=3)


if __name__ == "__main__":
    main()
