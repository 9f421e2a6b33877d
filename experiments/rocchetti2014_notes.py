"""Why cells of Tables 1, 2, 6 and 7 in Rocchetti, Alfó and Böhning (2014) may not match."""

from .audit import Key, Note, published

_PRINTED = published("rocchetti2014")

_REGRESSION = Note(
    "differs",
    "We could not reproduce the regression estimator. Of several hundred variants of its weights, continuity "
    "correction and range, ours is the nearest to Table 2, and its medians still miss by up to 10. The cause may "
    "well be a detail that the paper leaves out.",
)
_COVERAGE = Note(
    "differs",
    "These rest on the regression estimator, which we could not reproduce exactly. Our intervals cover far less "
    "often where it is biased low. For C1, the printed 0.586 is hard to square with the printed median of 70 and "
    "mean SE of 10.4.",
)
_EXPECTED_ODDS = Note(
    "differs",
    "The paper does not say how it took the expected value of the regression's predictions, and we found no recipe "
    "that gives it. Ours is the large-N limit. The approximation and estimation biases are differences from it.",
)
_MAO = Note(
    "differs",
    "These values are quoted from Mao and You (2009), whose algorithm we have not seen. In a quarter to a half of "
    "the replicates the best mixture has a class that is never seen. Our bound stays finite there, while a "
    "three-point mixture is unbounded, and the printed values lie between the two. Chao's bound does not give "
    "them either.",
)
_HEAVY_TAIL = Note(
    "differs",
    "These fits can be unbounded, and those that are nearly so decide the SD. We leave out the unbounded ones and "
    "cap nothing. The paper does not say how it treats either; a cap on N would lower the SD.",
)
_OFTEN_UNBOUNDED = Note(
    "differs",
    "About a third of these fits are unbounded, and we count them as infinite. The printed values lie between ours "
    "and those without such fits, as they would if the search had stopped at a finite point.",
)
_BY_COLUMN = {
    **dict.fromkeys(["median.regression", "mad.regression", "model_se.regression"], _REGRESSION),
    **dict.fromkeys(["se.regression", "mean_odds"], _REGRESSION),
    **dict.fromkeys(["coverage.wald", "coverage.bootstrap"], _COVERAGE),
    **dict.fromkeys(["expected_odds", "approximation_bias", "estimation_bias"], _EXPECTED_ODDS),
    **dict.fromkeys(["median.psi", "mad.psi"], _MAO),
    **dict.fromkeys(["se.beta_binomial", "se.two_point"], _HEAVY_TAIL),
}

_FROM_ROUNDED_ODDS = Note(
    "erratum",
    "A matter of rounding: each is θ/(1 + θ) for Table 7's two-place odds θ, so its third place is not that of the "
    "stated distribution.",
)
_TWO_PLACES = Note(
    "erratum",
    "A matter of rounding: each is the stated distribution's variance to two places, with a zero added.",
)
_C2 = Note(
    "erratum",
    "C2's stated mixture gives P0 = 0.935 × 0.896^6 + 0.065 × 0.193^6 = 0.484, so its odds are 0.94. Table 7 itself "
    "prints 0.94 as their lower bound.",
)
_BY_CELL: dict[Key, Note] = {
    **{("table1", choice, "p0"): _FROM_ROUNDED_ODDS for choice in ("A2", "A6", "B3", "B4", "B5", "B6", "C6")},
    **{("table1", choice, "variance"): _TWO_PLACES for choice in ("A6", "B6", "C3", "C4")},
    ("table1", "A4", "skewness"): Note(
        "differs", "The printed weights are rounded: 0.0358 in place of 0.036 gives the printed skewness."
    ),
    ("table1", "C4", "skewness"): Note(
        "erratum", "The density −log x has the moments 1/4, 1/9 and 1/16, which give a skewness of 0.97."
    ),
    ("table1", "C6", "skewness"): Note(
        "differs", "Ours is the exact skewness of the stated mixture, whose mean and variance match."
    ),
    **dict.fromkeys(
        [("table1", "C2", "p0"), ("table7", "C2", "odds"), ("table7", "C2", "intrinsic_bias")], _C2
    ),
    **{
        ("table2", choice, f"{measure}.two_point"): _OFTEN_UNBOUNDED
        for choice in ("A1", "A3", "A5", "A6", "B3", "B5", "C5")
        for measure in ("median", "mad")
    },
}

NOTES = {key: _BY_COLUMN[key[2]] for key in _PRINTED if key[2] in _BY_COLUMN} | _BY_CELL
