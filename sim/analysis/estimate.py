"""`sim.estimate`: the size of a population, from the user's own data."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim import uncompiled
from sim.analysis import selection
from sim.analysis.across_samples import Across
from sim.analysis.analysis import Analysis
from sim.analysis.curve import curve as richness_curve
from sim.analysis.rows import NO_REPEATS, explained, frame_of, run
from sim.analysis.sharing import is_shared, shared_rows
from sim.errors import InputError, Note, whole
from sim.estimators.definition import INTERVAL_OPTIONS, RESAMPLED, Estimator
from sim.inference.result import Estimates
from sim.io.reading import Data, read
from sim.samples.frequencies import Frequencies
from sim.samples.units import Units
from sim.scenarios.sampling.stream import MAX_SEED
from sim.study.usercode.plugins import load_plugins

log = logging.getLogger(__name__)
_FEW_TABLES = 100  # so many are tried without compiling


def estimate(
    data: Any,
    estimators: Any = None,
    *,
    interval: str | None = None,
    level: float = 0.95,
    bootstrap: int | None = None,
    resample: str | None = None,
    seed: int = 1,
    plugins: Iterable[str | Path] = (),
    total: bool = False,
    difference: Sequence[object] | None = None,
    curve: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Estimate the size of a population from your own data.

    Parameters
    ----------
    data : object
        Anything that `sim.read` takes or returns.
    estimators : str, function or list of these, optional
        Labels such as "wlrm:cutoff=8", your own functions, or "all". The default is a few that suit the data.
    interval : {"lognormal", "wald", "profile", "bootstrap", "bca"}, optional
        The kind of confidence interval. The default is "lognormal".
    level : float
        The confidence level.
    bootstrap : int, optional
        The number of resamples. Giving it chooses bootstrap intervals, unless `interval` is "bca".
    resample : {"population", "seen"}, optional
        What the bootstrap draws: N units from the estimated population, which is the default, or the n units seen.
        Giving it also chooses bootstrap intervals.
    seed : int
        The seed of the bootstrap, and of a plug-in's `rng`.
    plugins : list of paths
        Python or R files that define estimators.
    total : bool
        Add rows whose sample is "total", with the sum of the samples' estimates and its interval.
    difference : pair of sample names, optional
        Add rows whose sample is "A - B", with the first sample's estimate less the second's. By default, the
        two are compared by their richness at equal sample coverage.
    curve : bool
        Return each sample's curve of richness against effort in place of the estimates. It has a row for each
        point, and `sim.plots.richness` draws it.
    **reading
        Options of `sim.read`, such as `count`, `occasions` and `covariates`.

    Returns
    -------
    pandas.DataFrame
        One row per estimator and sample. The columns are sample (if there are several), estimator, estimate,
        se, lower, upper, status and note, and then any statistic for which some estimator has a value, such as
        p_value. If some estimator does not estimate N, a column estimand follows estimator.
        Notes on the data are logged and kept in ``attrs["notes"]``, and
        the warnings of the ratio plot are in ``attrs["ratio_warnings"]``. With covariates,
        ``attrs["coefficients"]`` and ``attrs["strata"]`` hold the rows of those two tables. With capture
        histories, ``attrs["history_tests"]`` has the tests for time effects and trap response,
        ``attrs["history_warnings"]`` their warnings, which are also logged, and ``attrs["history_models"]`` the
        comparison of the models by AIC. With `lists`, the first row is the recommended answer, and
        ``attrs["lists"]`` has the best models, the sensitivity and the pairs that never overlap.

    Examples
    --------
    >>> import sim
    >>> sim.estimate({1: 32, 2: 16, 3: 6, 4: 1}, "chao")[["estimator", "estimate", "status"]]
      estimator  estimate status
    0      chao      87.0     ok
    """
    estimators = list(estimators) if isinstance(estimators, Iterator) else estimators  # it is read twice
    loaded = selection.read_for(
        None if isinstance(data, Data | Frequencies | Units) else estimators,
        reading.pop("covariates", None),
        lambda formula: read(data, covariates=formula, **reading),
    )
    if curve:
        check_only_curve(estimators, total, difference)
        log_notes(loaded.notes)
        return richness_curve(loaded, interval_options(interval, level, bootstrap, resample)["level"])
    done = analyse(loaded, estimators, interval, level, bootstrap, seed, plugins, resample, total, difference)
    log_notes(done.notes)
    for note in done.history_warnings():
        log.warning("Warning: %s.", note)
    if done.list_findings and done.list_findings.models_disagree:
        log.warning("Warning: the best log-linear models disagree about N; see attrs['lists'].")
    frame = done.table
    frame.attrs = {
        "layout": done.data.layout,
        "account": asdict(done.data.account) if done.data.account else None,
        "notes": list(done.notes),
        "ratio_warnings": done.ratio_warnings(),
        **done.findings(),
    }
    if done.coefficients is not None and done.strata is not None:
        # These are plain rows, because pandas compares attrs when it joins frames and writes them to Parquet as JSON.
        frame.attrs["coefficients"] = done.coefficients.to_dict("records")
        frame.attrs["strata"] = done.strata.to_dict("records")
    return frame


def log_notes(notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("Note: %s", note)


def check_only_curve(specs: Any, total: bool, difference: Any) -> None:
    """Refuse what has no place in the one table that holds the curve."""
    if specs is not None or total or difference is not None:
        raise InputError(
            "the table of the curve has no room for estimates; ask for them separately", code="conflict"
        )


def analyse(
    data: Data,
    specs: Any,
    interval: str | None,
    level: float,
    bootstrap: int | None,
    seed: int,
    plugins: Iterable[str | Path],
    resample: str | None = None,
    total: bool = False,
    difference: Sequence[object] | None = None,
) -> Analysis:
    """Do the work of `estimate`, and keep all that a report needs."""
    load_plugins([plugins] if isinstance(plugins, str | Path) else plugins)
    shared = interval_options(interval, level, bootstrap, resample)
    seed = whole("seed", seed, 0, MAX_SEED)
    f, across = data.frequencies, Across.of(data, total, difference)
    asked, named = selection.choose(data, specs, comparing=across.pair is not None)
    chosen = list(map(across.at_equal_coverage, asked))
    if data.strata is None and selection.pick_their_covariates(chosen):
        data = replace(data, covariates=None)  # the formula has only said which columns to keep
    estimators = {estimator.label: _with_interval(estimator, shared) for estimator in chosen}
    notes = data.notes + tuple(dict.fromkeys(note for each in chosen for note in each.alias_notes))
    if f.open_from != 1 and (f[1] == f.n).all():
        notes += (NO_REPEATS,)
    small = len(f) <= _FEW_TABLES and not any(each.is_resampled for each in estimators.values())
    if data.covariates is not None:
        from sim.analysis.covariates import estimate_with_covariates

        if f.occasions and any(each.name != "huggins" for each in chosen):
            text = f"with only {f.occasions} occasions, they tend to make N too large"
            notes += (
                Note("upper_limit", f"fits with covariates assume counts without an upper limit; {text}"),
            )
        with uncompiled.allowed(small):
            table, coefficients, strata = estimate_with_covariates(
                data, estimators, named, shared["interval"]
            )
        return Analysis(data, estimators, shared, table, notes, coefficients, strata)
    own, combined = [], []
    with uncompiled.allowed(small):
        for label, estimator in estimators.items():
            frame, rows, known = _by_sample(label, estimator, data, seed, label in named, shared)
            own.append(frame)
            for i, (name, row) in enumerate(across.rows(estimator, rows, known).items()):
                combined.append(frame_of(label, row).set_axis([i]).assign(sample=name))
    table = _in_order(own, estimators)
    if data.samples:
        table.insert(0, "sample", np.array(data.samples, object)[table.index])
    more = _in_order(combined, estimators).reset_index(drop=True) if combined else None
    return Analysis(
        data,
        estimators,
        shared,
        table.reset_index(drop=True),
        notes,
        combined=more,
        compared=tuple(across.names),
        at_equal_coverage=chosen != asked,
        by_default=specs is None,
    )


def _by_sample(
    label: str, estimator: Estimator, data: Data, seed: int, named: bool, shared: dict[str, Any]
) -> tuple[pd.DataFrame, Estimates, Estimates | None]:
    """An estimator's frame, whose index numbers the samples, its rows in their order, and any total of its own."""
    if is_shared(estimator):
        rows, total = shared_rows(estimator, data, seed)
        return explained(label, estimator, rows, data.frequencies, shared, data.lists), rows, total
    samples, tables = zip(*data.batches(), strict=True)
    batches = [run(estimator, f, seed, named) for f in tables]
    frames = [
        explained(label, estimator, rows, f, shared, data.lists)
        for rows, f in zip(batches, tables, strict=True)
    ]
    index = np.concatenate(samples)
    return pd.concat(frames).set_axis(index), Estimates.joined(batches).take(np.argsort(index)), None


def _in_order(frames: list[pd.DataFrame], estimators: dict[str, Estimator]) -> pd.DataFrame:
    """The estimators' frames as one, sample by sample, with the estimand if any is not N."""
    table = pd.concat(frames).sort_index(kind="stable")
    if not all(each.of_size for each in estimators.values()):
        if "estimand" in table:
            raise InputError(
                "a plug-in returns the key 'estimand', which is a column; rename it", code="plugin"
            )
        table.insert(1, "estimand", [estimators[label].estimand for label in table["estimator"]])
    return table


def interval_options(
    interval: str | None, level: float, bootstrap: int | None, resample: str | None
) -> dict[str, Any]:
    """The options that all the estimators share, checked and with their defaults."""
    for flag, value in [("--bootstrap", bootstrap), ("--resample", resample)]:
        if value is not None and (interval := interval or "bootstrap") not in RESAMPLED:
            raise InputError(
                f"{flag} gives bootstrap intervals, but --interval is {interval}; drop one", code="conflict"
            )
    if interval == "bca" and resample == "population":
        raise InputError("--interval bca always resamples the units seen; drop --resample", code="conflict")
    given = {"interval": interval, "level": level, "resamples": bootstrap, "resample": resample}
    return {
        name: option.default if given[name] is None else option.accept(given[name], "intervals")
        for name, option in INTERVAL_OPTIONS.items()
    }


def _with_interval(estimator: Estimator, shared: dict[str, Any]) -> Estimator:
    """The estimator with the shared options, wherever its own label does not set them."""
    if estimator.name in selection.OWN_RANGE or not estimator.resamplable:
        shared = {"level": shared["level"]}
    options = {name: value for name, value in shared.items() if name != "resample"} | dict(estimator.chosen)
    if shared.get("resample") == "seen" and options["interval"] == "bootstrap":
        if "resample" in estimator.options:
            raise InputError(
                f"{estimator.name} has its own option `resample`; rename that, or drop --resample",
                code="conflict",
            )
        options["resample"] = "seen"
    if options.get("interval") == "profile" and not estimator.has_profile:
        options["interval"] = "lognormal"
    return estimator.with_options(**options)
