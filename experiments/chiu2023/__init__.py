"""Chiu (2023): estimators of species richness, in one multinomial sample from a community."""

from sim.study.results.run import Run

from ..audit import CellNote, Key, cells, select
from ..findings import Findings, TableLayout

_ESTIMATORS = {
    **{"observed": "observed", "chao1": "Chao1", "jackknife1": "jackknife", "chao_bunge": "Chao–Bunge"},
    **{"lanumteang_bohning": "LB", "gamma_poisson": "GP"},
}
_NAMES = {
    **{"mean": "Mean", "bias": "Bias", "sd": "SD", "mean_se": "Mean SE", "rmse": "RMSE"},
    "coverage": "Coverage",
    **{
        f"{draws} {key}": f"{draws} draws, {name}"
        for draws in (1000, 2000, 4000, 8000)
        for key, name in _ESTIMATORS.items()
    },
}
_LAYOUTS = {
    "table1": TableLayout("Table 1. 1,000 species with equal abundances.", "Draws", _NAMES),
    "table6": TableLayout("Table 6. 1,000 species with abundances 1/(i + 10).", "Draws", _NAMES),
}


def _cells(table: str, estimator: str, column: str, values: dict[int, float]) -> dict[Key, float]:
    """Our values, by the number of draws."""
    return {(table, f"{draws} {estimator}", column): value for draws, value in values.items()}


_NOTES = [
    CellNote(
        "differs",
        "Our SE is the delta method's, which is √(2 f1), and our interval follows from it. The paper must use "
        "another SE, but its tables do not say which. We tried no other.",
        _cells("table1", "jackknife1", "mean_se", {2000: 23.3, 4000: 12.1, 8000: 2.16})
        | _cells("table6", "jackknife1", "mean_se", {1000: 22.5, 4000: 22.0, 8000: 15.8})
        | _cells("table1", "jackknife1", "coverage", {8000: 0.58}),
    ),
    CellNote(
        "differs",
        "Our SE is the delta method's, and our interval is log-normal. The paper's tables do not say how its own "
        "were found. We tried no other SE.",
        _cells("table1", "chao_bunge", "mean_se", {1000: 70.4, 2000: 21.2, 4000: 5.07, 8000: 0.46})
        | _cells("table1", "chao_bunge", "coverage", {1000: 0.95, 8000: 0.98})
        | _cells("table6", "chao_bunge", "mean_se", {4000: 45.9, 8000: 11.9})
        | _cells("table6", "chao_bunge", "coverage", {2000: 0.07, 4000: 0.37, 8000: 0.88}),
    ),
    CellNote(
        "differs",
        "About 60% of the estimates are below the number seen, and we leave those out. The paper's tables do not "
        "say what was done with them. The mean of the others hardly exists.",
        cells("table6", "mean", "1000 chao_bunge 25000") | cells("table6", "bias", "1000 chao_bunge 24000"),
    ),
    CellNote(
        "differs",
        "The formula is our reconstruction. It gives the printed SDs and RMSEs but not these values, so the "
        "paper's formula may be a little different.",
        _cells("table1", "gamma_poisson", "mean", {4000: 1002})
        | _cells("table1", "gamma_poisson", "bias", {4000: 2})
        | _cells("table1", "gamma_poisson", "mean_se", {8000: 1.07})
        | _cells("table6", "gamma_poisson", "mean", {4000: 1008.2, 8000: 1004.1})
        | _cells("table6", "gamma_poisson", "bias", {4000: 8.2, 8000: 4.1}),
    ),
    CellNote(
        "differs",
        "Nearly every species is seen, so the coverage depends on how the limits are rounded. It is 0.92 with "
        "rounded limits, and 0.27 without rounding.",
        _cells("table1", "lanumteang_bohning", "coverage", {8000: 0.92}),
    ),
]
_ASSUMPTIONS = {
    "We had only the tables and their captions, so we reconstructed the estimators, their SEs and their intervals.": (
        select("chiu2023", "*") - select("chiu2023", "*", "* observed")
    ),
    "The limits are rounded to whole numbers. Without rounding, the coverage is at most about 0.3.": select(
        "chiu2023", "table1", "8000 *", "coverage"
    ),
}


def findings(run: Run, seed: int) -> Findings:
    return Findings(
        title="Chiu (2023): species richness",
        summary="Most values hold, but with formulas that we reconstructed. The exceptions are mainly the SEs and "
        "coverages of the jackknife and of Chao and Bunge's estimator, and some means of the paper's own estimator.",
        recipe=[
            "`chao1` is `chao`, `jackknife1` is `jackknife:order=1`, `lanumteang_bohning` is `lanumteang_boehning`, "
            "and `chao_bunge` has the cutoff 10. The tables write LB for `lanumteang_bohning`, and GP for "
            "`gamma_poisson`.",
            "The plug-in `gamma_poisson` is n + u(2 − A). Here u = f1²/(2 f2), and A = 2 f2²/(3 f1 f3) is kept "
            "between ½ and 1.",
            "All SEs are by the delta method, and all intervals are log-normal. Replicates whose status is not `ok` "
            "are left out.",
            f"The paper has 1,000 replicates, and we have {run.summary['replicates'].min():,}.",
        ],
        notes=_NOTES,
        assumptions=_ASSUMPTIONS,
        layouts=_LAYOUTS,
    )
