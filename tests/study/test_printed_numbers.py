"""Each number of a summary, a comparison and a leaderboard, against its definition applied to the stored rows."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sim
from sim.cli import main
from sim.report.study.page import failure_blocks, render_report
from sim.report.study.plots.view import View
from sim.report.tables import Table
from sim.study.measures.definitions import MEASURES
from tests.printed import numbers, row_of

REPLICATES = 300
# `test_monte_carlo_errors.py` has the errors of these.
ORDER_STATISTICS = ("median", "mad")


def patchy(f):
    """It fails on some tables, has no interval on others, and now and then is off by more than N."""
    estimate = np.where(f.n % 7 == 0, np.nan, f.n + f[1] * np.where(f.n % 11 == 0, 9, 0.8))
    se = np.where(f.n % 5 == 0, np.nan, np.sqrt(f[1]))
    limits = {"lower": estimate - se, "upper": estimate + 4 * se}
    return {"estimate": estimate, "se": se, **limits, "p_value": f[2] / f.n / 6, "singles": f[1]}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return sim.simulate(
        ["poisson", "geometric"],
        size=[60, 100, 150],
        estimators=[patchy, "chao"],
        replicates=REPLICATES,
        out=tmp_path_factory.mktemp("run"),
    )


def average(values):
    return values.mean(), values.sem()


def share(events):
    return events.mean(), np.sqrt(events.mean() * (1 - events.mean()) / len(events))


def root(squares):
    return np.sqrt(squares.mean()), squares.sem() / (2 * np.sqrt(squares.mean()))


def interval_scores(rows, size):
    missed = (rows["lower"] - size).clip(lower=0) + (size - rows["upper"]).clip(lower=0)
    return rows["upper"] - rows["lower"] + 40 * missed


def measures_of(run, size):
    """The value and the error of each measure of `patchy` in one cell."""
    rows, chao = (run.select("poisson", size, label) for label in ("patchy", "chao"))
    ok = rows[rows["status"] == "ok"]
    x, count = ok["estimate"], len(ok)
    lower, upper = ok["lower"].dropna(), ok["upper"].dropna()
    assert len(lower) < count < len(rows) and (chao["status"] == "ok").all()
    ours, theirs = ((each - each.mean()) ** 2 for each in (x, chao["estimate"][x.index]))
    ratio = theirs.mean() / ours.mean()
    slopes = np.array([1, -ratio]) / ours.mean()
    return {
        "mean": average(x),
        "bias": average(x - size),
        "relative_bias": average(x / size - 1),
        "emp_se": (x.std(), x.std() * np.sqrt((stats.kurtosis(x, fisher=False) - 1) / (4 * count))),
        "mse": average((x - size) ** 2),
        "rmse": root((x - size) ** 2),
        "relative_rmse": root((x / size - 1) ** 2),
        "median": (x.median(), None),
        "mad": (stats.median_abs_deviation(x), None),
        "model_se": root(ok["se"] ** 2),
        "coverage": share((lower.round() <= size) & (size <= upper.round())),
        "width": average(upper - lower),
        "coverage_exact": share((lower <= size) & (size <= upper)),
        "seen": average(pd.Series(sim.scenario("poisson").sample(size, REPLICATES).n)),
        "mean_se": average(ok["se"]),
        "mae": average((x - size).abs()),
        "rejection_rate": share(rows["p_value"] <= 0.05),
        "mean_log_ratio": average(np.log(x / size)),
        "coverage_lower": share(lower.round() <= size),
        "coverage_upper": share(upper.round() >= size),
        "bias_eliminated_coverage": share((lower <= x.mean()) & (x.mean() <= upper)),
        "relative_precision": (
            100 * (ratio - 1),
            100 * np.sqrt(slopes @ np.cov(theirs, ours) @ slopes / count),
        ),
        "interval_score": average(interval_scores(ok, size)),
        "singles": average(rows["singles"]),
    }


def test_every_built_in_measure_and_its_error(run):
    expected = measures_of(run, 100)
    built_in = [name for name, each in MEASURES.items() if each.builtin]
    assert set(expected) == {*built_in, "singles"}, "a new measure needs its formula in `measures_of`"
    summary = run.summarise(built_in, reference="chao").set_index(["scenario", "size", "estimator"])
    ours = summary.loc[run.summary["scenario"][0], 100, "patchy"]
    for name, (value, error) in expected.items():
        assert ours[name] == pytest.approx(value, rel=1e-9), name
        if name not in ORDER_STATISTICS:
            assert error > 0 and ours[f"{name}_mcse"] == pytest.approx(error, rel=1e-9), name


def test_the_printed_summary(run, capsys):
    assert main(["summarise", str(run.out), "--measures", "failed,intervals,bias,rmse,coverage"]) == 0
    expected, rows = measures_of(run, 60), run.select("poisson", 60, "patchy")
    counts = [rows["estimate"].isna().sum(), rows["lower"].notna().sum()]
    shown = row_of(capsys.readouterr().out, "estimator", "patchy")
    assert shown == [*counts, *expected["bias"], *expected["rmse"], *expected["coverage"]]


def test_the_counts_under_a_trimmed_table(run, capsys):
    assert main(["summarise", str(run.out), "--measures", "bias", "--trim", "0.1"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    rows = run.select().assign(ok=lambda rows: rows["status"] == "ok")
    ok = rows.groupby(["estimator", "scenario", "size"], observed=True)["ok"].sum()
    dropped = REPLICATES - ok + 2 * (ok // 10)
    each = [dropped["patchy"].sum(), dropped["chao"].sum()]
    expected = [dropped.sum(), len(rows), *each, dropped.max() / REPLICATES, len(rows) - ok.sum()]
    assert numbers(text.partition("Dropped:")[2])[:6] == expected


def test_the_failures_of_a_report(run):
    table = next(block for block in failure_blocks(View(run, {})) if isinstance(block, Table))
    statuses = run.select(estimator="patchy")["status"]
    expected = {"replicates": len(statuses), "failed": (statuses != "ok").sum()}
    expected |= {name: (statuses == name).sum() for name in table.header[3:]}
    assert dict(zip(table.header[1:], numbers(" ".join(table.rows[0])), strict=True)) == expected


@pytest.mark.parametrize(("measure", "power"), [("mse", 2), ("mae", 1)])
def test_every_column_of_a_comparison(run, measure, power):
    rows = run.select("poisson", 60).pivot(index="replicate", columns="estimator", values="estimate").dropna()
    first, second = ((rows[label] - 60).abs() ** power for label in ("patchy", "chao"))
    ours = run.compare("patchy", "chao", measure).loc[0, "replicates":]
    assert ours.tolist() == pytest.approx(
        [REPLICATES, len(rows), first.mean(), second.mean(), *average(first - second)]
    )


def cells_of(run, label):
    """What the leaderboard needs of each cell."""
    cells = []
    for (scenario, size), rows in run.select(estimator=label).groupby(["scenario", "size"], observed=True):
        errors, limits = (
            rows["estimate"].where(rows["status"] == "ok") / size - 1,
            rows.dropna(subset="lower"),
        )
        cell = {
            "family": scenario.partition(":")[0],
            "bias": errors.mean(),
            "rmse": np.sqrt((errors**2).mean()),
            "coverage": ((limits["lower"].round() <= size) & (size <= limits["upper"].round())).mean(),
            "failure": errors.isna().mean(),
        }
        cell["score"], cell["score_mcse"] = root((errors**2).clip(upper=1).fillna(1))
        cell["interval"], cell["interval_mcse"] = average(
            (interval_scores(rows, size) / size).clip(upper=40).fillna(40)
        )
        cells.append(cell)
    return pd.DataFrame(cells)


def standing(cells):
    return {
        "cells": len(cells),
        "score": cells["score"].mean(),
        "score_mcse": np.linalg.norm(cells["score_mcse"]) / len(cells),
        "typical_rmse": cells["rmse"].median(),
        "worst_rmse": cells["rmse"].max(),
        "typical_coverage": cells["coverage"].median(),
        "worst_coverage": cells["coverage"].min(),
        "typical_failure": cells["failure"].median(),
        "worst_failure": cells["failure"].max(),
        "interval_score": cells["interval"].mean(),
        "interval_score_mcse": np.linalg.norm(cells["interval_mcse"]) / len(cells),
    }


@pytest.mark.parametrize("family", ["all", "poisson", "geometric"])
def test_every_column_of_the_leaderboard(run, family, capsys):
    cells = {}
    for label in ("patchy", "chao"):
        own = cells_of(run, label)
        cells[label] = own if family == "all" else own[own["family"] == family]
    expected = pd.DataFrame({label: standing(own) for label, own in cells.items()}).T
    expected["rank"], expected["interval_rank"] = expected["score"].rank(), expected["interval_score"].rank()
    ours = run.leaderboard().set_index(["family", "estimator"]).sort_index().loc[family]
    pd.testing.assert_frame_equal(ours, expected, check_like=True, check_dtype=False, check_names=False)

    assert main(["summarise", str(run.out), "--leaderboard"]) == 0
    row = expected.loc["patchy"]
    text = capsys.readouterr().out.partition(f"Scenarios: {family}")[2]
    assert row_of(text, "", "patchy") == [*row["score":"worst_failure"]]
    assert row_of(text, "interval", "patchy") == [
        *row[["interval_rank", "interval_score", "interval_score_mcse"]]
    ]


@pytest.mark.slow
def test_the_leaderboards_errors_match_the_scatter_of_repeated_seeds():
    """This also needs the cells to be independent. The SD of 60 seeds is known to 9%, hence the 25%."""
    study = {"size": [99, 100, 101, 102], "estimators": "chao", "replicates": 100}
    boards = pd.concat(sim.simulate("poisson", **study, seed=seed).leaderboard() for seed in range(60))
    for name in ("score", "interval_score"):
        assert boards[f"{name}_mcse"].mean() == pytest.approx(boards[name].std(), rel=0.25), name


def test_a_score_from_one_replicate_has_no_error():
    board = sim.simulate("poisson", size=[50, 100], estimators="chao", replicates=1).leaderboard()
    assert board[["score_mcse", "interval_score_mcse"]].isna().all(axis=None)


@pytest.mark.slow
def test_the_overview_of_a_report(run):
    cells = cells_of(run, "patchy")
    overview = render_report(run).partition("Each estimator over all the cells")[2]
    shown = numbers(re.search("<td>patchy</td>(.*?)</tr>", overview, re.DOTALL)[1])
    worst = {"bias": max(cells["bias"], key=abs), "rmse": cells["rmse"].max()}
    worst |= {"coverage": cells["coverage"].min(), "failure": cells["failure"].max()}
    assert shown == [6, *(value for name in worst for value in (cells[name].median(), worst[name]))]


def test_the_bands_and_bars_of_plots(run):
    where = {"scenario": "poisson", "estimator": "patchy"}
    rows = [run.select(size=size, **where) for size in (60, 100, 150)]
    rates, errors = np.transpose([share(each["status"] != "ok") for each in rows])
    band = sim.plots.curves(run, "failure_rate", along="size", **where).axes[0].collections[0]
    x, y = band.get_paths()[0].vertices.T
    for size, rate, error in zip((60, 100, 150), rates, errors, strict=True):
        assert np.unique(y[x == size]) == pytest.approx([rate - 1.96 * error, rate + 1.96 * error])
    bar = sim.plots.distributions(run, size=100, **where).axes[0].lines[1]
    assert bar.get_xdata() == pytest.approx(rows[1]["estimate"].quantile([0.25, 0.75]).to_numpy() / 100)
