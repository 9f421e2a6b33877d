"""Log-linear models for capture histories and overlapping lists."""

from typing import Annotated, Any, TypeAlias

from sim.estimators.options import Between, Written
from sim.estimators.registry import estimator
from sim.inference.loglinear import THRESHOLD, LoglinearFit
from sim.inference.loglinear_terms import Criterion, Heterogeneity
from sim.inference.result import Result
from sim.inference.terms import MOST_LISTS, canonical_interactions, numbered_terms
from sim.samples.frequencies import Floats
from sim.samples.strata import write_strata
from sim.samples.units import Units

Interactions: TypeAlias = (
    Annotated[str, Written(canonical_interactions, "terms such as 1x2+3x4 or A:B+C:D")] | None
)
Share: TypeAlias = Annotated[str, Written(write_strata, "covariates such as sex+age")] | None


def _own_model(
    time: bool = True, interactions: str | None = None, share: str | None = None, **_: Any
) -> dict[str, Any]:
    """Lists with these interactions. Every model of heterogeneity includes the case without any."""
    if share:
        covariates = {name: {"family": "bernoulli", "p": 0.5} for name in share.split("+")}
        return {"occasions": 4, "covariates": covariates, "logit": f"-1 + 0.5 * {next(iter(covariates))}"}
    terms = numbered_terms(interactions)
    lists = max([4, *(term[-1] for term in terms)])
    # Without time, the lists must have equal effects, which equal shares give only if they are independent.
    pairs = {f"{term[0]}x{term[1]}": 0.4 for term in terms if len(term) == 2 and time}
    return {"list_shares": [0.3 + 0.05 * (j % 4) * time for j in range(lists)], "interactions": pairs}


def _profile(units: Units, level: float, **options: Any) -> tuple[Floats, Floats]:
    return LoglinearFit(units, **options).limits(level)


@estimator(model=_own_model, needs="histories", cost=10, profile=_profile, version=3)
def loglinear(
    units: Units,
    *,
    time: bool = True,
    heterogeneity: Heterogeneity = "none",
    interactions: Interactions = None,
    select: Criterion = "none",
    order: Annotated[int, Between(1, MOST_LISTS)] | None = None,
    threshold: Annotated[float, Between(0, 1)] = THRESHOLD,
    share: Share = None,
) -> Result:
    """A Poisson regression of the frequencies of the histories, for time, heterogeneity and dependent lists.

    Formula: N = n + e^γ. The log of the expected frequency of a history with k captures is γ, plus an effect for
        each occasion with a capture (all the same without `time`), plus the interactions, plus τ h(k). Here h is
        2^k − 1 for `poisson`, k²/2 for `darroch` and −log(1 + k/3.5) for `gamma`. `chao` has a term for each k
        from 3, of which it keeps those that are not negative. `select=aic` or `bic` takes the hierarchical model
        with the least criterion, among all of them or among those within `interactions`. `select=stepwise` starts
        from independent lists, and adds the pair whose overlap has the least Poisson p-value for as long as that is
        below `threshold`. Every search passes over models without an estimate, and `order` is the most lists in one
        of its interactions. With `share`, each stratum of those covariates has its own γ and its own effects of the
        occasions, the other terms are common, and N = n + Σ e^γ.
    Assumes: the terms that are left out are 0. The data cannot test this for the interaction of all the lists.
    Undefined: when empty cells let every N fit equally well; unbounded when they let a larger N always fit better.
    Caution: the profile interval is that of the conditional likelihood. Rcapture's is that of the full one, so
        its limits differ. With `chao`, the profile fits all the terms again at each N, with none below 0.
        The stepwise search takes a pair if the number unseen stays finite and above 0. SparseMSE also wants the
        lists' effects to be finite, so the two can differ when one list lies inside another.
    Source: Baillargeon and Rivest (2007); the profile interval is from Cormack (1992), and the stepwise search
        from Chan, Silverman and Vincent (2021).
    """
    return LoglinearFit(units, time, heterogeneity, interactions, select, order, threshold, share).result()
