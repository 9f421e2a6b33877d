"""The terms of a log-linear model for capture histories, or of the largest model of a search."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import Literal, TypeAlias

import numpy as np
import scipy

from sim.errors import InputError
from sim.inference.optimise.loglinear import identifies
from sim.inference.optimise.loglinear_likelihood import Cells
from sim.inference.terms import MOST_TERMS, Interaction
from sim.samples.frequencies import Floats, Mask

Heterogeneity: TypeAlias = Literal["none", "chao", "poisson", "darroch", "gamma"]
Criterion: TypeAlias = Literal["none", "aic", "bic", "stepwise"]

# For AIC and BIC. The search of some sparse tables takes seconds with the 28 pairs of eight lists.
_MOST_PAIRS = 21  # those of seven lists
_MOST_PAIRS_WITH_HETEROGENEITY = 15  # those of six: such terms make many models fit alike
_MOST_SEARCHED = 28  # of all orders. Five lists have 25
_MOST_TABULATED = 5  # with more occasions, summing by the number of captures is quicker than a full table


@dataclass(frozen=True)
class Terms:
    """γ, the occasions, the interactions, and the terms for heterogeneity."""

    occasions: int
    time: bool
    interactions: tuple[Interaction, ...]
    heterogeneity: Heterogeneity

    @property
    def own(self) -> int:
        """The number of terms before the interactions. Strata do not share them."""
        return 1 + (self.occasions if self.time else 1)

    @property
    def interaction_columns(self) -> slice:
        return slice(self.own, self.own + len(self.interactions))

    def columns(self, histories: np.ndarray, k: Floats) -> list[np.ndarray]:
        """Each term's value for some histories, which have k captures."""
        own: list[np.ndarray] = [np.ones(len(k)), *(histories.T if self.time else [k])]
        own += [histories.T[np.subtract(term, 1)].min(axis=0) for term in self.interactions]
        match self.heterogeneity:
            case "chao":
                own += [np.maximum(k - j + 1, 0) for j in range(3, self.occasions + 1)]
            case "poisson":
                own.append(2**k - 1)
            case "darroch":
                own.append(k * k / 2)
            case "gamma":
                own.append(-np.log1p(k / 3.5))
        return own

    def models(self, interactions: Mask) -> Mask:
        """The terms of the models that have these interactions, which lie along the last axis."""
        models = np.ones((*interactions.shape[:-1], len(self.cells.lists)), bool)
        models[..., self.interaction_columns] = interactions
        return models

    @cached_property
    def cells(self) -> Cells:
        m = self.occasions
        tabulated = bool(self.interactions) or (self.time and m <= _MOST_TABULATED)
        if tabulated:
            histories = np.arange(2**m)[:, None] >> np.arange(m) & 1
            k = histories.sum(axis=1, dtype=float)
        else:
            histories, k = np.zeros((m, m), int), np.arange(1.0, m + 1)
        sizes = np.minimum(k, 1) if tabulated or self.time else scipy.special.comb(m, k)
        design = np.column_stack(self.columns(histories, k))
        lists = np.full(design.shape[1], -1)
        if tabulated:
            lists[0] = 0
            lists[1 : self.own] = 1 << np.arange(m) if self.time else -1
            lists[self.interaction_columns] = [sum(1 << i - 1 for i in term) for term in self.interactions]
        bounded = max(m - 2, 0) if self.heterogeneity == "chao" else 0
        by_count = self.time and not tabulated
        return Cells(design, sizes, lists, m, self.own - 1, len(self.interactions), bounded, by_count)

    @cached_property
    def gram(self) -> Floats:
        """XᵀX over the observable histories, or an empty matrix if no term of any model can follow from others."""
        m = self.occasions
        plain = self.heterogeneity == "none" and all(len(term) < m for term in self.interactions)
        if (plain and m > 1) or (m > _MOST_TABULATED and not self.interactions):
            return np.zeros((0, 0))
        design = self.cells.design[self.cells.histories > 0]
        return design.T @ design


@lru_cache(maxsize=64)
def terms_of(
    m: int, time: bool, heterogeneity: Heterogeneity, given: tuple[Interaction, ...], select: Criterion,
    order: int | None,
) -> Terms:  # fmt: skip
    """The terms for these options, if the model, or the simplest one of the search, can identify N."""
    terms = Terms(
        m,
        time,
        given if select == "none" else _searched(m, given, select, order, heterogeneity),
        heterogeneity,
    )
    simplest = terms.models(np.full(len(terms.interactions), select == "none"))
    if len(terms.gram) and not identifies(terms.gram, simplest):
        raise InputError(
            f"this log-linear model is unidentified with {m} {'occasion' if m == 1 else 'occasions'}: every N "
            "would fit equally well, whatever the data; it needs more occasions, fewer interactions, or no "
            "heterogeneity",
            code="no_estimate",
        )
    return terms


def _searched(
    m: int, given: tuple[Interaction, ...], select: Criterion, order: int | None, heterogeneity: Heterogeneity
) -> tuple[Interaction, ...]:
    """The interactions among which a search chooses."""
    if given:
        terms = [term for term in given if len(term) <= (order or m)]
    else:
        highest = min(order or (2 if select == "stepwise" else m), m - 1)
        terms = [term for size in range(2, highest + 1) for term in combinations(range(1, m + 1), size)]
    most_pairs = _MOST_PAIRS if heterogeneity == "none" else _MOST_PAIRS_WITH_HETEROGENEITY
    pairs = sum(len(term) == 2 for term in terms)
    if select == "stepwise":
        within, limit, remedy = len(terms) <= MOST_TERMS, f"{MOST_TERMS} interactions", "order=2"
    elif pairs > most_pairs:
        within, limit, remedy = False, f"{most_pairs} pairs", "select=stepwise"
    else:
        within, limit = len(terms) <= _MOST_SEARCHED, f"{_MOST_SEARCHED} interactions"
        remedy = "order=2 or select=stepwise"
    if not within:
        raise InputError(
            f"select={select} chooses among at most {limit}, and these {m} lists have more; use {remedy}, or give "
            "the largest model to search within, as in interactions=1x2+1x3+4x5",
            code="limit",
        )
    return tuple(terms)
