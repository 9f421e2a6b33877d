"""Made-up populations on overlapping lists, for `lists_study.py`."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from sim.samples.frequencies import Floats
from sim.samples.units import Units

DEPENDENCE = ("none", "some pairs", "all pairs", "pairs and triples", "strong pairs", "nearly nested")
HETEROGENEITY = ("none", "normal", "classes")


@dataclass(frozen=True)
class Population:
    """N units, and the chance of each history. History i has the binary digits of i, so the first is unseen."""

    lists: int
    dependence: str
    heterogeneity: str
    size: int
    chances: Floats

    def sample(self, rng: np.random.Generator, replicates: int) -> Units:
        counts = rng.multinomial(self.size, self.chances, replicates)
        return Units.joined([Units.from_histories(_histories(self.lists), weights=row) for row in counts])


def draw(rng: np.random.Generator, lists: int, dependence: str, heterogeneity: str) -> Population:
    """A population of 100 to 20,000 units, of which 15% to 90% are seen, on lists of unequal size."""
    histories = _histories(lists)
    shares, effects = _kinds_of_unit(rng, lists, heterogeneity)
    logits = (rng.normal(0, 0.8, lists) + effects) @ histories.T + _interactions(rng, histories, dependence)

    def chances(effort: float) -> Floats:
        return shares @ scipy.special.softmax(logits + effort * histories.sum(axis=1), axis=1)

    unseen = rng.uniform(0.1, 0.85)
    effort = scipy.optimize.brentq(lambda effort: chances(effort)[0] - unseen, -30, 30)
    size = round(100 * 200 ** rng.random())
    return Population(lists, dependence, heterogeneity, size, chances(effort))


def referred(share: float, size: int) -> Population:
    """Three lists. The second holds 8% of N, and this share of it is on the first, against 27% of other units."""
    histories = _histories(3)
    on = np.where(histories[:, 1:2], [share, 0.08, 0.18], [0.27, 0.08, 0.18])
    return Population(3, "nearly nested", "none", size, np.where(histories, on, 1 - on).prod(axis=1))


def _histories(lists: int) -> np.ndarray:
    return np.arange(2**lists)[:, None] >> np.arange(lists) & 1


def _interactions(rng: np.random.Generator, histories: np.ndarray, dependence: str) -> Floats:
    """What the dependence between lists adds to the log chance of each history."""
    lists = histories.shape[1]
    pairs, triples = (
        np.column_stack([histories[:, term].all(axis=1) for term in combinations(range(lists), order)])
        for order in (2, 3)
    )
    count = pairs.shape[1]
    if dependence == "none":
        return np.zeros(len(histories))
    if dependence == "some pairs":  # each list depends on about one other, often strongly
        return pairs @ (rng.normal(0.5, 1, count) * (rng.random(count) < 1 / (lists - 1)))
    if dependence == "strong pairs":  # each list depends on about one other, with an odds ratio of 4 to 55
        return pairs @ (rng.uniform(1.4, 4, count) * (rng.permutation(count) < lists // 2))
    if dependence == "nearly nested":  # few units reach the second list but through the first
        alone = histories[:, 1] > histories[:, 0]
        return pairs @ rng.normal(0, 0.3, count) - rng.uniform(3, 6) * alone
    added = pairs @ rng.normal(rng.uniform(-0.5, 2) / (lists - 1), 0.5, count)
    if dependence == "pairs and triples":
        added += triples @ rng.normal(0, 0.4, triples.shape[1])
    return added


def _kinds_of_unit(rng: np.random.Generator, lists: int, heterogeneity: str) -> tuple[Floats, Floats]:
    """The share of each kind of unit, and what it adds to the logit of each list."""
    if heterogeneity == "none":
        return np.ones(1), np.zeros((1, lists))
    if heterogeneity == "normal":  # one trait, to which the lists respond unequally
        trait, weights = np.polynomial.hermite_e.hermegauss(15)
        return weights / weights.sum(), np.outer(trait, rng.uniform(0.4, 1.2) * rng.normal(1, 0.4, lists))
    return rng.dirichlet([2, 2, 2]), rng.normal(0, 0.8, (3, 1)) + rng.normal(0, 0.8, (3, lists))
