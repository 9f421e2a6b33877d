"""Chooses the constants of `consensus_lists`, tests it on other populations, and compares it with its rivals.

python -m sim.experiments.lists_study OUT_DIR [KNOWN_DIR]

KNOWN_DIR may hold real tables of known size. Its `sizes.csv` has the columns `dataset` and `true_N`. Each data set
is a file of that name, with a column of 0 and 1 for each list, and then `count`.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from sim.estimators.consensus_lists import HELD_DOWN, PENALTY, SPREAD, with_constants
from sim.estimators.registry import resolve
from sim.inference.intervals import lognormal
from sim.inference.loglinear import ranked_models
from sim.inference.result import Result
from sim.inference.ridge import Penalty
from sim.samples.units import Units
from sim.spreadsheet import to_csv
from sim.study.config.catalogue import scenario

from .lists_populations import DEPENDENCE, HETEROGENEITY, Population, draw, referred
from .study_page import study_page

CHOOSING_SEED, TESTING_SEED = 1, 2
REPLICATES = 100
RESAMPLES = 200
PENALTIES_TRIED = [Penalty(*values) for values in product((1, 2, 4, np.inf), (0.7, 1, 1.4, 2), (0.3, 0.6))]
SPREADS_TRIED = (0.2, 0.3, 0.4, 0.5)
OWN = "consensus_lists"
RIVALS = (
    "consensus",
    "loglinear",
    "loglinear:select=aic",
    "loglinear:select=bic",
    f"loglinear:select=aic,interval=bootstrap,resamples={RESAMPLES}",
    f"loglinear:select=stepwise,interval=bootstrap,resamples={RESAMPLES}",
    f"loglinear:select=stepwise,interval=bca,resamples={RESAMPLES}",
)
_HARD_SHARES = ([0.2, 0.1, 0.05], [0.4, 0.3, 0.2, 0.1], [0.3, 0.2, 0.1, 0.05, 0.02, 0.02])
Method = Callable[[Units], Any]


def populations(seed: int, lists: Sequence[int], each: int) -> list[Population]:
    """So many populations for each number of lists, kind of dependence and kind of heterogeneity."""
    rng = np.random.default_rng(seed)
    return [draw(rng, *kind) for kind in product(lists, DEPENDENCE, HETEROGENEITY) for _ in range(each)]


def tables(cells: Sequence[Population], seed: int, replicates: int) -> list[tuple[Units, pd.DataFrame]]:
    """For each number of lists, a batch of samples, and a row that describes each."""
    rng, batches = np.random.default_rng([seed, replicates]), []
    described = pd.DataFrame(cells).drop(columns="chances").rename_axis("population").reset_index()
    for _, rows in described.groupby("lists"):
        units = Units.joined([cells[i].sample(rng, replicates) for i in rows["population"]])
        batches.append((units, rows.loc[rows.index.repeat(replicates)].assign(seen=units.n)))
    return batches


def outcomes(method: Method, batches: Sequence[tuple[Units, pd.DataFrame]]) -> pd.DataFrame:
    """How a method does on each table. One without an interval is a miss, and infinitely wide."""
    frames = []
    for units, rows in batches:
        with np.errstate(all="ignore"):
            found, size = method(units), rows["size"].to_numpy()
            below, above = np.log(size / np.rint(found.upper)), np.log(np.rint(found.lower) / size)
            width = -below - above
            measures = {
                "covered": (below <= 0) & (above <= 0),
                "too_low": below > 0,
                "too_high": above > 0,
                "width": np.where(np.isnan(width), np.inf, width),
                "score": width + 2 / 0.05 * (np.maximum(below, 0) + np.maximum(above, 0)),
                "error": np.abs(np.log(found.estimate / size)),
            }
        frames.append(rows.assign(**measures))
    return pd.concat(frames, ignore_index=True)


def summary(found: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """The measures for each value of the keys."""
    return found.groupby(list(keys), sort=False, as_index=False).agg(
        tables=("covered", "size"),
        coverage=("covered", "mean"),
        too_low=("too_low", "mean"),
        too_high=("too_high", "mean"),
        width=("width", "median"),
        score=("score", lambda scores: scores[np.isfinite(scores)].mean()),
        error=("error", "median"),
    )


def trials(batches: Sequence[tuple[Units, pd.DataFrame]]) -> pd.DataFrame:
    """The constants that cover 95% under each kind of heterogeneity, with the best interval score first."""
    rows = []
    for penalty, spread in product(PENALTIES_TRIED, SPREADS_TRIED):
        found = outcomes(partial(with_constants, level=0.95, penalty=penalty, spread=spread), batches)
        if summary(found.dropna(subset="score"), "heterogeneity")["coverage"].min() >= 0.95:
            constants = {name: float(value) for name, value in penalty._asdict().items()}
            rows.append(summary(found.assign(**constants, spread=float(spread)), *constants, "spread"))
    return pd.concat(rows).sort_values("score")


def averaged(units: Units) -> Result:
    """Model-averaged tail areas, with AIC weights, over the 64 best models of pairs."""
    models, n = ranked_models(units, "aic", keep=64, order=2), units.n[:, None]
    unseen = np.maximum(models.estimate - n, 1e-9)
    sd = np.maximum(np.sqrt(np.log1p((models.se / unseen) ** 2)), 1e-9)
    weights = np.exp((models.aic[:, :1] - models.aic) / 2) * np.where(np.isfinite(unseen), 1, np.nan)
    weights /= np.nansum(weights, axis=1, keepdims=True)
    limits = []
    for tail in (0.025, 0.975):
        point = np.zeros(n.shape)
        for step in 20 / 2.0 ** np.arange(25):  # bisection in log f0
            area = np.nansum(
                weights * scipy.special.ndtr((point - np.log(unseen)) / sd), axis=1, keepdims=True
            )
            point += np.where(area < tail, step, -step)
        limits.append(np.where(np.isfinite(models.estimate[:, 0]), (n + np.exp(point))[:, 0], np.nan))
    return Result(
        units.n + np.exp(np.nansum(weights * np.log(unseen), axis=1)), lower=limits[0], upper=limits[1]
    )


def envelope(units: Units) -> Result:
    """All the intervals of the models of pairs that are within 4 of the least AIC."""
    models = ranked_models(units, "aic", keep=64, order=2)
    lower, upper = lognormal(models.estimate, models.se, units.n[:, None], 0.95)
    near = np.where(models.aic <= models.aic[:, :1] + 4, 1, np.nan)
    return Result(
        models.estimate[:, 0],
        lower=np.fmin.reduce(lower * near, axis=1),
        upper=np.fmax.reduce(upper * near, axis=1),
    )


def registered(label: str) -> Method:
    return lambda units: resolve(label)(units.frequencies, TESTING_SEED)


def compared(batches: Sequence[tuple[Units, pd.DataFrame]], labels: Sequence[str]) -> pd.DataFrame:
    """The outcomes of some estimators and of the two rivals above, on the same tables."""
    methods = {label: registered(label) for label in labels}
    methods |= {"model-averaged tail areas": averaged, "envelope of near-best models": envelope}
    return pd.concat([outcomes(method, batches).assign(method=name) for name, method in methods.items()])


def hard_cases() -> pd.DataFrame:
    """The coverage where every pair of lists has the same log odds ratio, so that the penalty's errors add up."""
    rows = []
    for shares, dependence in product(_HARD_SHARES, (-0.5, 0.5, 1, 2)):
        row = {"list shares": " ".join(map(str, shares)), "log odds ratio": str(dependence)}
        for size in (100, 500, 5000):
            f = scenario(list_shares=shares, interactions={"all": dependence}).sample(size, 400, TESTING_SEED)
            row[f"N = {size:,}"] = _coverage(f.units, size)
        rows.append(row)
    return pd.DataFrame(rows)


def nested_cases() -> pd.DataFrame:
    """The coverage where one list lies nearly inside another."""
    rows, rng = [], np.random.default_rng(TESTING_SEED)
    for share in (0.8, 0.9, 0.97, 0.99):
        row = {"share on the first list": str(share)}
        for size in (300, 1000, 3000, 10000):
            row[f"N = {size:,}"] = _coverage(referred(share, size).sample(rng, 400), size)
        rows.append(row)
    return pd.DataFrame(rows)


def _coverage(units: Units, size: int) -> str:
    """The coverage, and the share of tables with the note that the estimate is held down."""
    found = resolve(OWN)(units.frequencies)
    noted = np.mean([HELD_DOWN in found.note(i) for i in range(len(units))])
    return f"{np.mean((found.lower <= size) & (size <= found.upper)):.2f} ({noted:.2f})"


def known(folder: Path) -> list[tuple[Units, pd.DataFrame]]:
    """The real tables of known size, as batches of one."""
    batches = []
    for row in pd.read_csv(folder / "sizes.csv").to_dict("records"):
        data = pd.read_csv(folder / f"{row['dataset']}.csv")
        units = Units.from_histories(data.drop(columns="count"), weights=data["count"])
        batches.append((units, pd.DataFrame({"size": [row["true_N"]]})))
    return batches


def main(out: Path, known_folder: Path | None = None) -> None:
    tried = trials(tables(populations(CHOOSING_SEED, (3, 4, 5, 6), 50), CHOOSING_SEED, 1))
    if (chosen := tuple(tried.iloc[0, :4])) != (*PENALTY, SPREAD):
        print(f"The study chooses {chosen}, but {OWN} uses {(*PENALTY, SPREAD)}.", file=sys.stderr)
    cells = populations(TESTING_SEED, (3, 4, 5, 6, 8), 8)
    own = outcomes(registered(OWN), tables(cells, TESTING_SEED, REPLICATES))
    each = summary(own, "population", "lists", "dependence", "heterogeneity", "size")
    rivals = compared(tables([cell for cell in cells if cell.lists <= 4], TESTING_SEED, 3), [OWN, *RIVALS])
    pairwise = "heterogeneity == 'none' and dependence not in ('none', 'pairs and triples')"

    def by(*keys: str, rows: pd.DataFrame = own) -> pd.DataFrame:
        good = summary(rows, "population", *keys).assign(good=lambda cells: cells["coverage"] >= 0.9)
        shares = good.groupby(list(keys), sort=False)["good"].mean()
        return summary(rows, *keys).assign(populations_at_90=shares.to_numpy())

    groups = [own.assign(group="all"), own.query(pairwise).assign(group="pairwise dependence alone")]
    sections = {
        f"The choice of constants. Of {len(PENALTIES_TRIED) * len(SPREADS_TRIED)} sets, these have the best scores "
        "among those whose intervals cover 95% under each kind of heterogeneity. Each table is from a population of "
        "its own, with 3 to 6 lists": tried.head(8),
        f"On other populations. Each of {len(cells)} has {REPLICATES} replicates. The last column is the share of "
        "them in which the coverage is at least 0.90": by("group", rows=pd.concat(groups)),
        "By dependence and heterogeneity": by("heterogeneity", "dependence"),
        "By the number of lists": by("lists"),
        "Hard cases. Every pair has the same dependence, and each coverage is of 400 replicates. In brackets is the "
        "share with a note that the penalty holds the estimate down": hard_cases(),
        "One list nearly inside another. Of three lists, the second holds 8% of N and the third 18%. The first holds "
        "most of the second, and 27% of the rest. The figures are as above": nested_cases(),
        "The rivals. These are the same populations with 3 or 4 lists, and 3 replicates of each": summary(
            rivals, "method"
        ),
        "The rivals under pairwise dependence alone": summary(rivals.query(pairwise), "method"),
    }
    if known_folder:
        real = pd.concat(
            outcomes(registered(label), known(known_folder)).assign(method=label) for label in (OWN, *RIVALS)
        )
        held = real.groupby("method", sort=False)["covered"].sum().to_numpy()
        title = (
            "Real tables of known size. They had no part in the choice, and are not distributed with crsim"
        )
        sections[title] = summary(real, "method").assign(held=held)
    out.mkdir(parents=True, exist_ok=True)
    (out / "lists.csv").write_text(to_csv(each.round(3)), encoding="utf-8")
    (out / "lists.md").write_text(_page(sections), encoding="utf-8")


def _page(sections: dict[str, pd.DataFrame]) -> str:
    introduction = [
        "The populations are drawn at random by `experiments/lists_populations.py`. They have 100 to 20,000 units, of "
        "which 15% to 90% are seen, on lists of unequal size. All intervals are at 95%, and a table without one counts "
        'as a miss. "Too low" is the share of intervals that lie below N. The width is the median of log(upper/lower), '
        "and the error is the median of the absolute log(estimate/N). The score is the mean interval score of "
        "the finite intervals: the width, plus 40 times the distance in log N by which the interval misses. "
        "Less is better.",
    ]
    return study_page("The recommended method for lists, tested by simulation", introduction, sections)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
