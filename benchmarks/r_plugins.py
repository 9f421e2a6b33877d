"""Estimators in R, against a plain loop in R that calls the same functions. All times are CPU times.

crsim's share, of about 20 µs a table, is to make R's vector, set the seed and check the answer.
"""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import sim
from benchmarks.timing import CRSIM, amount, in_turns, report
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats, Frequencies
from sim.samples.units import Units
from sim.study.usercode.plugins import load_plugins

PLUGIN = """
#' @estimator
vegan_ace <- function(counts) {
  e <- vegan::estimateR(counts)
  list(estimate = e[["S.ACE"]], se = e[["se.ACE"]])
}

#' @estimator
vgam_poisson <- function(counts) {
  fit <- VGAM::vglm(counts ~ 1, VGAM::pospoisson)
  list(estimate = length(counts) / (1 - exp(-exp(fit@coefficients[[1]]))))
}

#' @estimator
one_line <- function(counts) list(estimate = length(counts) + sum(counts == 1)^2 / (2 * sum(counts == 2)))

#' @estimator
clock <- function(frequencies) sum(proc.time()[1:2])
"""
# The data sets are in memory as integers before the clock starts.
LOOP = """
source("plugin.R")
estimator <- get(commandArgs(TRUE))
data_sets <- lapply(strsplit(readLines("counts.txt"), " "), as.integer)
for (counts in head(data_sets, 3)) estimator(counts)
estimates <- numeric(length(data_sets))
seconds <- system.time(for (i in seq_along(data_sets)) estimates[i] <- estimator(data_sets[[i]])$estimate)
cat(sprintf("%.17g", c(sum(seconds[1:2]), estimates)))
"""
STUDY = """
source(commandArgs(TRUE)[1])
estimates <- replicate(as.integer(commandArgs(TRUE)[2]), {
  counts <- rpois(1000, 1)
  unlist(vegan_ace(counts[counts > 0]))
})
print(rowMeans(estimates))
"""


def with_crsim(name: str, f: Frequencies) -> tuple[float, Floats]:
    """The seconds of Python and R together, and the estimates."""
    estimator, one = resolve(name), f.take([0])
    estimator(f.take(slice(3)), 1)

    def clock() -> float:
        return resolve("clock")(one).estimate[0] + time.process_time()

    start = clock()
    estimates = estimator(f, 1).estimate
    return clock() - start, estimates


def with_a_loop(name: str, folder: Path) -> tuple[float, Floats]:
    done = subprocess.run(["Rscript", "loop.R", name], cwd=folder, capture_output=True, check=True)
    seconds, *estimates = map(float, done.stdout.split())
    return max(seconds, 1e-3), np.array(estimates)


def per_table(folder: Path, work: str, name: str, size: int, tables: int) -> None:
    f = sim.scenario("poisson", rate=1).sample(size, amount(tables, 5), 1)
    units = Units.from_frequencies(f).unweighted()
    lines = (" ".join(map(str, each)) for each in np.split(units.counts.astype(int), units.start[1:-1]))
    (folder / "counts.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")
    rounds = [(with_crsim(name, f), with_a_loop(name, folder)) for _ in range(amount(5, 1))]
    np.testing.assert_allclose(rounds[0][0][1], rounds[0][1][1], rtol=1e-9)
    ours, theirs = (min(seconds for seconds, _ in each) / len(f) for each in zip(*rounds, strict=True))
    report(f"{work}, N = {size:,}, per table", max(ours, 1e-9), theirs)


def whole_study(folder: Path) -> None:
    plugin, replicates = folder / "plugin.R", amount(20_000, 5)
    study = ["scenario=poisson", f"plugins={plugin}", "estimators=vegan_ace", f"replicates={replicates}"]
    script = ["Rscript", str(folder / "study.R"), str(plugin), str(replicates)]
    ours, theirs = in_turns([CRSIM, "run", *study, "workers=1", "out=out"], script, rounds=2)
    report("A whole study of 20,000 replicates with `estimateR`, N = 1,000", ours.cpu, theirs.cpu)


def main(everything: bool = True) -> None:
    if not shutil.which("Rscript"):
        print("R is not installed, so this is left out.")
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, text in {"plugin.R": PLUGIN, "loop.R": LOOP, "study.R": STUDY}.items():
            (folder / name).write_text(text, encoding="utf-8")
        load_plugins([folder / "plugin.R"])
        per_table(folder, "`estimateR` as a plug-in, against a loop in R", "vegan_ace", 1000, 2000)
        if everything:
            per_table(folder, "`estimateR` as a plug-in", "vegan_ace", 100, 2000)
            per_table(folder, "VGAM's `vglm` as a plug-in", "vgam_poisson", 1000, 20)
            per_table(folder, "Chao's formula in one line", "one_line", 1000, 10_000)
            whole_study(folder)


if __name__ == "__main__":
    main()
