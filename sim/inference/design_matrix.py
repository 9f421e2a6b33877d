"""The design matrix of a regression on covariates, and the formulas that give one without running any code.

Those are the formulas of an estimator's own option, which may come from a study file. Their design is built for a
whole batch at once, so a term may depend on nothing but the unit's own values.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from sim.distributions.formula import FUNCTIONS, evaluate, names_in
from sim.errors import InputError, unknown
from sim.inference.terms import check_terms, subsets
from sim.samples.frequencies import Floats, Integers, Mask
from sim.samples.units import Units

# A comma, an equals sign or a square bracket would end the option in a label.
_QUOTED = re.compile(r"(`[^`,=\[\]]+`)")
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class DesignMatrix:
    """`rows` has a row for each term, and a column for each unit of a batch.

    Rows may follow from those before them, as the last level of a category does. `rank` is the number of the
    others in each data set, unless its covariates are collinear. `unusable` marks the data sets in which a term has
    no finite value.
    """

    rows: Floats
    rank: Integers | int
    unusable: Mask | bool = False


@dataclass(frozen=True, order=True)
class Factor:
    """A part of a term, such as sex, C(site) or log(age), and the covariates that it reads.

    `expression` is empty if it takes one covariate as it is. Otherwise x0, x1, ... stand in it for the covariates.
    """

    text: str
    names: tuple[str, ...]
    expression: str = ""
    categorical: bool = False


Term = tuple[Factor, ...]


@lru_cache(maxsize=256)
def covariate_terms(formula: str) -> tuple[Term, ...]:
    """The terms besides the intercept. As in R, a:b is a product, and a*b is a + b + a:b."""
    if formula.strip() == "1":
        return ()
    terms: dict[Term, None] = {}
    for written in _split(formula, "+"):
        crossed = [[_factor(text, formula) for text in _split(part, ":")] for part in _split(written, "*")]
        check_terms(2 ** len(crossed) - 1)
        for subset in subsets(crossed, 1):
            factors = {factor for part in subset for factor in part}
            terms[tuple(sorted(factors))] = None
        check_terms(len(terms))
    return tuple(terms)


def write_covariates(formula: str) -> str:
    """The option as a label writes it."""
    covariate_terms(formula)
    return _without_spaces(formula)


def design_matrix(units: Units, formula: str | None) -> DesignMatrix:
    """The intercept, followed by the terms. A categorical factor has a row for each of its levels."""
    terms = covariate_terms(formula or "1")
    values, levels = {}, {}
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        values[factor], count = _values(units, factor)
        if count is not None:
            levels[factor] = count
    check_terms(sum(math.prod(levels.get(factor, 1) for factor in term) for term in terms))

    unusable = np.zeros(len(units), bool)
    columns = {}
    for factor, x in values.items():
        if factor in levels:
            columns[factor] = [x == code for code in range(levels[factor])]
        elif factor.expression:
            finite = np.isfinite(x)
            unusable[units.table[~finite]] = True
            columns[factor] = [np.where(finite, x, 0.0)]
        else:
            columns[factor] = [x]
    products = [(), *(parts for term in terms for parts in product(*(columns[factor] for factor in term)))]
    rows = np.ones((len(products), len(units.counts)))
    for row, parts in zip(rows, products, strict=True):
        for part in parts:
            row *= part
    occurring = {factor: _levels_in_each(units, columns[factor]) for factor in levels}
    return DesignMatrix(rows, _rank(terms, occurring), unusable)


def _values(units: Units, factor: Factor) -> tuple[np.ndarray, int | None]:
    """A factor's value for each unit. A categorical one gives codes, and the number of its levels."""
    covariates = [_covariate(units, name) for name in factor.names]
    categories = [name for name in factor.names if name in units.levels]
    if factor.expression and categories:
        raise InputError(
            f"{factor.text} needs numbers, but {categories[0]!r} is categorical; use it as it is",
            code="invalid",
        )
    if factor.expression:
        return evaluate(factor.expression, {f"x{i}": x for i, x in enumerate(covariates)}), None
    if categories:
        return covariates[0], len(units.levels[categories[0]])
    if factor.categorical:
        levels, codes = np.unique(covariates[0], return_inverse=True)
        return codes, len(levels)
    return covariates[0], None


def _covariate(units: Units, name: str) -> Floats:
    if not units.covariates:
        raise InputError(f"there is no covariate {name!r}, as the data show none", code="unknown_name")
    if name not in units.covariates:
        raise unknown("or hidden covariate", name, units.covariates)
    if not np.isfinite(units.covariates[name]).all():
        raise InputError(f"{name!r} is missing or infinite for some unit; fill the values in", code="missing")
    return units.covariates[name]


def _levels_in_each(units: Units, members: list[Mask]) -> Integers:
    """How many of a factor's levels occur in each data set, given the units of each level."""
    occurring, filled = np.zeros(len(units), np.int64), np.diff(units.start) > 0
    for member in members:
        occurring[filled] += np.logical_or.reduceat(member, units.start[:-1][filled])
    return occurring


def _rank(terms: tuple[Term, ...], levels: dict[Factor, Integers]) -> Integers | int:
    """The degrees of freedom, counted as in an analysis of variance.

    A term spans an effect for each subset of its categorical factors, and each of those counts its levels but one.
    """
    effects: set[tuple[Term, Term]] = {((), ())}
    for term in terms:
        numeric = tuple(factor for factor in term if factor not in levels)
        categorical = [factor for factor in term if factor in levels and levels[factor].max(initial=0) > 1]
        effects.update((numeric, subset) for subset in subsets(categorical, 0))
    return sum(math.prod(levels[factor] - 1 for factor in subset) for _, subset in effects)


def _split(text: str, separator: str) -> list[str]:
    """The parts between the separators that lie outside brackets and backticks."""
    parts, depth = [""], 0
    for token in re.findall(r"`[^`]*`|.", text, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def _factor(text: str, formula: str) -> Factor:
    if _is_name(text):
        return Factor(text.strip("`"), (text.strip("`"),))
    call = _CALL.fullmatch(text)
    if call and call[1] == "C" and _is_name(name := call[2].strip()):
        return Factor(_without_spaces(text), (name.strip("`"),), categorical=True)
    if call and (call[1] == "I" or call[1] in FUNCTIONS):
        names, argument = _with_placeholders(call[2])
        if names and _is_arithmetic(argument):
            expression = argument if call[1] == "I" else f"{call[1]}({argument})"
            return Factor(_without_spaces(text), names, expression)
    raise InputError(
        f"cannot read the covariates {formula!r}; join terms such as age, C(site), log(age) and I(age**2) with +, : "
        f"or *. The functions are {', '.join(FUNCTIONS)}. On a file, --covariates takes fuller formulas",
        code="unreadable",
    )


def _is_name(text: str) -> bool:
    return text.isidentifier() or bool(_QUOTED.fullmatch(text))


def _with_placeholders(expression: str) -> tuple[tuple[str, ...], str]:
    """The covariates, and the expression in terms of x0, x1, ... A covariate's name need not be one in Python."""
    placeholders: dict[str, str] = {}

    def replace(name: re.Match[str]) -> str:
        return placeholders.setdefault(name[0].strip("`"), f"x{len(placeholders)}") + " "

    replaced = re.sub(rf"{_QUOTED.pattern}|(?<![\w.])[^\W\d]\w*+(?!\s*\()", replace, expression)
    return tuple(placeholders), replaced


def _is_arithmetic(expression: str) -> bool:
    if "#" in expression:  # Python would ignore the rest
        return False
    try:
        names_in(expression)
    except InputError:
        return False
    return True


def _without_spaces(text: str) -> str:
    return re.sub(rf"{_QUOTED.pattern}|\s+", r"\1", text)
