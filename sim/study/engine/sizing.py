"""How work is cut into parts, batches and tasks. Every constant of scheduling is here, and none changes a result."""

import math
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from sim.scenarios.sampling.stream import BLOCK
from sim.study.design.records import Cell, Design
from sim.study.measures.totals import Totals
from sim.study.storage.parts import Part

# A part takes a second or two, so that an interruption loses little.
PART_SECONDS = 2.0
LONGEST_ROWS_PART = 200_000  # replicates
MOST_ROWS = 2_000_000  # of all estimators together, which a worker holds at one time
LONGEST_BATCH = 50_000  # replicates that are added up at one time; they stay in the processor's cache
# In a huge study of totals, parts take longer, so that there are not too many files.
MANY_TOTALS_PARTS = 2000
LONGEST_PART_SECONDS = 120.0

# A task costs more than scheduling it does.
TASK_SECONDS = 0.2
LONGEST_TASK_SECONDS = 30.0
MANY_TASKS = 20_000
LEAST_PLUGIN_TASKS = 32  # users' code may be far slower than guessed, so every worker should get a share
FILE_SECONDS = 0.002  # to write one
CHECKED_PARTS = 32  # of a resumed run, in one task
SERIAL_SECONDS = 3.0  # after which a local run that was given no `workers` starts some

# Many small cells share packs.
MANY_CELLS = 32
SMALL_CELL = 50_000  # replicates
PACK_SECONDS = 2.0
MANY_PACKS = 64
PACKED_SECONDS = 0.0005  # what one estimator costs in a packed cell, apart from its replicates
LONGEST_UNSAVED_SECONDS = 10.0  # the work that a task may hold back for its packs

# Small cells are estimated together, since each costs more in calls to NumPy than in arithmetic.
JOINED_TABLES = 16_000  # so that they stay in the processor's cache
JOINED_ENTRIES = 200_000  # of one batch
JOINED_CELLS = 32  # so that their laws are still tabulated when their large-N limits are due
JOINED_UNITS = 2 * 10**8  # a very heavy tail is drawn unit by unit, and so many then take seconds
JOINED_SECONDS = 0.05


def seconds_per_replicate(cell: Cell) -> float:
    """A rough guess from the estimators' declared costs."""
    microseconds = cell.scenario.population.microseconds(cell.size)
    for method in cell.methods:
        estimator = method.estimator
        interval = estimator.setting("interval")
        if estimator.is_resampled:
            microseconds += 40 + estimator.setting("resamples") * (estimator.cost + 0.1)
        microseconds += estimator.cost * (50 if interval == "profile" else 1) + 0.2
    return microseconds / 1e6


def rows_part_length(cell: Cell) -> int:
    """The replicates in a part of rows."""
    by_time = PART_SECONDS / seconds_per_replicate(cell)
    return _whole_blocks(min(by_time, LONGEST_ROWS_PART, MOST_ROWS / len(cell.methods)))


def totals_part_length(cell: Cell, study_seconds: float = 0.0) -> int:
    """The replicates in a part of totals. Their rows are not held, so only the time that they take limits them."""
    seconds = min(study_seconds / MANY_TOTALS_PARTS, LONGEST_PART_SECONDS)
    return _whole_blocks(max(seconds, PART_SECONDS) / seconds_per_replicate(cell))


def batch_length(cell: Cell) -> int:
    """The replicates that are added up at one time when no rows are kept."""
    return min(rows_part_length(cell), LONGEST_BATCH)


def step_lengths(stops: Mapping[Cell, int], part_length: Callable[[Cell, float], int]) -> Iterator[int]:
    """For each cell, the replicates of one step on the way to its stop."""
    seconds = sum(stop * seconds_per_replicate(cell) for cell, stop in stops.items())
    share = math.ceil(sum(stops.values()) / LEAST_PLUGIN_TASKS / BLOCK) * BLOCK
    for cell in stops:
        length = part_length(cell, seconds)
        yield min(length, share) if cell.has_users_code else length


def _whole_blocks(replicates: float) -> int:
    return max(int(replicates) // BLOCK, 1) * BLOCK


def is_packed(design: Design, replicates: int) -> bool:
    """Whether a cell with this many replicates shares its files with other cells."""
    return len(design.cells) >= MANY_CELLS and replicates <= SMALL_CELL


def can_join(cell: Cell) -> bool:
    """Whether its tables may share a batch with another cell's, because each estimate depends on its table alone."""
    if cell.has_users_code or cell.scenario.population.draws_units:
        return False
    estimators = (method.estimator for method in cell.methods)
    return all(e.of_size and e.needed == "frequencies" and not e.is_resampled for e in estimators)


def joined_cells(cells: Sequence[Cell], replicates: int) -> Sequence[Cell]:
    """The first of these cells, and as many of the next as are worth estimating with it."""
    tables = min(JOINED_TABLES, JOINED_SECONDS / seconds_per_replicate(cells[0]))
    near = cells[: min(int(tables / replicates), JOINED_CELLS)]
    units = list(accumulate(cell.size * replicates for cell in near))
    return near[: bisect(units, JOINED_UNITS)] or cells[:1]


class Step(NamedTuple):
    """Make sure that replicates `start` to `stop` of a cell are stored; if `last`, summarise them."""

    number: int  # the cell's place in the design
    cell: Cell
    start: int
    stop: int
    last: bool
    totals: list[Totals] | None = None  # of all these replicates, if earlier steps have made them
    held: Sequence[Part] = ()  # the cell's parts that lie in packs
    packed: bool = False  # whether its new parts go into packs


def bundles(design: Design, steps: Iterable[Step], most_steps: Callable[[], float]) -> Iterator[list[Step]]:
    """The steps of each task. Quick cells share one, and so do the parts of a huge study."""
    study_seconds = sum(cell.replicates * seconds_per_replicate(cell) for cell in design.cells)
    for_parts = min(study_seconds / MANY_TASKS, LONGEST_TASK_SECONDS)
    study_seconds += PACKED_SECONDS * sum(len(cell.methods) for cell in design.cells)
    for_packs = max(min(study_seconds / MANY_PACKS, PACK_SECONDS), TASK_SECONDS)
    bundle, seconds, rows = [], 0.0, 0
    for step in steps:
        bundle.append(step)
        methods = len(step.cell.methods)
        seconds += (step.stop - step.start) * seconds_per_replicate(step.cell)
        if step.packed:
            seconds += PACKED_SECONDS * methods
            rows += step.stop * methods
            enough = for_packs
        else:
            seconds += FILE_SECONDS * methods
            enough = max(for_parts, TASK_SECONDS) if step.last else for_parts
        if seconds >= enough or 2 * rows >= MOST_ROWS or len(bundle) >= most_steps():
            yield bundle
            bundle, seconds, rows = [], 0.0, 0
    if bundle:
        yield bundle


def steps_per_task(steps: int, seconds: float) -> float:
    """How many such steps a task may have, so as not to hold its packs back for long."""
    return steps * LONGEST_UNSAVED_SECONDS / 2 / max(seconds, 1e-3)


def file_shares(files: Iterable[Sequence[Part]]) -> Iterator[list[Sequence[Part]]]:
    """The files that each task checks. A file is given by its parts."""
    share, parts = [], 0
    for file in files:
        share.append(file)
        parts += len(file)
        if parts >= CHECKED_PARTS:
            yield share
            share, parts = [], 0
    if share:
        yield share
