"""crsim against the R packages VGAM and vegan, on the same data and with the same answers.

Both sides are timed with their libraries and data already in memory. R's side is in `r_packages.R`. VGAM fits one
data set at a time, so it gets only the first few of those that crsim fits.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import sim
from benchmarks.history_fits import LIU
from benchmarks.timing import amount, report, side_by_side
from sim.estimators.registry import resolve
from sim.samples.frequencies import Floats

FITS, FITS_IN_R = amount(500, 3), amount(20, 3)


def in_r(work: str, data: pd.DataFrame) -> tuple[float, Floats]:
    """R's least CPU time in three rounds, and its answers."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        data.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_suffix(".R"), work, path, str(amount(3, 1))]
        seconds, *answers = map(float, subprocess.check_output(command).split())
    return seconds, np.array(answers)


def huggins(time_and_behaviour: bool) -> None:
    units = sim.scenario(**LIU).sample(400, FITS).units
    assert units is not None
    some = units.take(slice(FITS_IN_R))
    data = pd.DataFrame(some.histories, columns=[f"y{j}" for j in range(1, 7)])
    data = data.assign(table=some.table, **some.covariates)
    estimator = resolve("huggins:covariates=x1+x2")
    work, title = "huggins", "`huggins`, against VGAM"
    if time_and_behaviour:
        estimator = estimator.with_options(time=True, behaviour=True)
        work, title = "huggins_time_behaviour", "`huggins` with time and behaviour, against VGAM"

    theirs, answers = in_r(work, data)
    rows = estimator(some.frequencies)
    np.testing.assert_allclose(rows.estimate, answers[::2], rtol=1e-3)
    # VGAM's SE uses the expected information. With trap response that is not the observed, and the SEs differ.
    if not time_and_behaviour:
        np.testing.assert_allclose(rows.se, answers[1::2], rtol=1e-3)
    (ours,) = side_by_side(lambda: estimator(units.take(slice(None)).frequencies))
    report(f"{title}, per data set", ours / FITS, theirs / FITS_IN_R)


def negative_binomial() -> None:
    f = sim.scenario("negative_binomial", k=2, mean=2).sample(1000, FITS)
    estimator, some = resolve("mle_negative_binomial"), f.take(slice(FITS_IN_R)).classes()
    data = pd.DataFrame({"table": some.table, "count": some.counts, "frequency": some.frequencies})
    theirs, answers = in_r("negative_binomial", data)
    np.testing.assert_allclose(estimator(f).estimate[:FITS_IN_R], answers, rtol=1e-3)
    (ours,) = side_by_side(lambda: estimator(f.take(slice(None))))
    report("`mle_negative_binomial`, against VGAM, per table", ours / FITS, theirs / FITS_IN_R)


def richness() -> None:
    """Both start from a matrix of samples by species, and compute SEs, for which their formulas differ."""
    counts = np.random.default_rng(1).negative_binomial(0.5, 0.1, (amount(10_000, 200), 200))
    theirs, answers = in_r("richness", pd.DataFrame(counts))

    def estimate() -> pd.DataFrame:
        return sim.estimate(counts, ["chao:corrected=true", "ace"], layout="sample-by-species")

    np.testing.assert_allclose(estimate()["estimate"], answers, rtol=1e-9)
    (ours,) = side_by_side(estimate)
    report("`chao` and `ace` on 10,000 samples of 200 species, against vegan's `estimateR`", ours, theirs)


def main() -> None:
    if not shutil.which("Rscript"):
        print("R is not installed, so VGAM and vegan are left out.")
        return
    huggins(time_and_behaviour=False)
    huggins(time_and_behaviour=True)
    negative_binomial()
    richness()


if __name__ == "__main__":
    main()
