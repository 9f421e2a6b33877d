"""Which terms of Chao's log-linear model remain, when the first negative one is dropped for as long as there is one.

The terms are hinges, η max(x − knot, 0), where x is the number of captures less 2. Their sum is a broken line. With
many occasions most counts are empty, so that in most of the fits some η is infinite, and Newton's method crawls
towards that. The fits here therefore take the line's heights at its corners as the parameters. A corner with no
units on either side is simply held at −∞, and each fit can start from the heights of the one before.
"""

import math

import numpy as np

from sim.inference.optimise.loglinear_ascent import MINUS_INFINITY, columns_of, maximum, start_of
from sim.inference.optimise.loglinear_likelihood import Cells, loglik
from sim.inference.optimise.newton import Ascent, solve
from sim.jit import jit
from sim.samples.frequencies import Floats, Integers, Mask

_ZERO = 1e-7  # small tables can put an η at exactly 0, and rounding should not decide whether it stays


@jit
def drop_negative_terms(cells: Cells, terms: Mask, t: Floats) -> Floats:
    """Take them out of `terms`, and return the parameters at the maximum of what remains."""
    first = len(terms) - cells.bounded
    corners = Cells(
        cells.design.copy(), cells.histories, cells.lists, cells.occasions, cells.effects, cells.interactions,
        cells.bounded, cells.by_count,
    )  # fmt: skip
    sums, columns = t.copy(), columns_of(terms)
    knots = _to_corners(cells, terms, t, corners.design, sums)
    point = _first_start(corners, columns, sums, len(knots) - 1)
    while True:
        a = maximum(corners, columns, sums, point)
        point, shift, slope, dropped = a.point, len(a.point) - len(knots) + 1, 0.0, -1
        heights = np.zeros(len(knots))
        for i in range(1, len(knots)):
            heights[i] = point[shift + i - 1] + a.step[shift + i - 1]
        for i in range(len(knots) - 1):
            before, slope = slope, (heights[i + 1] - heights[i]) / (knots[i + 1] - knots[i])
            if slope - before < _ZERO:
                dropped = i
                if i == 0 or heights[i + 1] == MINUS_INFINITY:  # the line goes straight on
                    heights[i + 1] = heights[i] + before * (knots[i + 1] - knots[i])
                break
            point[shift + i] = slope - before
        if dropped < 0:
            return point
        terms[first + knots[dropped]] = False
        columns, knots = columns_of(terms), _to_corners(cells, terms, t, corners.design, sums)
        if _has_run_off(a, len(t), cells.effects + 1):
            point = _first_start(corners, columns, sums, len(knots) - 1)
            continue
        point = point[:-1]
        for i in range(1, len(knots)):
            point[shift + i - 1] = heights[i + (i >= dropped)]


@jit
def _has_run_off(a: Ascent, strata: int, own: int) -> bool:
    """Whether some γ is all but infinite, as when no unit was seen once. Such a fit is no start for the next."""
    direction = np.zeros(len(a.point))
    for s in range(strata):
        direction[s * own] = 1
    return not solve(a, direction) < 1e4


@jit
def _to_corners(cells: Cells, terms: Mask, t: Floats, design: Floats, sums: Floats) -> Integers:
    """Put in each hinge's place the tent that rises from its knot to the next. Return the knots and the last x."""
    first = len(terms) - cells.bounded
    knots, found = np.full(cells.bounded + 1, cells.bounded), 0
    for knot in range(cells.bounded):
        if terms[first + knot]:
            knots[found] = knot
            found += 1
    for i in range(found):
        column, left, peak = first + knots[i], knots[i], knots[i + 1]
        right = knots[i + 2] if i + 1 < found else peak + 1
        for row in range(len(design)):
            x = cells.design[row, first]
            design[row, column] = max(min((x - left) / (peak - left), (right - x) / (right - peak)), 0.0)
        for s in range(len(t)):
            at_peak = t[s, first + peak] if peak < cells.bounded else 0.0
            at_right = t[s, first + right] if right < cells.bounded else 0.0
            total = (t[s, column] - at_peak) / (peak - left) - (at_peak - at_right) / (right - peak)
            sums[s, column] = total if total > 1e-14 * t[s, column] else 0.0
    return knots[: found + 1]


@jit
def _first_start(corners: Cells, columns: Integers, sums: Floats, heights: int) -> Floats:
    """Near the fit of independent occasions, with heights that give each count about its frequency."""
    unseen = np.zeros(len(sums))
    point = start_of(corners, columns, sums, unseen)
    less_expected, hessian = np.empty(len(point)), np.zeros((len(point), len(point)))
    loglik(corners, columns, np.zeros(sums.shape), unseen, point, less_expected, hessian)
    for i in range(1, heights + 1):
        observed = 0.0
        for s in range(len(sums)):
            observed += sums[s, columns[-i]]
        point[-i] = math.log(observed + 1e-3) - math.log(1e-300 - less_expected[-i])
    return point
