"""Every figure of docs/performance.md, in that page's order. The comparisons are a choice from the other files."""

import subprocess
import sys

from benchmarks import (
    bootstrap,
    history_fits,
    r_packages,
    r_plugins,
    reading,
    startup,
    unit_sampling,
    whole_run,
)


def main() -> None:
    print("Against other tools")
    whole_run.compare(whole_run.STUDIES[0], rounds=1)
    unit_sampling.two_covariates()
    bootstrap.in_a_study("chao_binomial:corrected=true", bootstrap.chao_binomial)
    history_fits.loglinear()
    history_fits.huggins("a likelihood for the counts in SciPy", history_fits.count_bfgs)
    r_packages.main()
    r_plugins.main(everything=False)
    reading.main()
    print("Growth, of which the row for a log is above", flush=True)
    subprocess.run([sys.executable, "-m", "benchmarks.growth"], check=True)
    print("The first run, a later one, and the imports alone")
    for arguments in ("estimate cholera", "run scenario=geometric", "calibrate scrapie --workers 1"):
        startup.first_run(arguments)


if __name__ == "__main__":
    main()
