"""Ratio regression: fit a line to the ratios of neighbouring frequencies, and follow it back to x = 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from sim.errors import InputError, Note
from sim.estimators.notes import too_few_occasions
from sim.estimators.options import Between
from sim.estimators.registry import estimator, resolve
from sim.inference.goodness_of_fit import ChiSquare, compare_frequencies, one_table
from sim.inference.intervals import unseen_se_by_class
from sim.inference.result import Result
from sim.samples.frequencies import Floats, Frequencies, Mask

Weights: TypeAlias = Literal["diagonal", "full", "none"]
Zeros: TypeAlias = Literal["stop", "skip", "half"]
Cutoff: TypeAlias = Annotated[int, Between(3, 1_000_000)] | None
ShapeOption: TypeAlias = Literal["auto"] | Annotated[float, Between(0.001, 1_000_000)]

# zeros=half makes a ratio of every count up to the largest. Even far fewer than this outweigh the data.
MOST_PADDED = 10_000
# Where the residuals scale the SE to less than this share, 95% intervals cover about 80% of the time or less.
_COLLAPSED = 2 / 3


def _wlrm_test(
    f: Frequencies, weights: Weights = "diagonal", cutoff: Cutoff = None, zeros: Zeros = "stop"
) -> ChiSquare | None:
    """The published test, which exists for the default weights and zeros only."""
    if (weights, zeros) != ("diagonal", "stop"):
        return None
    line = regression_fit(
        f, cutoff=min(cutoff or MOST_PADDED, MOST_PADDED, (f.open_from or MOST_PADDED + 1) - 1)
    )
    return line.test if line else None


@estimator(model="poisson:rate=1.5", cost=0.3, goodness_of_fit=_wlrm_test)
def wlrm(
    f: Frequencies, *, weights: Weights = "diagonal", cutoff: Cutoff = None, zeros: Zeros = "stop"
) -> Result:
    """The weighted linear regression estimator.

    Formula: N = n + f1 exp(−γ), from the line γ + δx through log((x + 1) f_{x+1}/f_x), for counts up to the
        cutoff. `weights` inverts the variances of these log-ratios (diagonal), or their covariance matrix
        (full). At an empty class, `zeros` ends the ratios (stop), leaves out the two that touch it (skip), or
        adds 0.5 to every frequency up to the largest count (half).
    Assumes: the log-ratios are linear in x: exactly so for Poisson counts, roughly for negative binomial.
    Undefined: with fewer than two ratios, or with zeros=half and counts above 10,000. With diagonal weights
        the SE needs three ratios.
    Caution: with diagonal weights the SE is scaled by the residuals, so it is too small when the ratios lie
        close to the line by chance. A note says so when the scaling removes over a third of the SE.
    Source: Rocchetti, Bunge and Böhning (2011), equations 2 and 3.
    """
    return _extrapolate(f, "log_linear", weights, cutoff, zeros)


@estimator(model="geometric:p=0.4", cost=0.3)
def hyperbolic(
    f: Frequencies, *, weights: Weights = "diagonal", cutoff: Cutoff = None, zeros: Zeros = "stop"
) -> Result:
    """The regression estimator with a hyperbola in place of the line.

    Formula: N = n + f1 exp(−γ − δ), from the curve γ + δ/(x + 1) through log(f_{x+1}/f_x). The options are
        those of `wlrm`.
    Assumes: the log-ratios are linear in 1/(x + 1): exactly so for geometric counts, roughly for negative
        binomial.
    Undefined: as `wlrm`.
    Caution: as `wlrm`.
    Source: Rocchetti, Bunge and Böhning (2011), appendix.
    """
    return _extrapolate(f, "hyperbolic", weights, cutoff, zeros)


@estimator(model="conway_maxwell", cost=0.3)
def ratio_conway_maxwell(
    f: Frequencies, *, weights: Weights = "diagonal", cutoff: Cutoff = None, zeros: Zeros = "stop"
) -> Result:
    """The regression estimator for Conway–Maxwell–Poisson counts.

    Formula: N = n + f1 exp(−γ), from the curve γ + δ log(x + 1) through log((x + 1) f_{x+1}/f_x). The options
        and the SE are those of `wlrm`.
    Assumes: P(y) is proportional to λ^y/(y!)^ν, so that γ = log λ and δ = 1 − ν. Poisson counts have ν = 1, and
        geometric counts have ν = 0.
    Undefined: as `wlrm`.
    Caution: as `wlrm`.
    Source: Anan, Böhning and Maruotti (2017).
    """
    return _extrapolate(f, "conway_maxwell", weights, cutoff, zeros)


@estimator(model="binomial:p=0.3,occasions=6", needs_occasions=True, cost=0.15)
def ratio_binomial(
    f: Frequencies, *, weights: Weights = "diagonal", correction: Annotated[float, Between(0, 100)] = 1.0
) -> Result:
    """The regression estimator for m occasions.

    Formula: N = n + f1 (exp(−γ) − 1)/m, from the line γ + δx through log t_x for x = 1…m − 1, where
        t_x = (x + 1) g_{x+1}/((m − x) g_x + (x + 1) g_{x+1}) and g = f + correction. With correction=0,
        ratios that touch an empty class are left out. `weights` is as for `wlrm`.
    Assumes: log t_x is linear in x: exactly so for binomial counts, roughly for beta-binomial.
    Undefined: with fewer than three occasions, or fewer than two ratios. It is inadmissible when γ > 0.
    Caution: with the default options, intervals cover too seldom even on binomial counts. The correction
        makes N too large wherever the last classes are nearly empty, and the SE of diagonal weights is too
        small. `weights=full,correction=0` removes both faults.
    Source: Rocchetti, Alfó and Böhning (2014), equations 8, 9 and 11.
    """
    m = f.occasions
    assert m is not None
    n, f1 = f.n, f[1]
    if m < 3:
        return too_few_occasions(f, "three")
    last, notes = _known(f, m)
    line = Regression.of(f, "binomial", weights, np.full(len(f), last), correction, False)
    growth = np.exp(-line.intercept) / m
    odds = growth - 1 / m
    f0 = f1 * odds
    estimate = n + f0

    def se() -> Floats:
        if weights != "diagonal":
            return _delta_se(f, line, f0, odds, -f1 * growth)
        # Equation 11 is the variance of f0 alone; the first term is that of n.
        return np.sqrt((n * f0 + f0 * odds * (estimate - f1)) / estimate + line.variance * (f1 * growth) ** 2)

    notes[_too_few_ratios("use correction=1 or chao_binomial")] = (line.points < 2) & (n > 0)
    notes[Note("below_observed", "the line gives a capture probability above 1", "use chao_binomial")] = (
        f0 < 0
    )
    if correction > 0 or weights == "diagonal":
        text = "with these options, intervals often miss N even for binomial counts"
        notes[Note("low_coverage", text, "use ratio_binomial:weights=full,correction=0")] = (f0 >= 0) & (
            n > 0
        )
    return Result(estimate, notes=notes, costly_se=se)


@dataclass(frozen=True)
class Regression:
    """The line of each table; NaN with fewer than two ratios."""

    intercept: Floats
    slope: Floats
    variance: Floats  # of the intercept, not scaled by the residuals
    residual: Floats  # the weighted sum of squares
    points: Floats
    _arguments: tuple[Any, ...]

    @classmethod
    def of(cls, f: Frequencies, model: str, weights: Weights, top: Floats, pad: float, stop: bool) -> Self:
        """Fit the classes up to `top`; see `optimise.regression.fit`."""
        from sim.inference.optimise import regression

        codes = regression.MODELS[model], regression.WEIGHTS[weights]
        arguments = top, float(pad), stop, *codes, float(f.occasions or 0)
        lines = regression.fit(f.head, f.tail, *arguments)
        intercept, slope, variance, _, _, residual, points = lines
        return cls(intercept, slope, variance, residual, points, (*arguments, lines))

    def derivatives(self, f: Frequencies, by_intercept: Floats, by_slope: Floats) -> Floats:
        """The chain rule: a function's derivative in each frequency of ``f.exact_classes``."""
        from sim.inference.optimise.regression_derivatives import derivatives

        return derivatives(f.exact_classes, *self._arguments, by_intercept, by_slope)


def regress(
    f: Frequencies, model: str, weights: Weights, cutoff: int | None, zeros: Zeros
) -> tuple[Regression, dict[str, Mask]]:
    """The regression for counts without an upper limit, with the options of `wlrm`, and its notes."""
    if cutoff is not None:
        f.require_exact(cutoff)
    last, notes = _known(f, np.inf if cutoff is None else cutoff)
    top = np.full(len(f), last)
    if zeros == "half":
        largest = f.exact_classes.last(f.exact_classes.counts)
        if f.open_frequency is not None:
            largest[f.open_frequency > 0] = np.inf
        top = np.minimum(top, largest)
        too_long = top > MOST_PADDED
        notes[Note("limit", f"zeros=half would fill in counts above {MOST_PADDED:,}", "set a cutoff")] = (
            too_long
        )
        top[too_long] = 0
    line = Regression.of(f, model, weights, top, 0.5 * (zeros == "half"), zeros == "stop")
    advice = "chao" if zeros == "half" else "chao, or zeros=half if some class is empty"
    notes[_too_few_ratios(f"use {advice}")] = (line.points < 2) & (top > 0) & (f.n > 0)
    return line, notes


@dataclass(frozen=True)
class RegressionFit:
    """The line of `wlrm`, log r_x = intercept + slope·x, and the test of the frequencies that it implies."""

    intercept: float
    slope: float
    test: ChiSquare


def regression_fit(
    data: Frequencies | Mapping[Any, Any], *, cutoff: int | None = None
) -> RegressionFit | None:
    """The line of `wlrm` with this cutoff and its test, or None where there is no line or no singleton.

    The fitted frequencies start from f1 and follow the line up to the last count that it used. No class is
    pooled. Source: Rocchetti, Bunge and Böhning (2011), section 4.
    """
    f = one_table(data)
    cutoff = resolve("wlrm").with_options(cutoff=cutoff).setting("cutoff")
    line, _ = regress(f, "log_linear", "diagonal", cutoff, "stop")
    if not (line.points[0] >= 2 and f[1][0] > 0):
        return None
    last = int(line.points[0]) + 1
    if last > MOST_PADDED:
        raise InputError(f"the test would need every class up to {last:,}; set a cutoff", code="limit")
    intercept, slope, x = float(line.intercept[0]), float(line.slope[0]), np.arange(1, last + 1)
    with np.errstate(over="ignore"):
        expected = f[1][0] * np.exp(np.cumsum([0, *(intercept + slope * x[:-1] - np.log(x[1:]))]))
    return RegressionFit(intercept, slope, compare_frequencies(f.dense(last)[0, 1:], expected, last - 2))


class Shape(NamedTuple):
    """A negative binomial shape for each table, and its derivative in each frequency of the exact classes."""

    value: Floats
    derivatives: Floats | float
    notes: dict[str, Mask]


def shape_of(f: Frequencies, shape: ShapeOption) -> Shape:
    """The given shape, or intercept/slope of the ratio plot, where r_x = (k + x)(1 − p)."""
    if shape != "auto":
        return Shape(np.full(len(f), float(shape)), 0.0, {})
    last, notes = _known(f, np.inf)
    line = Regression.of(f, "linear", "diagonal", np.full(len(f), last), 0, True)
    # Equal ratios give a slope of rounding error, whose sign must not decide the status.
    rising = (line.intercept > 1e-12 * line.slope) & (line.slope > 1e-12 * line.intercept)
    k = np.where(rising, line.intercept / line.slope, np.nan)
    remedy = "give one, as in shape=1, or use chao"
    notes[Note("too_few_ratios", "the shape needs counts of 1, 2 and 3", remedy)] = line.points < 2
    text = "the line through the ratio plot lacks a positive intercept or slope, so it gives no shape"
    notes[Note("no_shape", text, remedy)] = ~rising & (line.points >= 2)
    notes = {note: tables & (f[1] > 0) for note, tables in notes.items()}  # without singletons, k is not used
    return Shape(k, line.derivatives(f, 1 / line.slope, -k / line.slope), notes)


def model_with_shape(shape: ShapeOption = "auto") -> str:
    """The scenario under which an estimator with this `shape` option is consistent."""
    return f"negative_binomial:k={2 if shape == 'auto' else shape},mean=1.5"


def _too_few_ratios(remedy: str) -> Note:
    return Note("too_few_ratios", "there are fewer than two ratios", remedy)


def _known(f: Frequencies, last: float) -> tuple[float, dict[str, Mask]]:
    """The largest count up to `last` whose frequency is known, and a note if an open class lowers it."""
    if f.open_from is None or f.open_frequency is None or last < f.open_from:
        return float(last), {}
    return f.open_from - 1.0, {
        Note("ratios_cut_short", f"the ratios end before the open class {f.open_from}+"): f.n > 0
    }


def _extrapolate(f: Frequencies, model: str, weights: Weights, cutoff: int | None, zeros: Zeros) -> Result:
    """f0 = f1/r_0, where the intercept is log r_0."""
    line, notes = regress(f, model, weights, cutoff, zeros)
    n, f1 = f.n, f[1]
    odds = np.exp(-line.intercept)
    f0 = f1 * odds
    estimate = n + f0
    if weights != "diagonal":
        return Result(estimate, notes=notes, costly_se=lambda: _delta_se(f, line, f0, odds, -f0))
    scale = np.where(line.points > 2, line.residual / (line.points - 2), np.nan)
    se = np.sqrt(n * f0 / estimate + f0 * odds * (f1 * line.variance * scale + 1))
    unscaled = n * f0 / estimate + f0 * odds * (f1 * line.variance + 1)
    no_se = Note("no_se", "two ratios leave no residual for the SE", "use interval=bootstrap")
    text = "the line fits the ratios so closely that the formula's SE is too small"
    small_se = Note("small_se", text, "use weights=full or interval=bootstrap")
    return Result(estimate, se, notes | {no_se: line.points == 2, small_se: se**2 < _COLLAPSED**2 * unscaled})


def _delta_se(f: Frequencies, line: Regression, f0: Floats, by_f1: Floats, by_intercept: Floats) -> Floats:
    """The delta method through the whole estimator.

    The papers' variances leave out the covariance of f1 and γ, and that of neighbouring ratios. The two
    errors nearly cancel under diagonal weights only.
    """
    classes = f.exact_classes
    h = line.derivatives(f, by_intercept, np.zeros(len(f))) + by_f1[classes.table] * (classes.counts == 1)
    return unseen_se_by_class(f, f0, h)
