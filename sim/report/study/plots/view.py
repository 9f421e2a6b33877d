"""What one figure shows of a run: which cells and estimators, under which names, and what it leaves out."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.errors import InputError, is_real, unknown
from sim.inference.result import Status
from sim.report.study.plots.words import Words
from sim.report.study.selection import (
    ORACLE,
    RULE,
    evenly_spaced,
    select_rows,
    stored_alpha,
    summary_with,
    without_settings,
)
from sim.samples.context import SIZE
from sim.study.measures.outcomes import Replicates
from sim.study.measures.summary import estimands_of, has_estimands, oracles_of
from sim.study.results.run import Run
from sim.study.storage.read_rows import read_replicates

SAMPLE = 20_000
_KEYWORDS = ("measure", "names", "math", "figsize", "ax", "where", *RULE)  # suggested for a mistyped one

Row = dict[str, Any]


class PlotCell(NamedTuple):
    """A scenario at one size. `factors` is what the design may vary, and `rows` its summary by estimator."""

    scenario: str
    size: int
    true_size: float  # as the design fixes it
    truth: float  # of the estimand that is shown; its mean, if it varies
    run: str  # empty unless it is needed to tell two cells apart
    factors: dict[str, Any]
    rows: dict[str, Row]

    @property
    def label(self) -> str:
        return self.title(Words())

    def title(self, words: Words) -> str:
        """The scenario and the size, for a reader."""
        size = f"{words.named('size', 'size')} = {self.size:,}"
        if self.truth != self.true_size:
            size += f", mean truth {self.truth:.4g}"
        elif self.true_size != self.size:
            size += f", N = {self.true_size:.5g}"
        else:
            size = f"{words.named('size', 'N')} = {self.size:,}"
        return f"{words.scenario(self.scenario)}, {size}" + (
            f" [{words.named(self.run)}]" if self.run else ""
        )


class View:
    """The chosen cells and estimators. Each method that drops some adds a sentence to `notes`.

    A figure has the estimators of one estimand. `every_estimand` is for a view that compares none of them.
    Only an `abridged` view, for a report that must cover a study of any size, drops what it has no room for.
    """

    def __init__(
        self,
        run: Run,
        arguments: Mapping[str, Any],
        measure: str | None = None,
        along: str | None = None,
        every_estimand: bool = False,
        *,
        words: Words | None = None,
        abridged: bool = False,
    ) -> None:
        self.measure, self.words, self.abridged = measure or "", words or Words(), abridged
        if not isinstance(run, Run):
            raise InputError(
                f"a plot needs a run from sim.simulate or sim.load, not a {type(run).__name__}",
                code="invalid",
            )
        run = run._current()
        rule = {key: value for key, value in arguments.items() if measure and key in RULE}
        where = {key: value for key, value in arguments.items() if key not in rule}
        where |= where.pop("where", None) or {}
        summary = summary_with(run, [measure] if measure not in (None, "failure_rate") else [], rule)
        if measure not in (None, "failure_rate") and f"{measure}_mcse" not in summary:
            raise unknown("measure", measure, [name for name in summary if f"{name}_mcse" in summary])
        self.alpha = rule.get("alpha") or stored_alpha(run) or math.nan
        self.options: list[str] = run.summary.attrs.get("swept_options", [])
        chosen = select_rows(summary.reset_index(drop=True), where, [along] if along else [], _KEYWORDS)
        estimands = list(dict.fromkeys(estimands_of(chosen)))
        self.estimand = SIZE if SIZE in estimands or not estimands else estimands[0]
        self.cells = _cells(run, chosen if every_estimand else chosen[estimands_of(chosen) == self.estimand])
        if measure == "rejection_rate":
            self.cells = _with_tests(self.cells)
        self.estimators = list(dict.fromkeys(name for cell in self.cells for name in cell.rows))
        self.notes = [] if all(map(run._finished, run.manifests)) else ["The run is unfinished."]
        if self.estimand != SIZE:
            self.notes.append(f"The estimand is {self.words.named(self.estimand)}.")
        if others := [each for each in estimands if each != self.estimand]:
            self.notes.append(
                f"The estimators of {', '.join(others)} are left out; choose them with `estimand`."
            )
        if rule.keys() & {"keep", "trim", "cap", "drop_above"}:
            rows = [row for cell in self.cells for row in cell.rows.values()]
            dropped, total = (sum(row[column] for row in rows) for column in ("dropped", "replicates"))
            self.notes.append(f"{summary.attrs['rule']} Dropped: {dropped:,} of {total:,} estimates.")
        if measure == "rejection_rate" and self.alpha > 0:
            self.notes.append(f"The level of the tests is {self.alpha:g}.")

    @property
    def symbol(self) -> str:
        """What an axis calls the true value."""
        return "N" if self.estimand == SIZE else "truth"

    def spread(self, option: str) -> None:
        """Make a swept option a factor of the cells. An estimator without it is the same at each of its values."""
        cells, key = [], option.removeprefix("estimator_")
        for cell in self.cells:
            own = {name: row[option] for name, row in cell.rows.items() if _is_set(row[option])}
            for value in dict.fromkeys(own.values()):
                rows = {_name(cell.rows[name], key): cell.rows[name] for name in own if own[name] == value}
                rows |= {name: row for name, row in cell.rows.items() if name not in own}
                cells.append(cell._replace(factors=cell.factors | {option: value}, rows=rows))
        self.cells = cells
        self.estimators = list(dict.fromkeys(name for cell in cells for name in cell.rows))

    def swept_options(self) -> list[str]:
        """The estimators' options that take several values in one cell."""

        def varies(option: str, cell: PlotCell) -> bool:
            return len({row[option] for row in cell.rows.values() if _is_set(row[option])}) > 1

        return [option for option in self.options if any(varies(option, cell) for cell in self.cells)]

    def keep_estimators(self, most: int) -> None:
        if self.abridged and len(self.estimators) > most:
            self.notes.append(f"The plot shows the first {most} of {len(self.estimators)} estimators.")
            self.estimators = self.estimators[:most]
            self.cells = [cell for cell in self.cells if cell.rows.keys() & self.estimators]

    def keep_cells(self, most: int) -> None:
        if self.abridged and len(self.cells) > most:
            spacing = ", evenly spaced" if most > 1 else ""
            self.notes.append(f"The plot shows {most:,} of {len(self.cells):,} cells{spacing}.")
            self.cells = evenly_spaced(self.cells, most)

    def values(self, column: str, cells: Sequence[PlotCell] | None = None) -> Any:
        """A column of the summary as an array of cells by estimators, with NaN where there is none."""
        rows = [[cell.rows.get(name, {}) for name in self.estimators] for cell in cells or self.cells]
        return np.array([[row.get(column, np.nan) for row in line] for line in rows], float)

    def levels(self) -> dict[str, list[Any]]:
        """The values of each factor that varies. Numbers are in order."""
        found: dict[str, dict[Any, None]] = {}
        for cell in self.cells:
            for name, value in cell.factors.items():
                found.setdefault(name, {})[value] = None
        return {
            name: sorted(values) if all(map(is_real, values)) else list(values)
            for name, values in found.items()
            if len(values) > 1
        }

    def sweeps(self, parameter: str) -> dict[tuple[Any, ...], list[PlotCell]]:
        """The sets of cells that differ in `parameter` alone, by their other factors."""
        groups: dict[tuple[Any, ...], list[PlotCell]] = {}
        for cell in self.cells:
            if parameter in cell.factors:
                others = tuple(item for item in cell.factors.items() if item[0] != parameter)
                groups.setdefault(others, []).append(cell)
        rank = {value: i for i, value in enumerate(self.levels().get(parameter, ()))}
        return {
            others: sorted(cells, key=lambda cell: rank[cell.factors[parameter]])
            for others, cells in groups.items()
            if len(cells) > 1
        }

    def swept(self) -> list[str]:
        """The parameters that have a curve, numbers before words, and those with the most points on one first."""
        levels = self.levels()
        names = [name for name in levels if name not in ("scenario", "seed", "variant")]
        points = {name: max(map(len, self.sweeps(name).values()), default=0) for name in names}
        return sorted(
            filter(points.get, names), key=lambda name: (not all(map(is_real, levels[name])), -points[name])
        )

    def sample(self, row: Row) -> Replicates:
        """A row's first replicates. They are independent, so these are a random sample of them all."""
        row["stored"].require_rows("this plot")
        parts = [part for part in row["stored"].parts(row["estimator"]) if part.start < SAMPLE]
        if row["replicates"] > SAMPLE:
            self.notes.append(f"The plot uses the first {SAMPLE:,} replicates of each cell.")
        return read_replicates(parts).take(slice(SAMPLE))

    def estimates(self, cell: PlotCell, row: Row) -> tuple[Any, Any]:
        """A sample of a row's `ok` estimates, with their true values."""
        if not row["stored"].keeps_rows and row["stored"].has_one_truth(row["estimator"]):
            return row["stored"].estimates(row["estimator"], SAMPLE), cell.truth
        rows = self.sample(row)
        rows = rows.take(rows.status == Status.ok)
        return rows.estimate, rows.true_values(cell.truth)


def _name(row: Row, *without: str) -> str:
    """The label under which a row's estimator is shown, without some of its options."""
    label = without_settings(row["estimator"], without)
    return label + ORACLE if row["is oracle"] else label


def _is_set(value: Any) -> bool:
    return value is not None and value == value


def _with_tests(cells: list[PlotCell]) -> list[PlotCell]:
    """Only the estimators that gave p-values."""
    tests = {name for cell in cells for name, row in cell.rows.items() if _is_set(row["rejection_rate"])}
    if not tests:
        raise InputError(
            "none of these estimators gave a p-value, so there is no rejection rate", code="missing"
        )
    cells = [
        cell._replace(rows={name: row for name, row in cell.rows.items() if name in tests}) for cell in cells
    ]
    return [cell for cell in cells if cell.rows]


def _cells(run: Run, summary: Any) -> list[PlotCell]:
    """Jobs of a sweep that ran different estimators on the same replicates share a cell."""
    sources = [stored for stored in run._cells() for _ in stored.estimators]
    rate = summary["failed"] / summary["replicates"]
    summary = summary.assign(
        failure_rate=rate, failure_rate_mcse=(rate * (1 - rate) / summary["replicates"]) ** 0.5
    )
    summary["is oracle"], with_truth = oracles_of(summary), has_estimands(summary)
    groups: dict[tuple[Any, ...], dict[str, Row]] = {}
    repeats: Counter[tuple[Any, ...]] = Counter()
    for index, row in zip(summary.index, summary.to_dict("records"), strict=True):
        stored = sources[index]
        key = (row["scenario"], row["size"], stored.manifest["seed"], stored.entry["folder"])
        repeats[*key, row["estimator"]] += 1
        rows = groups.setdefault((*key, repeats[*key, row["estimator"]]), {})
        rows[_name(row)] = row | {"stored": stored}
    namesakes = Counter(key[:2] for key in groups)
    variants: Counter[tuple[Any, ...]] = Counter()
    cells = []
    for (scenario, size, seed, *_), rows in groups.items():
        first = next(iter(rows.values()))
        stored = first["stored"]
        variants[scenario, size, seed] += 1
        factors = {"scenario": scenario.partition(":")[0], "size": size, "seed": seed}
        factors["variant"] = variants[scenario, size, seed]
        for name, value in stored.entry["parameters"].items():
            factor = f"scenario_{name}" if name in factors else name
            factors[factor] = value if is_real(value) else str(value)
        cells.append(
            PlotCell(
                scenario,
                size,
                stored.true_size,
                first["truth"] if with_truth and _is_set(first["truth"]) else stored.true_size,
                stored.run if namesakes[scenario, size] > 1 else "",
                factors,
                rows,
            )
        )
    return cells
