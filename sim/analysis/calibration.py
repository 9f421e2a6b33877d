"""`sim.calibrate`: which estimator can be trusted on data like these?

Plausible generating models are fitted to one table, each that fits is simulated at its own N, and the
estimators are ranked by their worst case.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.analysis.estimate import analyse
from sim.analysis.selection import CONSENSUS
from sim.errors import InputError
from sim.estimators.definition import Estimator
from sim.estimators.fitted import FittedModel, fit_model
from sim.estimators.registry import registered
from sim.inference.goodness_of_fit import pearson_test
from sim.inference.result import Status
from sim.io.reading import Data, read
from sim.samples.frequencies import Frequencies
from sim.scenarios.scenario import Scenario
from sim.study.config.settings import make_design
from sim.study.results.run import Run
from sim.study.simulate import simulate

LEVEL = 0.01  # of Pearson's test: it is worse to lose the true model than to keep a doubtful one
AIC_MARGIN = 10  # a model this far behind the best has next to no support (Burnham and Anderson 2002)
_SHOWN = 5  # estimators, when a calibration is printed
_DECIMALS = {"estimate": 1, "lower": 1, "upper": 1, "score": 3, "worst_coverage": 3}
_AS_NEAR = 2  # in AIC
_LARGEST_SIMULATED = 10**9
_ESTIMATORS = ["all", "chao:corrected=true"]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The answer for one table.

    models: each model's N (`size`), SE, AIC and Pearson test, whether it `fits` and was `simulated`, and a `note`.
    scenarios: the simulated models, by name.
    performance: the summary of `run`, with each estimator's `score` and `failure` rate under each model.
    ranking: the estimators by their worst score, each with its value on the data. Those without one come last.
    """

    data: Data
    models: pd.DataFrame
    scenarios: dict[str, Scenario]
    performance: pd.DataFrame
    ranking: pd.DataFrame
    run: Run

    @property
    def size_range(self) -> tuple[float, float]:
        """The least and greatest N among the models that fit, or else the nearest. The greatest may be inf."""
        sizes = self.models.loc[self.models["fits"] | self.models["simulated"], "size"]
        return float(sizes.min()), float(sizes.max())

    @property
    def consensus(self) -> dict[Any, Any]:
        """The estimate and the 95% range of `consensus` on the data, whether or not it is ranked."""
        return analyse(self.data, CONSENSUS, None, 0.95, None, 1, ()).estimates.to_dict("records")[0]

    def _brief(self) -> tuple[str, pd.DataFrame]:
        low, high = self.size_range
        which = "The models that fit" if self.models["fits"].any() else "No model fits. The nearest"
        text = f"{which} put N between {low:,.0f} and {high:,.0f}. Here is the top of .ranking:"
        return text, self.ranking[["estimator", *_DECIMALS]].head(_SHOWN).round(_DECIMALS)

    def __repr__(self) -> str:
        text, best = self._brief()
        return f"{text}\n{best.to_string(index=False, na_rep='-')}"

    def _repr_html_(self) -> str:
        text, best = self._brief()
        return (
            f"<p>{text}</p>{best.to_html(index=False, na_rep='-', classes='tex2jax_ignore mathjax_ignore')}"
        )


def calibrate(
    data: Any,
    estimators: Any = None,
    *,
    replicates: int = 1000,
    seed: int = 1,
    plugins: Sequence[str | Path] = (),
    out: str | Path | None = None,
    workers: int | None = None,
    **reading: Any,
) -> Calibration:
    """Rank the estimators for one table of counts, by simulating the models that fit it.

    Parameters
    ----------
    data
        One table, in any form that `sim.read` takes.
    estimators : list, optional
        The estimators to rank, as labels or functions. The default is all that apply.
    replicates : int
        The number of tables that are simulated from each model.
    seed : int
        The seed of the simulation.
    plugins : list of paths
        Files with your own estimators.
    out : path, optional
        A folder in which to keep the simulation, as an ordinary run.
    workers : int, optional
        The number of processes, as in `sim.simulate`.
    **reading
        The options of `sim.read`, such as `occasions`.

    Returns
    -------
    Calibration
        The fitted models, the estimators' performance under each, and their ranking.

    Examples
    --------
    >>> import sim
    >>> found = sim.calibrate("cholera", ["chao", "turing"], replicates=100)
    >>> sorted(found.ranking["estimator"])
    ['chao', 'turing']
    """
    data = read(data, **reading)
    f = _checked(data)
    fits = {fit.model.title: fit for fit in (fit_model(f, estimator) for estimator in _candidates(f))}
    models = _judge(f, fits)
    names = models.loc[models["simulated"], "model"]
    study = [{"name": name, **fits[name].population} for name in names]
    cells = make_design(
        {"scenario": study, "estimators": estimators or _ESTIMATORS, "plugins": plugins}
    ).cells
    chosen = [method.estimator for method in cells[0].methods]
    if not estimators:
        chosen = [each for each in chosen if _is_usual(each)]
    # This comes first, because it refuses an estimator that only a study can serve.
    on_data = analyse(data, chosen, None, 0.95, None, seed, ()).estimates.loc[:, :"note"]  # no statistics
    run = simulate(study, estimators=chosen, replicates=replicates, seed=seed, out=out, workers=workers)
    performance = run.scores().rename(columns={"scenario": "model"})
    performance["model"] = performance["model"].str.partition(":")[0]
    performance["failure"] = performance["failed"] / performance["replicates"]
    scenarios = {name: cell.scenario for name, cell in zip(names, cells, strict=True)}
    return Calibration(data, models, scenarios, performance, _rank(performance, on_data), run)


def _checked(data: Data) -> Frequencies:
    f = data.frequencies
    if len(f) != 1:
        raise InputError(
            f"calibration takes one table, but the data have {len(f)} samples; give one of them",
            code="unsupported",
        )
    if f.open_from:
        raise InputError(
            f"calibration fits models to every count, but the data end in the class {f.open_from}+; "
            "give the exact counts, or use `crsim estimate`",
            code="unsupported",
        )
    if f[1][0] == f.n[0]:
        raise InputError(
            "no unit was seen twice or more, so no model can be fitted and N has no upper limit",
            code="no_estimate",
        )
    return f


def _is_usual(estimator: Estimator) -> bool:
    """Whether calibration takes it without being asked to."""
    if estimator.needs_study:
        return False
    return estimator.fits is None or estimator.fits.distribution.calibrated


def _candidates(f: Frequencies) -> list[Estimator]:
    """An estimator for each model that a built-in can fit to such data. Simple models come before mixtures."""
    candidates: list[tuple[int, Estimator]] = []
    for entry in registered().values():
        if entry.builtin and entry.fits and _is_usual(entry) and entry.needs_occasions == bool(f.occasions):
            if "components" in entry.options:
                sizes = range(2, entry.fits.distribution.most_components + 1)
                candidates += [(k, entry.with_options(components=k)) for k in sizes]
            else:
                candidates.append((entry.fits.inflated, entry))
    return [
        entry for _, entry in sorted(candidates, key=lambda c: (c[0], c[1].function.__code__.co_firstlineno))
    ]


def _judge(f: Frequencies, fits: dict[str, FittedModel]) -> pd.DataFrame:
    """Which models fit, and which are simulated: those that fit and pin N down, or else the nearest."""
    rows: list[dict[str, Any]] = []
    for name, fit in fits.items():
        row: dict[str, Any] = {
            "model": name,
            "size": fit.estimate,
            "se": fit.se,
            "parameters": fit.parameter_count,
            "loglik": fit.loglik,
        }
        if fit.status not in (Status.ok, Status.unbounded):
            rows.append(row | {"note": "could not be fitted"})
            continue
        test = pearson_test(f, fit.probabilities, fit.parameter_count)
        row |= {"aic": 2 * (fit.parameter_count - fit.loglik), "chi_square": test.statistic}
        row |= {"df": test.df, "p_value": test.p_value, "note": ""}
        # A mixture can always add a group that is hardly ever seen, and with it any N. It must earn its parameters.
        for other in rows:
            if fit.model.contains(fits[other["model"]].model) and other.get("aic", math.inf) <= row["aic"]:
                row["note"] = f"no better than {other['model']} by AIC"
        rows.append(row)
    models = pd.DataFrame(rows)
    candidate = models["note"] == ""
    rejected = models["p_value"] < LEVEL
    behind = models["aic"] > models["aic"].min() + AIC_MARGIN
    finite = candidate & (models["size"] <= _LARGEST_SIMULATED)
    if not finite.any():
        raise InputError(
            "no model gives a finite N for these data, so there is nothing to simulate", code="no_estimate"
        )
    models["fits"] = candidate & ~rejected & ~behind
    # Simulating at an N that is mostly noise would favour the estimator that happens to share that noise.
    pinned = finite & (models["se"] <= models["size"])
    models["simulated"] = models["fits"] & pinned
    reasons = {
        "rejected by the χ² test": candidate & rejected,
        f"AIC over {AIC_MARGIN} behind the best": candidate & behind & ~rejected,
        "too few classes to test": models["fits"] & models["p_value"].isna(),
        "sets no limit on N, so it cannot be simulated": models["fits"] & ~finite,
        "its SE exceeds its N": models["fits"] & finite & ~pinned,
    }
    if not models["simulated"].any():
        usable = pinned if pinned.any() else finite
        models["simulated"] = reasons["used as the nearest"] = usable & (
            models["aic"] <= models["aic"][usable].min() + _AS_NEAR
        )
    for reason, where in reasons.items():
        models.loc[where, "note"] = (models.loc[where, "note"] + f"; {reason}").str.removeprefix("; ")
    return models[[*models.columns.drop("note"), "note"]]


def _rank(performance: pd.DataFrame, on_data: pd.DataFrame) -> pd.DataFrame:
    by_estimator = performance.groupby("estimator", sort=False)
    worst = performance.loc[by_estimator["score"].idxmax()].set_index("estimator")
    ranking = pd.DataFrame(
        {
            "score": worst["score"],
            "score_mcse": worst["score_mcse"],
            "worst_model": worst["model"],
            "lowest_bias": by_estimator["relative_bias"].min(),
            "highest_bias": by_estimator["relative_bias"].max(),
            "worst_rmse": by_estimator["relative_rmse"].max(),
            "worst_coverage": by_estimator["coverage"].min(),
            "worst_failure": by_estimator["failure"].max(),
        }
    )
    ranking = on_data.join(ranking, on="estimator")
    ranking = ranking.iloc[np.lexsort([ranking["score"].round(9), ranking["status"] != "ok"])]
    return ranking[[*ranking.columns.drop("note"), "note"]].reset_index(drop=True)
