"""Chooses the constants of `consensus`, tests it, and compares its interval with every other estimator's.

python -m sim.experiments.consensus_study OUT_DIR
python -m sim.experiments.consensus_study OUT_DIR RECORDS.csv ...

The second form only tests it, on real records in files with the columns population, count and frequency.
"""

import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.estimators.consensus import INFLATED, SPARSE, SPREAD, UNEVEN, WEIGHT, with_constants
from sim.estimators.registry import resolve
from sim.io.datasets import dataset
from sim.report.style import save
from sim.samples.frequencies import Frequencies
from sim.spreadsheet import to_csv
from sim.study.config.catalogue import scenario
from sim.study.config.settings import make_design
from sim.study.design.records import Cell

from .consensus_figure import coverage_against_width
from .consensus_populations import Population, bundled, records, samples, simulated
from .study_page import study_page

SEED = 1
REPLICATES = 2000
SHARE_REPLICATES = 400  # for populations that are sampled to a share; only means over many cells are shown
COMPARED_REPLICATES = 50  # for all estimators, some of which are slow; only means over many cells are shown
WEIGHTS = (0, 0.5, 1, 1.5, 2)
SPREADS = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)
UNEVENS = (1.7, 1.75, 1.8, 1.85, 1.9, 1.95, 2.0, 2.05, 2.1, 2.15, 2.2)
WIDEST = 0.638  # on the papers' scenarios: a tenth more than the median width of the estimator's version 1
SIZES = (50, 100, 1000, 10**4, 10**5, 10**6)
LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
PAPERS = "papers"

# The start of a scenario's label, with its family and its group.
_FAMILIES: dict[str | tuple[str, ...], tuple[str, str]] = {
    "geometric": ("geometric", PAPERS),
    ("poisson", "negative_binomial"): ("Poisson mixtures", PAPERS),
    "pledger": ("binomial mixtures", PAPERS),
    "community": ("communities", "communities"),
    "resample": ("bundled data sets", "bundled data sets"),
}
_HARD = [
    {"name": "poisson_contamination", "rate": 0.02, "other_rate": 3, "weight": 0.5},
    {"name": "negative_binomial", "k": 0.25, "mean": 1},
    {"name": "poisson", "rate": 2, "ghosts": 0.1},
    {"name": "otis/mb", "behaviour": -1},
    {"name": "poisson", "rate": 2},
]
_WARNED = "The warning of a sparse sample. Each column is the share of such tables that get it"
# A data set, and the share of its units that a sample finds.
_DEPLETED = [("microbial", 0.5), ("microbial", 0.75), ("los_angeles", 0.1), ("los_angeles", 0.3)]


def kind(cell: Cell) -> dict[str, Any]:
    """The columns that name a cell."""
    label = cell.scenario.label
    family, group = next(names for start, names in _FAMILIES.items() if label.startswith(start))
    return {"group": group, "family": family, "scenario": label, "size": round(cell.true_size)}


def _corrected_chao(occasions: int | None) -> str:
    return "chao_binomial:corrected=true" if occasions else "chao:corrected=true"


def performance(rows: Any, f: Frequencies, size: float) -> dict[str, float]:
    """How some estimates do in one cell. A table without an interval counts as a miss, and as infinitely wide."""
    chao = resolve(_corrected_chao(f.occasions))(f).estimate
    answered = np.isfinite(rows.estimate)
    lower, upper = np.where(answered, np.rint([rows.lower, rows.upper]), np.nan)
    with np.errstate(all="ignore"):
        errors = np.log(np.array([rows.estimate, chao])[:, answered] / size)
        error, chao_error = np.square(errors).sum(axis=1) / answered.sum()
        widths = np.log(upper / lower)
    missed = np.maximum(lower - size, 0) + np.maximum(size - upper, 0)
    return {
        "coverage": float(np.mean((lower <= size) & (size <= upper))),
        "lower_holds": float(np.mean(~(lower > size))),
        "width": float(np.median(np.where(np.isnan(widths), np.inf, widths))),
        "squared_log_error": error,
        "chao_squared_log_error": chao_error,
        "interval_score": float(np.mean(np.fmin((upper - lower + 40 * missed) / size, 40))),
    }


def overall(cells: pd.DataFrame) -> dict[str, Any]:
    """The figures that the targets are about."""
    return {
        "cells": len(cells),
        "mean coverage": cells["coverage"].mean(),
        "cells at 0.90": (cells["coverage"] >= 0.9).mean(),
        "least coverage": cells["coverage"].min(),
        "median width": cells["width"].median(),
        "interval score": cells["interval_score"].mean(),
        "error ratio": np.sqrt(cells["squared_log_error"].sum() / cells["chao_squared_log_error"].sum()),
        "lower limit": cells["lower_holds"].min(),
    }


def by(cells: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """`overall` for each value of the keys."""
    groups = cells.groupby(list(keys), sort=False)
    return pd.DataFrame([dict(zip(keys, names, strict=True)) | overall(rows) for names, rows in groups])


def trials(cells: Iterable[Cell]) -> pd.DataFrame:
    """Each cell's performance with each weight and spread, on the same tables. Unevenness is left out."""
    rows = []
    for cell in cells:
        f = cell.scenario.sample(cell.size, REPLICATES, SEED)
        for weight, spread in product(WEIGHTS, SPREADS):
            with np.errstate(all="ignore"):
                result = with_constants(f, 0.95, weight, spread, uneven=0)
            constants = {"weight": weight, "spread": spread}
            rows.append(kind(cell) | constants | performance(result, f, cell.true_size))
    return pd.DataFrame(rows)


def choose(tried: pd.DataFrame) -> tuple[float, float]:
    """The weight whose worst family has the least error ratio; then the least spread that covers well enough."""
    weight = float(by(tried, "weight", "family").groupby("weight")["error ratio"].max().idxmin())
    for spread in SPREADS:
        cells = with_pair(tried, weight, spread)
        whole, families = overall(cells), by(cells, "family")["mean coverage"]
        if whole["mean coverage"] >= 0.95 and whole["cells at 0.90"] >= 0.9 and families.min() >= 0.93:
            return weight, spread
    return weight, SPREADS[-1]


def with_pair(tried: pd.DataFrame, weight: float, spread: float) -> pd.DataFrame:
    return tried[(tried["weight"] == weight) & (tried["spread"] == spread)]


def left_out(tried: pd.DataFrame) -> pd.DataFrame:
    """Each family's cells, with the constants that the other families choose."""
    families = tried.groupby("family", sort=False)
    return pd.concat(with_pair(rows, *choose(tried[tried["family"] != name])) for name, rows in families)


def narrow_enough(cells: Iterable[Cell]) -> list[float]:
    """The factors for unevenness that keep the median width on the papers' scenarios within its limit."""
    rows = []
    for cell in cells:
        if kind(cell)["group"] == PAPERS:
            rows += _with_factors(cell.scenario.sample(cell.size, REPLICATES, SEED), cell.true_size, UNEVENS)
    widths = pd.DataFrame(rows).groupby("uneven")["width"].median()
    return list(widths.index[widths <= WIDEST])


def _with_factors(f: Frequencies, size: float, factors: Iterable[float]) -> list[dict[str, float]]:
    with np.errstate(all="ignore"):
        results = {uneven: with_constants(f, 0.95, WEIGHT, SPREAD, uneven) for uneven in factors}
    return [{"uneven": uneven} | performance(result, f, size) for uneven, result in results.items()]


def uneven_trials(populations: Iterable[Population], factors: list[float]) -> pd.DataFrame:
    """Each cell's performance with each factor for unevenness, on the same tables."""
    cells = samples(populations, SHARE_REPLICATES, SEED)
    return pd.DataFrame(cell | row for cell, f in cells for row in _with_factors(f, cell["size"], factors))


def choose_uneven(tried: pd.DataFrame) -> float:
    """The least factor with a mean coverage of 0.95, and of 0.88 at each share, or else the largest."""
    coverage = tried.pivot_table("coverage", index="uneven", columns="share")
    enough = (coverage.mean(axis=1) >= 0.95) & (coverage.min(axis=1) >= 0.88)
    return float(min(coverage.index[enough], default=coverage.index.max()))


def uneven_left_out(tried: pd.DataFrame) -> pd.DataFrame:
    """Each family's cells, with the factor that the other families choose."""
    return pd.concat(
        rows[rows["uneven"] == choose_uneven(tried[tried["family"] != name])]
        for name, rows in tried.groupby("family", sort=False)
    )


def at_shares(populations: Iterable[Population]) -> pd.DataFrame:
    """Each cell's performance, on other tables than those on which the constants are chosen."""
    cells = samples(populations, SHARE_REPLICATES, SEED + 1)
    return pd.DataFrame(cell | _judged("consensus", f, cell["size"]) for cell, f in cells)


def by_share(cells: pd.DataFrame) -> pd.DataFrame:
    """For each number of occasions, a row for each share and one for all."""
    both = pd.concat([cells, cells.assign(share="all")]).sort_values("occasions", kind="stable")
    table = by(both, "occasions", "share")
    return table.assign(occasions=table["occasions"].replace(0, "none"))


def warned(cells: pd.DataFrame) -> dict[str, float]:
    """How often the warning of a sparse sample appears, for different kinds of table."""
    weak, sparse, missed = cells["coverage"] < 0.9, cells[SPARSE.code], cells["warned_miss"]
    return {
        "range misses": missed.sum() / (1 - cells["coverage"]).sum(),
        "range holds": (sparse - missed).sum() / cells["coverage"].sum(),
        "cells below 0.90": sparse[weak].mean(),
        "other cells": sparse[~weak].mean(),
    }


def _measured(label: str, cell: Cell, size: int, replicates: int) -> dict[str, float]:
    """Its tables are not those on which the constants are chosen."""
    f = cell.scenario.sample(size, replicates, SEED + 1)
    return _judged(label, f, cell.scenario.true_size(size))


def _judged(label: str, f: Frequencies, size: float) -> dict[str, float]:
    """The performance, and how often each warning appears."""
    rows = resolve(label)(f)
    notes = {note.code: float(np.mean(rows.notes.get(note, False))) for note in (INFLATED, SPARSE)}
    held = (rows.lower <= size) & (size <= rows.upper)
    warned_miss = float(np.mean(rows.notes.get(SPARSE, False) & ~held))
    return performance(rows, f, size) | notes | {"warned_miss": warned_miss}


def by_size(cells: Iterable[Cell]) -> pd.DataFrame:
    """The papers' scenarios at each N, with Chao's coverage for comparison."""
    scenarios = {cell.scenario.label: cell for cell in cells if kind(cell)["group"] == PAPERS}.values()
    rows = []
    for size in SIZES:
        chao = [
            _measured(_corrected_chao(cell.scenario.occasions), cell, size, REPLICATES) for cell in scenarios
        ]
        ours = pd.DataFrame(_measured("consensus", cell, size, REPLICATES) for cell in scenarios)
        rows.append({"N": size, **overall(ours), "Chao's coverage": pd.DataFrame(chao)["coverage"].mean()})
    return pd.DataFrame(rows)


def by_level(cells: Iterable[Cell]) -> pd.DataFrame:
    rows = [
        {"level": level} | _measured(f"consensus:level={level}", cell, cell.size, REPLICATES)
        for level, cell in product(LEVELS, cells)
    ]
    return by(pd.DataFrame(rows), "level")[["level", "mean coverage", "median width", "lower limit"]]


def hard_cases() -> pd.DataFrame:
    """Populations on which it fails, and a plain Poisson one for comparison."""
    cells = make_design({"scenario": _HARD, "size": 1000, "estimators": "consensus"}).cells
    rows = [
        {"scenario": cell.scenario.label} | _measured("consensus", cell, cell.size, REPLICATES)
        for cell in cells
    ]
    return pd.DataFrame(rows)[["scenario", "coverage", "lower_holds", "width", INFLATED.code, SPARSE.code]]


def without_replacement() -> pd.DataFrame:
    """Two data sets as populations, of which no individual is drawn twice. The last column is for comparison."""
    rows = []
    for data, share in _DEPLETED:
        whole = dataset(data)
        size = int(whole.n[0])
        f, replaced = (
            scenario("resample", data=data, share=share, replace=replace).sample(size, REPLICATES, SEED + 1)
            for replace in (False, True)
        )
        rows.append(
            {"data": data, "N": size, "individuals drawn": f.S.mean() / whole.S[0]}
            | _limits(f, size)
            | {"lower holds with replacement": _limits(replaced, size)["lower holds"]}
        )
    return pd.DataFrame(rows)


def _limits(f: Frequencies, size: int) -> dict[str, float]:
    found = performance(resolve("consensus")(f), f, size)
    return {
        "units seen": f.n.mean() / size,
        "coverage": found["coverage"],
        "lower holds": found["lower_holds"],
    }


def compared(cells: Iterable[Cell]) -> pd.DataFrame:
    """Every estimator's coverage and width, apart for the cells with and without occasions."""
    rows = []
    for cell in cells:
        f = cell.scenario.sample(cell.size, COMPARED_REPLICATES, SEED + 1)
        for estimator in (method.estimator for method in cell.methods):
            names = {"occasions": bool(f.occasions), "estimator": estimator.label}
            rows.append(names | performance(estimator(f), f, cell.true_size))
    columns = ["occasions", "estimator", "cells", "mean coverage", "median width"]
    return by(pd.DataFrame(rows), "occasions", "estimator")[columns]


def main(out: Path) -> None:
    cells = make_design({"study": "benchmark"}).cells
    tried, tried_uneven = trials(cells), uneven_trials(simulated(), narrow_enough(cells))
    chosen, used = (*choose(tried), choose_uneven(tried_uneven)), (WEIGHT, SPREAD, UNEVEN)
    if chosen != used:
        print(f"The study chooses {chosen}, but consensus uses {used}.", file=sys.stderr)
    final = pd.DataFrame(kind(cell) | _measured("consensus", cell, cell.size, REPLICATES) for cell in cells)
    uneven, real, comparison = at_shares(simulated()), at_shares(bundled()), compared(cells)
    groups = {"benchmark": final, "uneven communities": uneven, "bundled data sets": real}
    sections = {
        "The benchmark. These are the cells of `study=benchmark`, with a seed that had no part in choosing the "
        "constants. The least coverage and the interval score are in [the leaderboard](leaderboard.md)": pd.concat(
            [by(final, "group"), by(final.assign(group="all"), "group")]
        ).drop(columns=["least coverage", "interval score"]),
        "The benchmark's cells with coverage below 0.90": final.query("coverage < 0.9")[["scenario", "size"]],
        "Uneven communities. They are lognormal with σ up to 2.5, Zipf with exponents up to 2, log-series with x up to "
        "0.9999, and records of lognormal and Zipf communities, with about 50, 200 and 1,000 units": by_share(
            uneven
        ),
        "Uneven communities by family": by(uneven, "family", "share"),
        "The bundled data sets at each share. They had no part in choosing the factor for unevenness": by_share(
            real
        ),
        "The weight and the spread. They are chosen on the benchmark, without the term for unevenness. The weight is "
        "the one whose worst family has the least error ratio. The spread is the least with a mean coverage of 0.95, "
        "0.93 in each family, and 0.90 in nine cells of ten. All families together choose "
        f"{chosen[0]:g} and {chosen[1]:g}. Each row has the constants that the other families choose": by(
            left_out(tried), "family", "weight", "spread"
        ),
        "The factor for unevenness. It is the least that gives the uneven communities a mean coverage of 0.95, and "
        f"0.88 at each share, but is never so large that the papers' median width exceeds {WIDEST}. "
        f"All families together choose {chosen[2]:g}. Each row has the factor that the other "
        "families choose. The form of the method was chosen with all families in view": by(
            uneven_left_out(tried_uneven), "family", "uneven"
        ),
        _WARNED: pd.DataFrame({"cells": name} | warned(rows) for name, rows in groups.items()),
        "The papers' scenarios at each N": by_size(cells),
        "Other levels": by_level(cells),
        "Hard cases at N = 1,000. The last two columns say how often each warning is given": hard_cases(),
        "Without replacement. The individuals are the sightings of a bundled data set": without_replacement(),
    }
    out.mkdir(parents=True, exist_ok=True)
    (out / "consensus.csv").write_text(to_csv(final.round(5)), encoding="utf-8")
    (out / "consensus_intervals.csv").write_text(to_csv(comparison.round(3)), encoding="utf-8")
    (out / "consensus.md").write_text(_page("Consensus, tested by simulation", sections), encoding="utf-8")
    save(coverage_against_width(comparison), out / "consensus.png")


def on_records(out: Path, files: Iterable[Path]) -> None:
    groups = {file.stem.replace("_", " ").capitalize(): at_shares(records(file)) for file in files}
    sections = {
        f"{name}. The records are {', '.join(rows['population'].unique())}": by_share(rows)
        for name, rows in groups.items()
    }
    sections[_WARNED] = pd.DataFrame({"cells": name} | warned(rows) for name, rows in groups.items())
    out.mkdir(parents=True, exist_ok=True)
    page = _page("Consensus, tested on real records", sections)
    (out / "consensus_records.md").write_text(page, encoding="utf-8")


def _page(name: str, sections: dict[str, pd.DataFrame]) -> str:
    introduction = [
        "A cell is one population, sampled in one way. Where a share is given, each unit gets a Poisson count in "
        "proportion to its abundance or recorded count, at the effort that finds this share of the units. With "
        "occasions, that effort is split evenly among them, and the count is the number on which the unit is seen. "
        f"Such a cell has {SHARE_REPLICATES} replicates, and any other has {REPLICATES:,}. A table without an answer "
        "counts as a miss.",
        "The width is log(upper/lower), as the median over the cells of each cell's median. The interval score is the "
        "width plus 40 times the distance by which the range misses, as a share of N and at most 40. "
        "The error ratio is the root mean "
        "square of log(estimate/N), divided by that of corrected Chao in the form that suits the data. The column "
        '"lower limit" is the least share, in any cell, of lower limits that are not above N.',
    ]
    return study_page(name, introduction, sections)


if __name__ == "__main__":
    folder, *given = map(Path, sys.argv[1:])
    if given:
        on_records(folder, given)
    else:
        main(folder)
