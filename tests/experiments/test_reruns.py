"""The range of reruns against sampling theory."""

import numpy as np
import pytest
from scipy import stats
from sim.experiments.reruns import SHARE, Reruns, of_share

R = 500
Z = stats.norm.ppf((1 + SHARE) / 2)
QUARTILE = stats.norm.ppf(0.75)
NORMAL = np.random.default_rng(1).normal(size=200_000)


# The statistic's value and √R times its SE, for standard normal values. The ends are the fifth most extreme of
# 10,000 reruns, with an SE of 0.13 of the statistic's SE, so half an SE is about four of those.
@pytest.mark.parametrize(
    ("statistic", "centre", "spread"),
    [
        (Reruns.mean, 0, 1),
        (Reruns.sd, 1, 0.5**0.5),
        (lambda reruns: reruns.rmse(0), 1, 0.5**0.5),
        (Reruns.median, 0, (np.pi / 2) ** 0.5),
        (lambda reruns: reruns.quantile(0.75), QUARTILE, 0.1875**0.5 / stats.norm.pdf(QUARTILE)),
        (Reruns.mad, QUARTILE, 1 / (4 * stats.norm.pdf(QUARTILE))),
    ],
)
def test_ranges_agree_with_normal_theory(statistic, centre, spread):
    se = spread / R**0.5
    expected = pytest.approx([centre - Z * se, centre + Z * se], abs=se / 2)
    assert list(statistic(Reruns(NORMAL, R, 1))[1:3]) == expected
    # Negative control: the range for twice the replicates is told apart.
    assert list(statistic(Reruns(NORMAL, 2 * R, 1))[1:3]) != expected


def test_a_skewed_range_follows_the_exact_law():
    """The mean of 5 exponential values is gamma. The tolerances are four SEs of the resampled quantiles."""
    value = Reruns(np.random.default_rng(1).exponential(size=200_000), 5, 1).mean()
    low, high = stats.gamma(5, scale=1 / 5).interval(SHARE)
    assert value.low == pytest.approx(low, abs=0.05)
    assert value.high == pytest.approx(high, abs=0.5)


def test_failures_are_left_out_and_infinite_values_count_only_in_medians():
    reruns = Reruns(np.tile([1, 2, 6, np.inf, np.inf, np.nan], 200), 100, 1)
    assert reruns.mean().ours == pytest.approx(3)
    assert reruns.median().ours == 6
    assert reruns.quantile(0.9)[:3] == (np.inf,) * 3


def test_the_range_of_a_share_allows_for_our_own_error():
    """With as few replicates as the paper, it still misses at most 1 in 1,000. The plain binomial range does not."""
    law = stats.binom(R, 0.1)
    events = np.arange(20, 90)

    def missed(trials):
        low, high = np.rint([np.multiply(of_share(k / R, trials, R)[1:3], R) for k in events]).T
        return law.pmf(events) @ (law.cdf(low - 1) + law.sf(high))

    assert 0.5 * (1 - SHARE) < missed(R) < 1.1 * (1 - SHARE)
    assert missed(10**6) > 10 * (1 - SHARE)


def test_too_few_replicates_are_refused():
    with pytest.raises(ValueError, match="three times"):
        Reruns(NORMAL[:1499], R, 1)


def test_with_fewer_than_ten_times_the_replicates_the_range_allows_for_our_own_error():
    ours = NORMAL[: 3 * R]
    found = np.mean([np.ptp(Reruns(ours, R, seed).mean()[1:3]) for seed in range(10)])
    width = 2 * stats.norm.isf((1 - SHARE) / 2) * ours.std()
    assert found == pytest.approx(width * np.sqrt(1 / R + 1 / len(ours)), rel=0.04)
    assert found > 1.1 * width / np.sqrt(R)


@pytest.mark.parametrize("length", range(5, 13))
def test_the_median_and_mad_are_numpys_with_ties_failures_and_infinite_values(length):
    for row in np.random.default_rng(length).lognormal(size=(5, length)).round(1):
        values = np.append(row, [np.nan, np.inf, np.nan, np.inf, -np.inf])
        reruns, median = Reruns(values, 2, 1), np.nanmedian(values)
        assert (reruns.median().ours, reruns.mad().ours) == (median, np.nanmedian(np.abs(values - median)))
