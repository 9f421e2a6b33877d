"""Rocchetti, Alfó and Böhning (2014): what our matches assume, and why cells of its tables do not match.

The notes also name the simulated cells that lie so near the end of our range that the seed decides.
"""

from functools import partial

from ..audit import Assumptions, CellNote, cells, select

_select = partial(select, "rocchetti2014")
_EXPECTED = _select("table7", column="expected_odds") | _select("table7", column="*ation_bias")

ASSUMPTIONS: Assumptions = {
    "The paper gives neither the regression's continuity correction nor its weights in full. We add 1 "
    "to each frequency and use diagonal weights, the nearest to Table 2 of several hundred variants.": (
        _select("table[26]", column="*.regression")
        | _select("table6", column="coverage.*")
        | _select("table7", column="mean_odds")
        | _EXPECTED
    ),
    "The examples' regression has neither weights nor a continuity correction, unlike the simulation's. Its Wald "
    "limits add the variance of n to equation 11, in which the intercept's is that of the delta method.": (
        _select("examples", "* regression*")
    ),
    "We take the regression's expected odds to be its large-N limit.": _EXPECTED,
    "Table 2's last two headings appear to be swapped: the column φ matches Chao's bound, in a "
    "bias-corrected form that the paper does not print, so we compare ψ with Mao's.": (
        _select("table2", column="*.p[hs]i")
    ),
    "The MAD is multiplied by 1.4826, although the paper defines it without that factor.": (
        _select("table2", column="mad.*") - _select("table2", column="mad.regression")
    ),
    "The fit uses the conditional likelihood, which the paper does not say. In a simulation, medians "
    "count an unbounded fit as infinite, and standard errors leave it out.": (
        _select("table[26]", column="*.beta_binomial")
        | _select("table[26]", column="*.two_point")
        | _select("examples", "* beta_binomial_conditional")
    ),
    "The examples use the Poisson form of Chao's bound, although the paper prints the binomial form.": (
        _select("examples", "* chao")
    ),
}

NOTES = [
    CellNote(
        "erratum",
        "A matter of rounding: each is θ/(1 + θ) for Table 7's two-place odds θ, so its third place is not "
        "that of the stated distribution.",
        cells("table1", "p0", "A2 0.423, A6 0.437, B3 0.328, B4 0.244, B5 0.326, B6 0.262, C6 0.316"),
    ),
    CellNote(
        "erratum",
        "A matter of rounding: each is the stated distribution's variance to two places, with a zero added.",
        cells("table1", "variance", "A6 0.007, B6 0.028, C3 0.025, C4 0.049"),
    ),
    CellNote(
        "erratum",
        "C2's stated mixture gives P0 = 0.935 × 0.896^6 + 0.065 × 0.193^6 = 0.484, so its odds are 0.94. "
        "Table 7 itself prints 0.94 as their lower bound.",
        {
            **cells("table1", "p0", "C2 0.484"),
            **cells("table7", "odds", "C2 0.937"),
            **cells("table7", "intrinsic_bias", "C2 0.000"),
        },
    ),
    CellNote(
        "erratum",
        "The density −log x has the moments 1/4, 1/9 and 1/16, which give a skewness of 0.97.",
        cells("table1", "skewness", "C4 0.97"),
    ),
    CellNote(
        "differs",
        "The printed weights are rounded: 0.0358 in place of 0.036 gives the printed skewness.",
        cells("table1", "skewness", "A4 4.98"),
    ),
    CellNote(
        "differs",
        "Ours is the exact skewness of the stated mixture, whose mean and variance match.",
        cells("table1", "skewness", "C6 0.46"),
    ),
    CellNote(
        "differs",
        "We could not reproduce the regression estimator. Of several hundred variants of its weights, "
        "continuity correction and range, ours is the nearest to Table 2, and its medians still miss by up "
        "to 10. The cause may well be a detail that the paper leaves out.",
        {
            **cells(
                "table2",
                "median.regression",
                "A2 116.3, A3 88.4, A4 120.5, A5 93.7, B1 90.0, B2 109.5, B3 82.3, B5 82.1, B6 99.3, C1 64.5, "
                "C2 104.8, C3 79.7, C4 79.4, C5 75.1",
            ),
            **cells("table2", "mad.regression", "A2 14.8"),
            **cells(
                "table6",
                "model_se.regression",
                "A1 15.9, A2 23.1, A3 13.4, A4 24.5, A5 14.7, A6 15.5, B1 8.2, B2 12.9, B3 6.6, B4 13.0, "
                "B5 6.5, B6 9.8, C1 9.0, C2 23.6, C4 7.1, C5 10.1, C6 7.2",
            ),
            **cells("table6", "se.regression", "A6 17.2, B6 10.8, C3 13.2"),
            **cells(
                "table7",
                "mean_odds",
                "A2 1.06, A4 1.11, A6 0.75, B2 0.50, B3 0.23, B4 0.52, B5 0.23, B6 0.36, C1 0.45, C2 1.10, "
                "C3 0.55, C4 0.27, C6 0.26",
            ),
        },
    ),
    CellNote(
        "differs",
        "About a third of these fits are unbounded, and we count them as infinite. The printed values lie "
        "between ours and those without such fits, as they would if the search had stopped at a finite "
        "point. “Table 2 with a floor on p” has such a fit.",
        {
            **cells("table2", "median.two_point", "A3 95.2, A5 98.1, A6 96.3, B3 112.9, C5 78.0"),
            **cells("table2", "mad.two_point", "A3 42.6, A5 41.6, A6 35.1, B3 60.9, C5 27.5"),
        },
    ),
    CellNote(
        "differs",
        "These values are quoted from Mao and You (2009), whose algorithm we have not seen. In 25% to 55% "
        "of the replicates the bound is infinite, and we count it so. The printed medians are near those of a "
        "search that cannot reach p = 0, as “Table 2 with a floor on p” shows. "
        "We found that floor by trying, so it may explain "
        "the column, but it confirms no cell.",
        {
            **cells(
                "table2",
                "median.psi",
                "A1 122, A2 123.5, A3 108.1, A4 117.2, A5 106.9, B1 106.2, B3 inf, B5 inf, B6 115.5, C1 95.9, "
                "C2 118.2, C3 109.2, C4 98.8, C5 85.2, C6 105.3",
            ),
            **cells(
                "table2",
                "mad.psi",
                "A1 80, A2 54.5, A3 66, A4 40.1, A5 59, A6 45.4, B1 42.5, B3 inf, B4 19.0, B5 inf, B6 41.3, "
                "C1 68, C2 43.3, C3 70, C4 44.0, C5 42, C6 47",
            ),
        },
    ),
    CellNote(
        "differs",
        "These rest on the regression estimator, which we could not reproduce exactly. Our intervals cover "
        "far less often where it is biased low. For C1, the printed 0.586 is hard to square with the "
        "printed median of 70 and mean SE of 10.4.",
        {
            **cells(
                "table6",
                "coverage.wald",
                "A1 0.867, A2 0.976, A3 0.738, A4 0.976, A5 0.832, B1 0.665, B3 0.317, B5 0.308, C1 0.148, "
                "C2 0.930, C3 0.523, C4 0.276, C5 0.363, C6 0.471",
            ),
            **cells(
                "table6",
                "coverage.bootstrap",
                "A3 0.849, A4 0.912, A6 0.935, B1 0.775, B3 0.432, B5 0.422, B6 0.947, C1 0.222, C2 0.972, "
                "C3 0.651, C4 0.381, C5 0.508, C6 0.597",
            ),
        },
    ),
    CellNote(
        "differs",
        "These fits can be unbounded, and those that are nearly so decide the SD. We leave out the "
        "unbounded ones and cap nothing. The paper does not say how it treats either; a cap on N would "
        "lower the SD.",
        # These SDs and the tops of their ranges change many times over with the seed. The bottoms are steady,
        # so each value is from the lower part of the range.
        {
            **cells(
                "table6",
                "se.beta_binomial",
                "A1 260, A2 890, A3 100, A4 1000, A5 120, A6 120, B1 93, B2 1200, B3 21, B4 1500, B5 26, "
                "B6 190, C1 330, C3 570, C4 240, C5 66, C6 43",
            ),
            **cells("table6", "se.two_point", "B1 76, B2 31, B3 130, B5 99, B6 90, C2 48, C4 44, C6 66"),
        },
    ),
    CellNote(
        "differs",
        "The paper does not say how it took the expected value of the regression's predictions, and we "
        "found no recipe that gives it. Ours is the large-N limit. The approximation and estimation biases "
        "are differences from it.",
        {
            **cells(
                "table7",
                "expected_odds",
                "A1 0.650, A2 1.139, A3 0.487, A4 1.212, A5 0.525, A6 0.536, B1 0.292, B2 0.518, B3 0.210, "
                "B4 0.538, B5 0.203, B6 0.354, C1 0.476, C2 1.331, C3 0.574, C4 0.280, C5 0.379, C6 0.240",
            ),
            **cells(
                "table7",
                "approximation_bias",
                "A2 0.405, A3 -0.353, A4 0.502, A5 -0.265, A6 -0.129, B1 -0.021, B2 0.167, B3 -0.277, "
                "B4 0.216, B5 -0.265, B6 0.009, C1 -0.046, C2 0.394, C3 0.034, C4 -0.033, C5 -0.113, "
                "C6 -0.046",
            ),
            **cells(
                "table7",
                "estimation_bias",
                "A2 -0.08, A3 0.17, A4 -0.10, A5 0.19, A6 0.21, B1 0.01, B2 -0.02, B3 0.02, B4 -0.02, "
                "B5 0.02, C2 -0.24, C5 0.12",
            ),
        },
    ),
]
