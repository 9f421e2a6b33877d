"""A bootstrap of 1,000 resamples of `mle_poisson`, against statsmodels' zero-truncated Poisson."""

import warnings

import numpy as np
from statsmodels.discrete.truncated_model import TruncatedLFPoisson

import sim
from benchmarks.timing import report, side_by_side
from sim.estimators.registry import resolve
from sim.study.bootstrap import evaluate

RESAMPLES = 1000


def baseline(counts: np.ndarray) -> float:
    """The bootstrap SE. Each fit starts from the estimate on the data, and skips the covariance matrix."""

    def fit(y: np.ndarray, start: float) -> tuple[float, float]:
        model = TruncatedLFPoisson(y, np.ones((len(y), 1)))
        log_rate = model.fit([start], method="bfgs", disp=0, skip_hessian=True).params[0]
        return len(y) / -np.expm1(-np.exp(log_rate)), log_rate

    size, start = fit(counts, 0.0)
    population = np.append(counts, np.zeros(round(size) - len(counts)))
    resamples = np.random.default_rng(1).choice(population, (RESAMPLES, len(population)))
    return float(np.std([fit(y[y > 0], start)[0] for y in resamples], ddof=1))


def main() -> None:
    warnings.simplefilter("ignore")
    f, estimator = sim.dataset("dystrophin"), resolve(f"mle_poisson:interval=bootstrap,resamples={RESAMPLES}")
    counts = np.repeat(f.classes().counts, f.classes().frequencies.astype(int))
    se = evaluate(estimator, f, 1).se[0], baseline(counts)
    ours, theirs = side_by_side(lambda: evaluate(estimator, f, 1), lambda: baseline(counts), rounds=3)
    detail = f"{ours * 1e3:.2f} against {theirs * 1e3:.0f} ms; SEs {se[0]:.1f} and {se[1]:.1f}"
    report("bootstrap of mle_poisson, against statsmodels", theirs / ours, 500, detail)


if __name__ == "__main__":
    main()
