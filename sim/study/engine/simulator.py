"""Makes new parts: draws a range of a cell's replicates, runs the estimators on them, and adds up their totals.

When a small cell is asked for, the same range of the next few is estimated and added up with it. Each cell still
has its own random stream, and no digit depends on its neighbours.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from sim.inference.result import Estimates
from sim.samples.context import SIZE, Context
from sim.samples.frequencies import Frequencies
from sim.scenarios.sampling.stream import BLOCK
from sim.study.config.suitability import check_drawn
from sim.study.design.records import Cell, Design, Method
from sim.study.engine import sizing
from sim.study.measures.counts import Seen
from sim.study.measures.outcomes import Replicates
from sim.study.measures.summary import check_statistics
from sim.study.measures.totals import Totals
from sim.study.storage.kinds import ROWS
from sim.study.storage.parts import Part
from sim.study.storage.write_rows import RowsPart
from sim.study.usercode.time_limits import timed


class Simulator:
    """`root` holds the cells' folders. `small` has the cells that will probably ask for the same range, in order."""

    def __init__(self, design: Design, root: Path, small: Sequence[Cell] = ()) -> None:
        self.design, self.root = design, root
        self.neighbours: dict[Cell, tuple[list[Cell], int]] = {}  # the cells alike, and its place among them
        for _, alike in groupby(small, lambda cell: (cell.methods, cell.replicates)):
            cells = list(filter(sizing.can_join, alike))
            self.neighbours |= {cell: (cells, place) for place, cell in enumerate(cells)}
        self.ready: dict[object, dict[Cell, Sequence[RowsPart]]] = {}  # by what was asked

    def parts(
        self, cell: Cell, methods: Sequence[Method], start: int, stop: int, with_totals: bool = False
    ) -> Iterable[RowsPart]:
        """One for each method. Totals need a `start` that begins a block."""
        asked = tuple(methods), start, stop, with_totals
        if cell not in self.ready.get(asked, ()):
            alike, place = self.neighbours.get(cell, ([cell], 0))
            cells = sizing.joined_cells(alike[place : place + sizing.JOINED_CELLS], stop - start)
            by_method = self._parts(cells, *asked)
            if len(cells) == 1:
                return (part for (part,) in by_method)
            by_cell = zip(*by_method, strict=True)
            self.ready[asked] = dict(zip(cells, by_cell, strict=True))
        return self.ready[asked].pop(cell)

    def _parts(
        self, cells: Sequence[Cell], methods: Sequence[Method], start: int, stop: int, with_totals: bool
    ) -> Iterator[list[RowsPart]]:
        """For each method, the part of each cell."""
        design, length = self.design, stop - start
        estimates, seen = estimate(cells, methods, design.seed, start, stop)
        sizes, folders = [cell.true_size for cell in cells], [self.root / cell.key for cell in cells]
        for method, batches in zip(methods, estimates, strict=True):
            rows, label = Replicates.of(batches, method.estimator.estimand), method.estimator.label
            totals: Sequence[Totals | None] = [None] * len(cells)
            if with_totals and (terms := design.terms_for(rows.truth is not None)) is not None:
                totals = Totals.of(rows, start, seen, terms, design.outcomes(method, sizes))
            parts = []
            for i, own_batches in enumerate(_by_cell(batches, length)):
                part = Part(method.key, start, stop, folders[i], ROWS.suffix)
                own_rows = rows.take(slice(i * length, (i + 1) * length))
                scenario, size = cells[i].scenario.label, cells[i].size
                parts.append(RowsPart(part, scenario, size, label, own_batches, own_rows, seen[i], totals[i]))
            yield parts


def estimate(
    cells: Sequence[Cell], methods: Sequence[Method], seed: int, start: int, stop: int
) -> tuple[list[list[Estimates]], list[Seen]]:
    """Each method's batches of estimates, with the cells end to end, and each cell's numbers seen."""
    cell, key = cells[0], random_key(cells[0], seed)
    tables: Iterator[Frequencies] = chain.from_iterable(
        draw(each, methods, seed, start, stop) for each in cells
    )
    if len(cells) > 1:
        tables = _joined(tables)
    estimates: list[list[Estimates]] = [[] for _ in methods]
    seen, done = [], 0
    while done < len(cells) * (stop - start):
        with timed(bool(cell.scenario.version)):
            f = next(tables)
        for method, batches in zip(methods, estimates, strict=True):
            batches.append(_estimates(cell, method, f, key, start + done))
        seen.append(f.n)
        done += len(f)
    return estimates, Seen.of(np.concatenate(seen).reshape(len(cells), -1))


def draw(cell: Cell, methods: Sequence[Method], seed: int, start: int, stop: int) -> Iterator[Frequencies]:
    """A cell's batches, with the histories and the true values that these methods need."""
    estimators = [method.estimator for method in methods]
    needs_units = any(each.needed != "frequencies" for each in estimators)
    estimands = [each.estimand for each in estimators if each.is_oracle or not each.of_size]
    return cell.scenario.batches(cell.size, seed, start, stop, needs_units, estimands)


def random_key(cell: Cell, seed: int) -> list[Any]:
    """What the estimators' own random numbers depend on."""
    return [seed, cell.scenario.content(), cell.size]


def seen_by(method: Method, cell: Cell, f: Frequencies) -> Frequencies:
    """The batch for one method. An oracle always finds the true N."""
    if not method.estimator.is_oracle:
        return f
    context = f.context or Context()
    truth = {SIZE: np.full(len(f), float(cell.true_size)), **context.truth}
    return f.with_context(replace(context, truth=truth))


def _estimates(cell: Cell, method: Method, f: Frequencies, key: Any, first: int) -> Estimates:
    """One method on one batch, with each replicate's true value if the scenario gives one."""
    estimator, scenario = method.estimator, cell.scenario
    if scenario.version:
        check_drawn(estimator, scenario, f)
    with timed(not estimator.builtin, len(f) / BLOCK):
        rows = estimator(seen_by(method, cell, f), key, first)
    if rows.statistics and not estimator.builtin:
        taken = [*method.swept_options, *([] if f.context is None else ["truth", "estimand"])]
        check_statistics(estimator.label, rows.statistics, scenario.parameters, taken)
    if f.context and estimator.estimand in f.context.truth:
        return replace(rows, truth=f.context.truth[estimator.estimand])
    return rows


def _joined(batches: Iterator[Frequencies]) -> Iterator[Frequencies]:
    """Neighbours that have one layout, end to end, while they are small."""
    waiting, entries = list[Frequencies](), 0
    for f in batches:
        if waiting and (_layout(f) != _layout(waiting[0]) or entries > sizing.JOINED_ENTRIES):
            yield Frequencies.joined(waiting)
            waiting, entries = [], 0
        waiting.append(f)
        entries += f.head.size + len(f.tail.counts)
    yield Frequencies.joined(waiting)


def _layout(f: Frequencies) -> tuple[object, ...]:
    return f.head.shape[1], f.occasions, f.ghosts


def _by_cell(batches: Sequence[Estimates], length: int) -> list[list[Estimates]]:
    """Batches that lie end to end, cut after every `length` rows."""
    if sum(len(batch.status) for batch in batches) == length:
        return [list(batches)]
    cells: list[list[Estimates]] = []
    done = 0
    for batch in batches:
        rows = len(batch.status)
        edges = sorted({0, *range(-done % length, rows, length), rows})
        for low, piece in zip(edges, batch.cut(edges), strict=False):
            if (done + low) % length == 0:
                cells.append([])
            cells[-1].append(piece)
        done += rows
    return cells
