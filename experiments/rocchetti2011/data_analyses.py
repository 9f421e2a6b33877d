"""The data analyses of Rocchetti, Bunge and Böhning (2011): Tables 7 and 10, and the figures."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from sim.estimators.fitted import fit_model
from sim.estimators.ratio import RegressionFit, regression_fit
from sim.estimators.registry import resolve
from sim.inference.goodness_of_fit import pearson_test
from sim.io.datasets import dataset
from sim.report.estimate.ratio_plot import ratio_plot
from sim.report.style import COLOURS, series, styled
from sim.report.tables import Table
from sim.samples.frequencies import Frequencies

from ..audit import Assumptions, CellNote, Key, agrees, cells, published, select
from ..reruns import Value, exact
from ..worked_examples import DATA_NAMES, estimate, fit

_PRINTED = published("rocchetti2011")
_REGRESSION_CUTOFFS = {"butterflies": 8, "polyps_high": 9}
# The paper chose these by goodness of fit, and does not give them.
_ML_CUTOFFS = {"polyps_low": 11, "polyps_high": 11, "butterflies": 24}
# The counts above 9, one per unit, that give Table 10. They were inferred from that table.
# The polyps need four numbers, and are audited on them as `inferred`. The microbes needed a search over
# eleven, and are audited on the printed data.
_INFERRED_TAILS = {
    "polyps_high": [11, 12, 31, 77],
    "microbial": [10, 11, 11, 12, 12, 13, 14, 17, 17, 18, 20, 29, 42, 53],
}
_POLYPS = ("polyps_low", "polyps_high")
NOTES = [
    CellNote(
        "differs",
        "Table 5's frequencies sum to 83, but its total is 84. All 54 cells of these columns follow from 84 species "
        "whose counts from 10 to 20 are 10, 11, 11, 12, 12, 13, 14, 17, 17, 18 and 20 (see “Table 10 from the "
        "frequencies that we infer”). We "
        "found these counts by a search against the cells, and have not seen the original data.",
        cells(
            "table10",
            "microbial.wlrm",
            "3 765.7, 4 362.7, 5 362.7, 6 362.7, 7 362.7, 8 362.7, 10 220.1, 11 204.8, 12 201.7, "
            "13 198.4, 14 198.4, 15 198.4, 16 198.4, 17 183.2, 18 179.9, 19 179.9, 20 179.9, 21 179.9, "
            "22 179.9, 23 179.9, 24 179.9, 28 179.9, 29 179.9, 31 179.9, 42 179.9, 53 179.9",
        )
        | cells(
            "table10",
            "microbial.chao_bunge",
            "9 -60.1, 10 -47.9, 11 -45.9, 12 -44.5, 13 -43.8, 14 -43.8, 15 -43.8, 16 -40.2, 17 -40.9, "
            "18 -42.2, 19 -42.2, 20 -43.2, 21 -43.2, 22 -43.2, 23 -43.2, 24 -43.2, 28 -43.2, 29 -37.8, "
            "31 -37.8, 42 -29.2, 53 -24.0",
        ),
    ),
    CellNote(
        "erratum",
        "The stated rule stops at m = 4, where Table 10 itself prints 364. The printed values are near those from "
        "all ratios, with empty classes skipped: 180, with SE 34.3 and p = 0.000.",
        cells("table7", "wlrm", "microbial 362.7")
        | cells("table7", "wlrm.se", "microbial 286.5")
        | cells("table7", "wlrm.p", "microbial 0.443"),
    ),
    CellNote(
        "differs",
        "The estimates match, and the paper does not give its formula for their SE. Ours is the delta method's; "
        "with the expected information it gives 354.0 and 79.2.",
        cells("table7", "ml.se", "polyps_low 354.3, polyps_high 81.1"),
    ),
    CellNote(
        "differs",
        "The paper does not say how its test pools classes. Ours pools until each expects 5; pooling to 1, or not at "
        "all, does not give the printed values either.",
        cells("table7", "ml.p", "polyps_low 0.615, polyps_high 0.020"),
    ),
    CellNote(
        "differs",
        "The cutoff is not stated, and none from 4 to 24 gives the printed values: 5 gives 708, and 6 gives 724.",
        cells("table7", "ml", "butterflies 856.9") | cells("table7", "ml.se", "butterflies 60.4"),
    ),
    CellNote(
        "differs",
        "The two agree to two places; the estimate and its SE match.",
        cells("table7", "wlrm.p", "butterflies 0.198"),
    ),
    CellNote(
        "erratum",
        "The formula gives 1832 on Table 2's frequencies, and the rest of this column matches it.",
        cells("table10", "polyps_low.chao_bunge", "22 1832.2, 23 1832.2, 24 1832.2"),
    ),
]


def values() -> dict[Key, Value]:
    studies = dict.fromkeys(row for table, row, _ in _PRINTED if table == "table7")
    table7 = {
        ("table7", data, column): value for data in studies for column, value in _analysis(data).items()
    }
    return table7 | {key: _truncated(key, _audited(key)) for key in _PRINTED if key[0] == "table10"}


def assumptions() -> Assumptions:
    like = partial(select, "rocchetti2011")
    needs_skipping = {
        key
        for key in like("table10", column="*.wlrm")
        if not agrees(_PRINTED[key], _truncated(key, _audited(key), zeros="stop"))
    }
    return {
        "The regression's cutoff is 8 for the butterflies and 9 for the high-fibre polyps. The stated rule gives 24 "
        "and 11, and estimates of 692 and 501.": {
            key for data in _REGRESSION_CUTOFFS for key in like("table7", data, "wlrm*")
        },
        "The paper does not give its ML cutoffs. We use 11 for the polyps and 24 for the butterflies, and none "
        "elsewhere.": like("table7", column="ml*"),
        "The regression skips empty classes. With Table 7's rule, which stops at the first one, these cells do not "
        "match.": needs_skipping,
        "The high-fibre polyps' counts above 9 are taken to be 11, 12, 31 and 77, which were solved from these "
        "cells. None of the cells follows from the frequencies printed in Table 2, and the paper is at odds with "
        "itself: at m = 10, Chao–Bunge is 570 here and 584 in Table 7.": like(
            "table10", column="polyps_high.*"
        ),
    }


def inferred_table() -> Table:
    ours = _inferred()
    columns = list(dict.fromkeys(key[2] for key in ours))
    rows = [
        [
            m,
            *(
                f"{ours[key].ours:.0f} ({_PRINTED[key]})" if (key := ("table10", m, c)) in ours else ""
                for c in columns
            ),
        ]
        for m in dict.fromkeys(key[1] for key in ours)
    ]
    groups = [DATA_NAMES[column.partition(".")[0]] for column in columns]
    caption = "Table 10 from the frequencies that we infer. The printed values are in brackets."
    return Table(["m", *["WLRM", "C–B"] * len(_INFERRED_TAILS)], rows, caption, ["", *groups])


def figures() -> dict[str, Figure]:
    return {"figure1": _ratios("methamphetamine"), "figure2": _ratios("butterflies"), "figure3": _residuals()}


def _analysis(data: str) -> dict[str, Value]:
    """A row of Table 7."""
    row = {"chao": estimate(data, "chao"), "wlrm.p": exact(_line(data).test.p_value)}
    for column, estimator, cutoff in [
        ("wlrm", "wlrm", _REGRESSION_CUTOFFS.get(data)),
        ("ml", "mle_negative_binomial", _ML_CUTOFFS.get(data)),
        ("chao_bunge", "chao_bunge", 10),
    ]:
        row[column] = estimate(data, estimator, cutoff=cutoff)
        row[f"{column}.se"] = exact(fit(data, estimator, cutoff=cutoff).se[0])
    if cutoff := _ML_CUTOFFS.get(data):
        kept = Frequencies.from_matrix(np.arange(cutoff + 1), dataset(data).dense(cutoff))
        model = fit_model(kept, "mle_negative_binomial")
        row["ml.p"] = exact(pearson_test(kept, model.probabilities, model.parameter_count).p_value)
    return row


def _line(data: str) -> RegressionFit:
    line = regression_fit(dataset(data), cutoff=_REGRESSION_CUTOFFS.get(data))
    assert line is not None
    return line


def _data(key: Key) -> str:
    return key[2].partition(".")[0]


def _audited(key: Key) -> Frequencies:
    """The frequencies on which a cell of Table 10 is audited."""
    return _with_inferred_tail("polyps_high") if _data(key) == "polyps_high" else dataset(_data(key))


def _with_inferred_tail(data: str) -> Frequencies:
    tail = _INFERRED_TAILS[data]
    return Frequencies.from_entries(
        1, 0, [*range(1, 10), *tail], [*dataset(data).dense(9)[0, 1:], *[1] * len(tail)]
    )


def _truncated(key: Key, f: Frequencies, zeros: str = "skip") -> Value:
    """A cell of Table 10, which prints Chao–Bunge even where it is negative."""
    estimator = resolve(f"wlrm:zeros={zeros}" if key[2].endswith("wlrm") else "chao_bunge")
    return exact(estimator.with_options(cutoff=int(key[1]))(f).estimate[0])


def _inferred() -> dict[Key, Value]:
    return {
        key: _truncated(key, _with_inferred_tail(_data(key)))
        for key in _PRINTED
        if key[0] == "table10" and _data(key) in _INFERRED_TAILS
    }


@styled()
def _ratios(data: str) -> Figure:
    figure, line = ratio_plot(dataset(data)), _line(data)
    axes, last = figure.axes[0], len(line.test.classes)
    x = np.array([0, last - 1])
    axes.plot(
        x,
        np.exp(line.intercept + line.slope * x),
        color=COLOURS[1],
        zorder=3,
        label=f"Regression on the counts up to {last}",
    )
    axes.set(title=DATA_NAMES[data], xlim=(-0.5, None))
    axes.set_ylim(bottom=min(axes.get_ylim()[0], 0.8 * np.exp(line.intercept)))
    axes.legend(fontsize="small", loc="upper left")
    return figure


@styled()
def _residuals() -> Figure:
    figure = Figure(figsize=(4.8, 3.3))
    axes = figure.subplots()
    axes.axhline(0, color="0.6", linewidth=0.8)
    for i, data in enumerate(_POLYPS):
        test = _line(data).test
        residuals = (test.observed - test.expected) / np.sqrt(test.expected)
        axes.plot(np.arange(1, len(residuals) + 1), residuals, label=DATA_NAMES[data], **series(i))
    axes.set(
        xlabel="Count $x$",
        ylabel=r"Residual $(f_x - \hat f_x)\,/\,\sqrt{\hat f_x}$",
        title="Residuals of the regression",
    )
    axes.legend()
    return figure
