"""Chlebicki and Beręsewicz (2023): the bias and the variance of Nour's estimators for two dependent lists."""

from sim.report.tables import Table
from sim.study.results.run import Run

from ..audit import CellNote, cells
from ..findings import Findings, TableLayout

_NAMES = {"N_L": "Lower", "N_M": "Middle", "N_U": "Upper", "bias": "Bias", "variance": "Variance"}
_LAYOUTS = {
    "table3": TableLayout("Table 3. Three estimators for two lists, with N = 1,000.", "Scenario", _NAMES)
}
_NOTES = [
    CellNote(
        "erratum",
        "For S2 the manuscript prints α = 0.005, which we use, and the authors' code has 0.0005. That value gives "
        "the printed biases, as the table “S2 with each α” shows.",
        cells("table3", "N_L.bias", "S2 -58.8")
        | cells("table3", "N_M.bias", "S2 -55.6")
        | cells("table3", "N_U.bias", "S2 -52.4"),
    )
]


def _both_alphas(run: Run) -> Table:
    summary = run.summary[run.summary["scenario"].str.startswith("S2:")]
    rows = [
        [f"{row['alpha']:g}", row["estimator"], f"{row['bias']:.1f}", f"{row['emp_se'] ** 2:.1f}"]
        for row in summary.to_dict("records")
    ]
    caption = (
        "S2 with each α. These are our results with the printed value, and with that of the authors' code."
    )
    return Table(["alpha", "Estimator", "Bias", "Variance"], rows, caption)


def findings(run: Run, seed: int) -> Findings:
    return Findings(
        title="Chlebicki and Beręsewicz (2023): two dependent lists",
        summary="The biases and the variances hold, but for the three biases of a scenario whose α is misprinted.",
        recipe=[
            'The printed values are those of the columns "Simulation" in the manuscript.',
            "The lower and the upper estimator, and their mean, are the plug-ins `nour_lower`, `nour_upper` and "
            "`nour_middle`.",
            f"The manuscript has 100,000 replicates, and we have {run.summary['replicates'].min():,}.",
        ],
        notes=_NOTES,
        layouts=_LAYOUTS,
        tables={"s2_alpha": _both_alphas(run)},
    )
