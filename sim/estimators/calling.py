"""Calls a user's function, written for a batch or for one table, so that an exception costs one table."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from sim.estimators.result import Result
from sim.frequencies import Floats, Frequencies, OpenClassError

_TRIAL_TABLES = [
    {1: 32, 2: 16, 3: 6, 4: 1},
    {1: 122, 2: 50, 3: 18, 4: 4, 5: 4},
    {1: 46, 2: 28, 3: 21, 4: 13, 5: 23, 6: 14},
    {1: 9, 2: 14, 3: 11, 4: 5, 6: 1},
]


class Table(Mapping[int, float]):
    """One table of a batch: a mapping of count to frequency that gives 0 for an empty class.

    Like a batch it has `n`, `S`, `largest` and `occasions`, but as numbers.
    """

    def __init__(self, batch: Frequencies, index: int) -> None:
        self._batch, self._index = batch, index
        self.occasions = batch.occasions

    def __getattr__(self, name: str) -> float:
        if name not in ("n", "S", "largest", "largest_frequency"):
            raise AttributeError(f"one table has no attribute {name!r}")
        return getattr(self._batch, name)[self._index]

    def moment(self, power: int, cutoff: int | None = None) -> float:
        """Σ x**power f_x, over the counts up to `cutoff` if there is one."""
        return self._batch.take([self._index]).moment(power, cutoff)[0]

    def __getitem__(self, count: int) -> float:
        if 1 <= count < self._batch.head.shape[1]:
            return self._batch[count][self._index]
        if count < 1:
            raise KeyError(f"f[{count}] is not observed; counts start at 1")
        self._batch.require_exact(count)
        return np.float64(self._batch.to_dict(self._index).get(count, 0))

    def __contains__(self, count: Any) -> bool:
        return bool(self.get(count, 0) > 0)

    def __iter__(self) -> Iterator[int]:
        start, count, _ = self._batch.classes()
        return map(int, count[start[self._index] : start[self._index + 1]])

    def __len__(self) -> int:
        return sum(1 for _ in self)


def call_plugin(
    function: Callable[..., Any], batch: bool, f: Frequencies, options: Mapping[str, Any]
) -> Result:
    """What a built-in would return for `f`. The function gets whole batches if `batch`, else single tables."""
    call = partial(function, **options)
    values = np.full((2, len(f)), np.nan)
    errors: dict[str, list[int]] = {}
    # A batch that raises is halved until the tables at fault stand alone.
    pending = [(0, len(f))] if batch else [(i, i + 1) for i in range(len(f))]
    while pending:
        start, stop = pending.pop()
        try:
            if not batch:
                values[:, start:stop] = _unpack(call(Table(f, start)), 1)
            else:
                part = f if stop - start == len(f) else f.take(slice(start, stop))
                values[:, start:stop] = _unpack(call(part), stop - start)
        except OpenClassError:
            raise
        except (Exception, SystemExit) as error:
            if stop - start > 1:
                pending += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
            else:
                errors.setdefault(f"{type(error).__name__}: {error}"[:500], []).append(start)
    notes = {text: np.zeros(len(f), bool) for text in errors}
    failed = np.zeros(len(f), bool)
    for text, tables in errors.items():
        notes[text][tables] = failed[tables] = True
    return Result(values[0], values[1], notes, error=failed)


def _unpack(answer: Any, tables: int) -> Floats:
    """The estimates and SEs in a function's answer, as two rows."""
    if isinstance(answer, Result):
        answer = (answer.estimate, answer.se)
    estimate, se = answer if isinstance(answer, tuple) else (answer, None)
    values = np.empty((2, tables))
    estimate = np.asarray(estimate, float)
    if estimate.ndim > 1 or estimate.size != tables:
        raise ValueError(f"returned {estimate.size} estimates for {tables} table(s); return one a table")
    values[0], values[1] = estimate, np.nan if se is None else se
    return values


def takes_batches(call: Callable[..., Any]) -> bool:
    """Whether to hand `call` whole batches, judged once on fixed tables so that no data can sway it.

    A function of one table can run on a batch and be wrong, as with ``np.max(f[2])``. So a batch that
    runs must also equal its tables taken one at a time.
    """
    f = Frequencies.from_tables(_TRIAL_TABLES, occasions=6)

    def attempt(data: Any, tables: int) -> Floats | None:
        try:
            return _unpack(call(data), tables)
        except (Exception, SystemExit):
            return None

    whole = attempt(f, len(f))
    alone = [attempt(Table(f, i), 1) for i in range(len(f))]
    if all(row is None for row in alone):
        return True
    return whole is not None and all(
        row is None or np.allclose(whole[:, i], row[:, 0], rtol=1e-9, equal_nan=True)
        for i, row in enumerate(alone)
    )
