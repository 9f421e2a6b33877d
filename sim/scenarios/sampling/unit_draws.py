"""Compiled draws for single units. Each replicate has a stream of its own, so batching changes nothing.

`states` has a row for each replicate of a batch. The arrays of units hold the replicates one after another.
"""

import math

import numpy as np

from sim.jit import jit
from sim.samples.frequencies import Floats, Integers
from sim.samples.units import Histories
from sim.scenarios.sampling.variates import State, Words, gamma, poisson, seeded, uniform


@jit
def seed_replicates(key: Words, first: int, states: Words) -> None:
    """Start the streams of the replicates from `first` on."""
    for i in range(len(states)):
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = seeded(key, first + i)


@jit
def draw_uniforms(states: Words, out: Floats) -> None:
    """A uniform number for each unit."""
    size = len(out) // len(states)
    for i in range(len(states)):
        state, own = (states[i, 0], states[i, 1], states[i, 2], states[i, 3]), out[i * size :]
        for unit in range(size):
            own[unit], state = uniform(state)
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = state


@jit
def draw_occasion(states: Words, fresh: Floats, marked: Floats, counts: Floats, out: Histories) -> None:
    """One occasion's captures, which are added to `counts`. `marked` has the chances after a first capture."""
    size, u = len(out) // len(states), np.empty(512)
    for i in range(len(states)):
        state, end = (states[i, 0], states[i, 1], states[i, 2], states[i, 3]), (i + 1) * size
        for a in range(i * size, end, len(u)):
            units = min(len(u), end - a)
            for unit in range(units):
                u[unit], state = uniform(state)
            _capture(u[:units], fresh[a:], marked[a:], counts[a:], out[a:])
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = state


@jit(borrowing=True)
def _capture(u: Floats, fresh: Floats, marked: Floats, counts: Floats, out: Histories) -> None:
    """This loop is kept apart from the generator's, so that it can use vector instructions."""
    for unit in range(len(u)):
        before, after = fresh[unit], marked[unit]
        caught = u[unit] < (after if counts[unit] > 0 else before)
        out[unit] = caught
        counts[unit] += caught


@jit
def histories_of(captures: Histories, units: Integers) -> Histories:
    """A row for each of some units, from a matrix with a row for each occasion."""
    histories = np.empty((len(units), len(captures)), np.uint8)
    for occasion in range(len(captures)):
        for row in range(len(units)):
            unit = np.uint64(units[row])  # which spares the test for a negative index
            histories[row, occasion] = captures[occasion, unit]
    return histories


@jit
def draw_counts(states: Words, means: Floats, shape: float, out: Floats) -> None:
    """Negative binomial counts, which are Poisson if `shape` is infinite."""
    size = len(out) // len(states)
    for i in range(len(states)):
        state = (states[i, 0], states[i, 1], states[i, 2], states[i, 3])
        for unit in range(i * size, (i + 1) * size):
            mean = means[unit]
            if shape < math.inf:
                factor, state = gamma(shape, state)
                mean *= factor / shape
            out[unit], state = poisson(mean, state)
        states[i, 0], states[i, 1], states[i, 2], states[i, 3] = state


@jit
def spread_counts(
    key: Words, first: int, classes: Integers, counts: Floats, frequencies: Floats, start: Integers,
    histories: Histories, row_counts: Floats, weights: Floats,
) -> None:  # fmt: skip
    """Give each unit a random set of as many occasions as its count. Equal histories share a row.

    The units of a class are split at each occasion into those caught and those missed, who wait on a stack.
    """
    occasions, row = histories.shape[1], 0
    history, waiting = np.empty(occasions, np.uint8), np.empty((occasions + 1, 3), np.int64)
    for i in range(len(classes) - 1):
        state = seeded(key, first + i)
        for entry in range(classes[i], classes[i + 1]):
            waiting[0, 0], waiting[0, 1], waiting[0, 2], depth = 0, counts[entry], frequencies[entry], 1
            while depth:
                depth -= 1
                begin, left, units = waiting[depth, 0], waiting[depth, 1], waiting[depth, 2]
                if begin:
                    history[begin - 1] = 0
                for j in range(begin, occasions):
                    caught, state = _binomial(units, left / (occasions - j), state)
                    history[j] = caught > 0
                    if 0 < caught < units:
                        waiting[depth, 0], waiting[depth, 1], waiting[depth, 2] = j + 1, left, units - caught
                        depth += 1
                    if caught:
                        left, units = left - 1, caught
                for j in range(occasions):
                    histories[row, j] = history[j]
                row_counts[row], weights[row] = counts[entry], units
                row += 1
        start[i + 1] = row


@jit
def _binomial(trials: int, p: float, state: State) -> tuple[int, State]:
    """A binomial variate. Many trials are settled in rounds of Poisson draws, as in the multinomial."""
    if p == 0 or p == 1:
        return int(p) * trials, state
    hits = 0
    while trials > 64:
        mean = trials - math.sqrt(trials)
        yes, state = poisson(mean * p, state)
        no, state = poisson(mean * (1 - p), state)
        if yes + no <= trials:
            hits, trials = hits + yes, trials - yes - no
    for _ in range(trials):
        u, state = uniform(state)
        hits += u < p
    return hits, state
