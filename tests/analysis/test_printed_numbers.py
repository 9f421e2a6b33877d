"""The numbers of `crsim estimate` and `crsim calibrate` beside the estimates, against statsmodels and SciPy."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.stats.contingency_tables import cochrans_q

import sim
from sim.analysis.diagnostics import read_ratios
from sim.cli import main
from sim.inference.history_tests import response_test
from sim.report.calibration.text import calibration_text, conclusions
from sim.report.tables import format_p_value, format_value, with_error
from tests.printed import numbers, row_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
CASES, ANIMALS = FIXTURES / "cases.csv", FIXTURES / "made_a.csv"
HISTORIES = ["--layout", "histories", "--columns", "t1:t5"]
CHOLERA = np.repeat([1, 2, 3, 4], [32, 16, 6, 1])


@pytest.fixture
def estimate(capsys):
    def estimate(*arguments):
        assert main(["estimate", *map(str, arguments), "--verbose"]) == 0
        return capsys.readouterr().out

    return estimate


def with_limits(n, size, variance):
    """The estimate, its SE and the log-normal 95% limits of Chao (1987)."""
    factor = np.exp(stats.norm.ppf(0.975) * np.sqrt(np.log(1 + variance / (size - n) ** 2)))
    return [size, np.sqrt(variance), n + (size - n) / factor, n + (size - n) * factor]


def test_coefficients_and_strata_are_those_of_a_logistic_regression(estimate):
    """Zelterman's fit is a logistic regression on the units seen once or twice. The strata share its coefficients."""
    units = pd.read_csv(CASES)
    design = np.column_stack([np.ones(len(units)), units["sex"] == "male", units["age"]])
    used = units["count"] <= 2
    fit = sm.Logit((units["count"] == 2)[used].to_numpy(float), design[used]).fit(disp=False, tol=1e-12)
    coefficients = np.column_stack([fit.params, fit.bse, fit.tvalues, fit.pvalues])
    rate = 2 * np.exp(design @ fit.params)
    seen = 1 - np.exp(-rate)

    def total(among):
        slopes = (rate * (1 - seen) / seen**2)[among] @ design[among]
        variance = slopes @ fit.cov_params() @ slopes + ((1 - seen) / seen**2)[among].sum()
        return [among.sum(), *with_limits(among.sum(), (1 / seen)[among].sum(), variance)]

    strata = [total((units["sex"] == sex).to_numpy()) for sex in ("female", "male")]
    ours = sim.estimate(CASES, "zelterman", count="count", covariates="sex + age").attrs
    for name, expected in ("coefficients", coefficients), ("strata", strata):
        np.testing.assert_allclose(pd.DataFrame(ours[name]).select_dtypes("number"), expected, rtol=1e-6)

    text = estimate(CASES, "--count", "count", "--covariates", "sex + age", "-e", "zelterman")
    assert row_of(text, "Population size, with", "zelterman") == total(np.ones(len(units), bool))[1:]
    assert row_of(text, "Coefficients of", "sex[T.male]") == list(coefficients[1])
    assert row_of(text, "by stratum", "male") == strata[1]


def test_the_coefficients_and_the_aic_of_huggins_with_covariates():
    """SciPy maximises the conditional likelihood. The AIC also has a Poisson n, and counts equal histories once."""
    animals = pd.read_csv(ANIMALS)
    y, male = animals.filter(regex=r"^t\d").to_numpy(), (animals["sex"] == "m").to_numpy()[:, None]

    def loss(b):
        eta = b[0] + b[1] * male + np.append(0, b[2:])
        return np.log(1 - special.expit(-eta).prod(axis=1)).sum() - (y * eta - np.logaddexp(0, eta)).sum()

    fit, n = optimize.minimize(loss, np.zeros(6), jac="3-point"), len(y)
    factorials = special.gammaln(np.unique(y, axis=0, return_counts=True)[1] + 1).sum()
    ours = sim.estimate(ANIMALS, "huggins:time=true", layout="histories", columns="t1:t5", covariates="sex")
    assert [row["estimate"] for row in ours.attrs["coefficients"]] == pytest.approx(fit.x, abs=1e-5)
    assert ours["aic"][0] == pytest.approx(2 * (7 + fit.fun - n * np.log(n) + n + factorials))


def test_the_printed_tests_on_histories(estimate, tmp_path):
    """The units are alike, so that the p-values are large enough to be printed in full."""
    histories = np.random.default_rng(1).binomial(1, 0.4, (150, 5))
    histories = histories[histories.any(axis=1)]
    pd.DataFrame(histories, columns=[f"t{j}" for j in range(1, 6)]).to_csv(tmp_path / "a.csv", index=False)
    text, q = estimate(tmp_path / "a.csv", *HISTORIES, "-e", "huggins"), cochrans_q(histories)
    assert row_of(text, "Tests on", "time effects") == [q.statistic, q.df, q.pvalue]
    z, _ = response_test(histories.astype(np.uint8), np.ones(len(histories)))  # `test_histories.py` checks z
    assert row_of(text, "Tests on", "trap response") == [z, 2 * stats.norm.sf(abs(z))]


def test_the_printed_models_of_histories(estimate):
    text = estimate(ANIMALS, *HISTORIES, "-e", "huggins", "-e", "loglinear")
    histories = pd.read_csv(ANIMALS).filter(regex=r"^t\d").to_numpy()
    assert numbers(text[text.index("\nn = ") :].partition(";")[0]) == [len(histories), histories.sum(), 5]

    cells = np.array(list(product([0, 1], repeat=5))[1:])
    y = (histories[:, None] == cells).all(axis=2).sum(axis=0)
    fits = {
        label: sm.GLM(y, sm.add_constant(design), sm.families.Poisson()).fit(tol=1e-12)
        for label, design in [("huggins", cells.sum(axis=1)), ("loglinear", cells)]
    }
    least = min(fit.aic for fit in fits.values())
    for label, fit in fits.items():
        unseen = np.exp(fit.params[0])
        size, se = y.sum() + unseen, np.sqrt(unseen + (unseen * fit.bse[0]) ** 2)
        expected = [size, se, fit.deviance, fit.df_resid, fit.aic, fit.aic - least]
        assert row_of(text, "Models of the histories", label) == expected


def cholera_fit(model):
    """N, its variance, the log-likelihood and Pearson's test of a zero-truncated law."""
    n, mean = len(CHOLERA), CHOLERA.mean()
    if model == "Poisson":
        rate = optimize.brentq(lambda rate: rate / -np.expm1(-rate) - mean, 0.1, 5)
        law, size = stats.poisson(rate), n * mean / rate
        variance = size / (np.expm1(rate) - rate)
    else:
        law, size = stats.geom(1 / mean, loc=-1), n * mean / (mean - 1)
        variance = size * mean / (mean - 1) ** 2  # the delta method for nS/(S − n)
    expected = size * np.array([law.pmf(1), law.pmf(2), law.sf(2)])
    loglik = (law.logpmf(CHOLERA) - law.logsf(0)).sum()
    return size, variance, loglik, stats.chisquare([32, 16, 7], expected, ddof=1)


def test_the_printed_estimates_and_fits(estimate):
    text = estimate("cholera", "-e", "mle_poisson", "-e", "mle_geometric", "-e", "consensus")
    for model in ("Poisson", "geometric"):
        size, variance, loglik, test = cholera_fit(model)
        label = f"mle_{model.lower()}"
        assert row_of(text, "Population size, with", label) == with_limits(55, size, variance)
        assert row_of(text, "Fit of the models", label) == [2 - 2 * loglik, test.statistic, 1, test.pvalue]
    row = sim.estimate("cholera", "consensus").iloc[0]  # `test_consensus.py` has its formula
    sentence = text[text.index("The consensus estimate") : text.index("Population size")]
    assert numbers(sentence)[:5] == [row["estimate"], 0.95, row["lower"], row["upper"], row["lower"]]


def test_the_reading_of_the_ratio_plot_is_that_of_generalised_least_squares():
    """Ratios are level if neither their slope nor their scatter about a constant is significant."""
    x, steps, patterns = np.arange(1, 7), np.diff(np.eye(6), axis=0), set()
    means = 1000 * stats.poisson.pmf(x, 3) * [1, 1, 1, 1.15, 1, 1]
    for f in np.random.default_rng(1).poisson(means, (200, 6)):
        y, covariance = np.log(x[1:] * f[1:] / f[:-1]), steps / f @ steps.T
        constant, line = (sm.GLS(y, np.vander(x[:-1], terms), covariance).fit().ssr for terms in (1, 2))
        pattern = read_ratios(dict(zip(x, f, strict=True))).pattern
        patterns.add(pattern)
        if stats.chi2.sf(constant - line, 1) < 0.05:
            assert pattern not in ("level", "irregular")
        else:
            assert pattern == ("irregular" if stats.chi2.sf(constant, 4) < 0.05 else "level")
    assert patterns > {"level", "irregular"}


@pytest.fixture(scope="module")
def calibration():
    return sim.calibrate("cholera", ["chao", "chao_bunge"], replicates=200)


@pytest.mark.parametrize("model", ["Poisson", "geometric"])
def test_the_models_of_a_calibration(calibration, model):
    size, variance, loglik, test = cholera_fit(model)
    ours = calibration.models.set_index("model").select_dtypes("number").loc[model]
    expected = {
        "size": size,
        "se": np.sqrt(variance),
        "parameters": 1,
        "loglik": loglik,
        "aic": 2 - 2 * loglik,
    }
    expected |= {"chi_square": test.statistic, "df": 1, "p_value": test.pvalue}
    assert ours.to_dict() == pytest.approx(expected, rel=1e-6)
    assert row_of(calibration_text(calibration), "Models fitted", model) == [
        size,
        2 - 2 * loglik,
        test.pvalue,
    ]


def worst_case(run, label):
    """An estimator's columns of the ranking, from the stored rows."""
    cells = []
    for (_, size), rows in run.select(estimator=label).groupby(["scenario", "size"], observed=True):
        errors, limits = (
            rows["estimate"].where(rows["status"] == "ok") / size - 1,
            rows.dropna(subset="lower"),
        )
        capped = (errors**2).clip(upper=1).fillna(1)
        score = np.sqrt(capped.mean())
        covered = (limits["lower"].round() <= size) & (size <= limits["upper"].round())
        rmse = np.sqrt((errors**2).mean())
        cells.append(
            [score, capped.sem() / (2 * score), errors.mean(), rmse, covered.mean(), errors.isna().mean()]
        )
    assert len(cells) > 1
    score, error, bias, rmse, coverage, failure = np.transpose(cells)
    return {
        "score": score.max(),
        "score_mcse": error[score.argmax()],
        "lowest_bias": bias.min(),
        "highest_bias": bias.max(),
        "worst_rmse": rmse.max(),
        "worst_coverage": coverage.min(),
        "worst_failure": failure.max(),
    }


def test_the_ranking_of_a_calibration(calibration):
    ranking = calibration.ranking.set_index("estimator").loc[:, "score":].select_dtypes("number")
    for label in ranking.index:
        assert ranking.loc[label].to_dict() == pytest.approx(worst_case(calibration.run, label))
    text, worst = calibration_text(calibration), worst_case(calibration.run, "chao")
    size, _, lower, upper = with_limits(55, 87, 224)  # `test_estimate.py` derives this variance
    shown = [value for name, value in worst.items() if name != "worst_rmse"]
    assert row_of(text, "Estimators on these data", "chao") == [size, lower, upper, *shown]
    assert numbers(text.partition("First is chao,")[2])[:5] == [size, 0.95, lower, upper, worst["score"]]
    sizes = [cholera_fit(model)[0] for model in ("Poisson", "geometric")]
    assert numbers(text.partition("The plausible models imply")[2])[:2] == sizes


def test_the_count_of_estimators_that_do_as_well_as_the_first(calibration):
    """Errors of 0.03 and 0.04 give the difference an error of 0.05, and the margin is twice that."""
    errors = [0.03, 0.04, 0.04, 0.04]
    ranking = calibration.ranking.iloc[[0] * 4].assign(score=[0.1, 0.15, 0.199, 0.201], score_mcse=errors)
    assert "2 more do as well" in conclusions(replace(calibration, ranking=ranking))[0]


def test_rounding_for_reading():
    values = [1234567.8, 99.996, -0.0123456, 1.23456e-7, float("nan")]
    assert list(map(format_value, values)) == ["1234568", "100.00", "-0.01235", "1.235e-07", "-"]
    assert [with_error(12.3456, error) for error in (0.0234, 1.26, 45.6)] == [
        "12.346 (0.023)",
        "12.3 (1.3)",
        "12 (46)",
    ]
    assert list(map(format_p_value, [0.0456, 0.00123, 0.00099])) == ["0.046", "0.0012", "<0.001"]
