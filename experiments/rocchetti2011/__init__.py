"""Rocchetti, Bunge and Böhning (2011): weighted regression on the ratios of neighbouring frequencies."""

from functools import partial

import numpy as np

from sim.study.config.catalogue import scenario
from sim.study.results.run import Run

from ..audit import Assumptions, CellNote, Key, cells, published, select
from ..findings import Findings, TableLayout
from ..reruns import Reruns, Value
from ..worked_examples import DATA_NAMES
from . import data_analyses as data

_REPLICATES = 1000
_TABLE9_REPLICATES = 10_000
_ESTIMATORS = {
    "wlrm": "wlrm:zeros=half",
    "hyperbolic": "hyperbolic:zeros=half",
    "chao_bunge": "chao_bunge:cutoff=none",
    "chao": "chao",
}
_NAMES = DATA_NAMES | {
    **{"bias": "Bias", "se": "SE", "rmse": "RMSE", "p": "p", "full": "Full", "diagonal": "Diagonal"},
    **{
        "none": "Unweighted",
        "wlrm": "WLRM",
        "hyperbolic": "HM",
        "ml": "ML",
        "chao_bunge": "C–B",
        "chao": "Chao",
    },
}
_LAYOUTS = {
    "table6": TableLayout(
        "Table 6. The effect of different weight matrices. The counts are negative binomial, with k = 7 and "
        "p = 0.8.",
        "N",
        _NAMES,
    ),
    "table7": TableLayout(
        "Table 7. Data analyses. WLRM is the weighted linear regression, ML is the negative binomial fit, and "
        "C–B is Chao–Bunge. The p-values are those of the χ² test of fit.",
        "Study",
        _NAMES,
    ),
    "table8": TableLayout(
        "Table 8. RMSE and bias of the WLRM, HM, Chao–Bunge and Chao estimators. The counts are negative "
        "binomial with mean 1, or 0.5 where k = 0.5. HM is the "
        "hyperbolic model, and C–B is Chao–Bunge.",
        "Population",
        _NAMES,
    ),
    "table9": TableLayout(
        "Table 9. Estimated and true standard error of the WLRM estimator. The counts are negative binomial "
        "with mean 1.",
        "Population",
        {"model_se": "Estimated SE", "se": "True SE"},
    ),
    "table10": TableLayout(
        "Table 10. Dependence of the WLRM and Chao–Bunge (C–B) estimators on the truncation point m. "
        "For the high-fibre polyps we take the "
        "counts above 9 to be 11, 12, 31 and 77, unlike the paper's Table 2.",
        "m",
        _NAMES,
    ),
}
_NOTE = CellNote(
    "differs",
    "With only the positive estimates, as stated, the bias is large and positive. The printed value is "
    "within the range of reruns if the negative ones are kept too.",
    cells("table8", "bias.chao_bunge", "N=1000 k=0.5 700"),
)
_select = partial(select, "rocchetti2011")
_ASSUMPTIONS: Assumptions = {
    "The simulations add 0.5 to every frequency in the regression (zeros=half), which the paper does not say.": (
        _select("table[69]") | _select("table8", column="*.wlrm") | _select("table8", column="*.hyperbolic")
    ),
    "The simulated Chao–Bunge has no cutoff, although Table 7's has a cutoff of 10.": _select(
        "table8", column="*.chao_bunge"
    ),
    "The variance of the intercept is scaled by the residual mean square, which the paper does not say.": (
        _select("table7", column="wlrm.se") | _select("table9", column="model_se")
    ),
}
_FIGURES = {
    "figure1": "Figure 1. Ratios and regression line for the methamphetamine data",
    "figure2": "Figure 2. Ratios and regression line for the butterfly data",
    "figure3": "Figure 3. Residuals for both treatment groups of the polyps data",
}


def findings(run: Run, seed: int) -> Findings:
    return Findings(
        title="Rocchetti, Bunge and Böhning (2011): weighted ratio regression",
        summary="The simulations hold only with a treatment of empty classes that the paper does not state. Most "
        "of the data analyses hold. Half of Table 10 appears to come from frequencies that differ a little from the "
        "printed ones; the table's conclusion does not change.",
        recipe=[
            "Table 7's regression stops at the first empty class, as the paper says, but for the two cutoffs below.",
            "In Table 8 Chao–Bunge keeps every positive value, even one below n.",
            "At N = 100, and at k = 0.5, a few replicates decide the moments of Chao–Bunge; at N = 100 the same is "
            "true of the hyperbolic model. Those moments hardly exist, and their ranges are wide.",
        ],
        values=_table8(run, seed) | _table9(run, seed) | data.values(),
        notes=[_NOTE, *data.NOTES],
        assumptions={**_ASSUMPTIONS, **data.assumptions()},
        layouts=_LAYOUTS,
        figure_titles=_FIGURES,
        figures=data.figures(),
        tables={"table10_inferred": data.inferred_table()},
    )


def _table8(run: Run, seed: int) -> dict[Key, Value]:
    values: dict[Key, Value] = {}
    for row, (label, size) in _populations("table8").items():
        for column, estimator in _ESTIMATORS.items():
            estimates = run.select(label, size, estimator)["estimate"].to_numpy()
            errors = Reruns(np.where(estimates > 0, estimates - size, np.nan), _REPLICATES, seed)
            values["table8", row, f"bias.{column}"] = errors.mean().as_bias_of(size)
            values["table8", row, f"rmse.{column}"] = errors.rmse(0)
    return values


def _table9(run: Run, seed: int) -> dict[Key, Value]:
    values: dict[Key, Value] = {}
    for row, (label, size) in _populations("table9").items():
        rows = run.select(label, size, _ESTIMATORS["wlrm"])
        values["table9", row, "model_se"] = Reruns(rows["se"], _TABLE9_REPLICATES, seed).rmse(0)
        values["table9", row, "se"] = Reruns(rows["estimate"], _TABLE9_REPLICATES, seed).sd()
    return values


def _populations(table: str) -> dict[str, tuple[str, int]]:
    """The scenario and size of each row, such as "N=100 k=2"."""
    populations = {}
    for row in dict.fromkeys(key[1] for key in published("rocchetti2011") if key[0] == table):
        size, k = (float(part.partition("=")[2]) for part in row.split())
        populations[row] = scenario("negative_binomial", k=k, mean=min(k, 1)).label, int(size)
    return populations
