"""Maximum likelihood for one count distribution."""

from typing import Annotated

from sim.distributions.poisson import fit_poisson
from sim.estimators.covariates import Covariates, needs, own_model
from sim.estimators.options import Between
from sim.estimators.registry import estimator
from sim.inference.fits import ALL_SINGLETONS, maximum_likelihood
from sim.inference.model import Likelihood, Model
from sim.inference.result import Result
from sim.inference.unit_regression import count_regression
from sim.samples.frequencies import Floats, Frequencies
from sim.samples.units import Units


@estimator(model=own_model("poisson:rate=1.5", "poisson"), needs=needs, cost=0.05, fits=Model("poisson"))
def mle_poisson(
    f: Frequencies | Units, *, likelihood: Likelihood = "conditional", covariates: Covariates = None
) -> Result:
    """Maximum likelihood for Poisson counts.

    Formula: N = n/(1 − e^−λ), where λ/(1 − e^−λ) = S/n. With covariates, log λ_i is linear in them, and
        N = Σ 1/(1 − exp(−λ_i)).
    Assumes: counts are Poisson, with one rate for all units.
    Undefined: unbounded when every unit was seen once.
    Source: Böhning (2008).
    """
    if isinstance(f, Units):
        return count_regression("mle_poisson", f, covariates, "likelihood" if likelihood == "full" else None)
    if likelihood == "full":
        return maximum_likelihood(Model("poisson", likelihood=likelihood), f)
    return _from_totals(f, *fit_poisson(f.n, f.S))


@estimator(model=own_model("geometric:p=0.4", "geometric"), needs=needs, cost=0.03, fits=Model("geometric"))
def mle_geometric(
    f: Frequencies | Units, *, likelihood: Likelihood = "conditional", covariates: Covariates = None
) -> Result:
    """Maximum likelihood for geometric counts.

    Formula: N = nS/(S − n). With covariates, the log of the mean μ_i is linear in them, and N = Σ (1 + 1/μ_i).
    Assumes: counts are geometric, with one parameter for all units.
    Undefined: unbounded when every unit was seen once.
    Source: Niwitpong et al. (2011), section 2.
    """
    if isinstance(f, Units):
        return count_regression(
            "mle_geometric", f, covariates, "likelihood" if likelihood == "full" else None
        )
    if likelihood == "full":
        return maximum_likelihood(Model("geometric", likelihood=likelihood), f)
    n = f.n
    f0 = n * n / (f.S - n)
    size = n + f0
    # Horvitz–Thompson: V = n p/(1 − p)³, with p = n/S.
    return _from_totals(f, size, size / n * f0**0.5)


@estimator(model="binomial:p=0.3,occasions=6", cost=2, fits=Model("binomial"))
def mle_binomial(f: Frequencies, *, likelihood: Likelihood = "conditional") -> Result:
    """Maximum likelihood for binomial counts, the model M0.

    Formula: N = n/(1 − (1 − p)^m), where mp/(1 − (1 − p)^m) = S/n.
    Assumes: counts are binomial on m occasions, with one probability for all units.
    Undefined: with one occasion; unbounded when every unit was seen once.
    Source: Otis, Burnham, White and Anderson (1978).
    """
    return maximum_likelihood(Model("binomial", likelihood=likelihood), f)


@estimator(
    model={"kernel": "binomial", "occasions": 8, "mixing": {"family": "beta", "a": 3, "b": 5}},
    cost=3,
    fits=Model("beta_binomial"),
)
def mle_beta_binomial(f: Frequencies, *, likelihood: Likelihood = "conditional") -> Result:
    """Maximum likelihood for beta-binomial counts.

    Formula: N = n/(1 − p0), with p0 = B(a, b + m)/B(a, b) at the maximum. Without overdispersion it is
        `mle_binomial`.
    Assumes: counts are binomial on m occasions, with probabilities that follow a beta distribution.
    Undefined: with fewer than three occasions; unbounded, often, when the likelihood is greatest at a = 0.
    Source: Dorazio and Royle (2003); Rocchetti et al. (2014).
    """
    return maximum_likelihood(Model("beta_binomial", likelihood=likelihood), f)


@estimator(
    model={"kernel": "binomial", "occasions": 8, "mixing": {"family": "lognormal", "mu": -0.7, "sigma": 0.8}},
    cost=500,
    fits=Model("logit_normal"),
)
def mle_logit_normal(f: Frequencies, *, likelihood: Likelihood = "conditional") -> Result:
    """Maximum likelihood for binomial counts with logit-normal probabilities, the usual model Mh.

    Formula: N = n/(1 − p0) at the maximum, where p0 is the mean of (1 − p)^m and logit p is normal, with the mean μ
        and the SD σ. Without overdispersion it is `mle_binomial`.
    Assumes: counts are binomial on m occasions, with probabilities whose logits follow a normal distribution.
    Undefined: with fewer than three occasions; unbounded when the likelihood still rises at σ = 20 or μ = −30.
    Caution: programs that integrate with a few Gauss–Hermite nodes give other values when σ or m is large.
    Source: Coull and Agresti (1999).
    """
    return maximum_likelihood(Model("logit_normal", likelihood=likelihood), f)


@estimator(model="negative_binomial:k=2,mean=1.5", cost=3, fits=Model("negative_binomial"))
def mle_negative_binomial(
    f: Frequencies,
    *,
    cutoff: Annotated[int, Between(2)] | None = None,
    likelihood: Likelihood = "conditional",
) -> Result:
    """Maximum likelihood for negative binomial counts.

    Formula: N = n/(1 − p0), with p0 = (k/(k + μ))^k at the maximum. Without overdispersion it is `mle_poisson`.
        With a cutoff, the counts up to it are fitted as if there were no others, whose units are then added.
    Assumes: counts are Poisson, with rates that follow a gamma distribution.
    Undefined: unbounded, often, when the likelihood is greatest at k = 0.
    Source: Rocchetti et al. (2011).
    """
    return maximum_likelihood(Model("negative_binomial", cutoff=cutoff, likelihood=likelihood), f)


@estimator(model="conway_maxwell", cost=100, fits=Model("conway_maxwell"), version=2)
def mle_conway_maxwell(f: Frequencies, *, likelihood: Likelihood = "conditional") -> Result:
    """Maximum likelihood for Conway–Maxwell–Poisson counts.

    Formula: N = n/(1 − p0) at the maximum, where P(y) is proportional to λ^y/(y!)^ν and ν ≥ 0. At ν = 0 it is
        `mle_geometric`.
    Assumes: counts have one such distribution, which may be narrower or wider than the Poisson.
    Undefined: when no unit was seen three times or more; unbounded when every unit was seen once.
    Source: Shmueli et al. (2005); Anan, Böhning and Maruotti (2017) use the distribution to estimate N.
    """
    return maximum_likelihood(Model("conway_maxwell", likelihood=likelihood), f)


def _from_totals(f: Frequencies, size: Floats, se: Floats) -> Result:
    """The answer of a fit that needs only n and S."""
    unbounded = (f.n == f.S) & (f.n > 0)
    return Result(size, se, {ALL_SINGLETONS: unbounded}, unbounded=unbounded)
