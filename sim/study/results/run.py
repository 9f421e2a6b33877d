"""A stored run, or a sweep of runs, opened for reading."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from sim.errors import InputError, RunError, checks_keywords
from sim.estimators.registry import registered
from sim.samples.frequencies import Frequencies
from sim.scenarios.scenario import Scenario
from sim.study.measures import ranking
from sim.study.measures.comparison import paired_difference
from sim.study.measures.definitions import MEASURES, find_measures, is_quantile, usual_measures
from sim.study.measures.summary import KEYS, Keep, Rule
from sim.study.results.cell import StoredCell
from sim.study.results.jobs import StoredJobs
from sim.study.results.replay import draw_again
from sim.study.results.warnings import warn_of_empty_cells, warn_of_plugin
from sim.study.storage.manifest import MANIFEST, has_manifest, read_manifest, sweep_jobs
from sim.study.storage.read_rows import read_part
from sim.study.storage.store import REPLICATES
from sim.study.storage.write_rows import SCHEMA
from sim.study.usercode.plugins import load_plugins

_NUMBER = "{:.4g}".format


class Run(StoredJobs):
    """The results of a study, as `sim.simulate` and `sim.load` return them.

    In a sweep, every table has a column `run` with the name of the job. `summary` is read once. The methods and
    the plots use what the folder holds when you call them, with a warning if its study has changed meanwhile.

    Attributes
    ----------
    out : Path
        The folder that holds the results.

    Examples
    --------
    >>> import sim
    >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
    >>> run.summary[["estimator", "replicates"]].values.tolist()
    [['chao', 50], ['turing', 50]]
    >>> len(run.replicates)
    100
    """

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The performance measures and their Monte Carlo errors, with one row per scenario, size and estimator."""
        return self._joined(self._summary, Rule())

    @property
    def swept_options(self) -> list[str]:
        """The columns of the summary that hold the estimators' swept options."""
        return self.summary.attrs["swept_options"]

    @checks_keywords
    def summarise(
        self,
        measures: Any = None,
        *,
        keep: Keep = "ok",
        trim: float = 0.0,
        cap: float | None = None,
        drop_above: float | None = None,
        alpha: float | None = None,
        reference: str | None = None,
        plugins: Sequence[str | Path] = (),
    ) -> pd.DataFrame:
        """Compute a summary from the stored replicates, with more measures or with another rule for failures.

        Parameters
        ----------
        measures : list, optional
            Measures to add to the usual ones: names, quantiles such as "q05", or functions as for `sim.measure`.
        keep : {"ok", "common", "inadmissible"}
            Use the replicates on which the estimator succeeded, only those on which every estimator of the cell
            did, or also those with an estimate below the number seen.
        trim : float
            The share of the estimates to drop at each end.
        cap : float, optional
            Count every estimate above `cap` times N as that much, and unbounded ones too.
        drop_above : float, optional
            Drop every estimate above so many times the true value, and unbounded ones too.
        alpha : float, optional
            The level for `rejection_rate`. The default is the run's own.
        reference : str, optional
            The estimator that `relative_precision` compares the others with.
        plugins : list of paths
            Files that define measures of your own.

        Returns
        -------
        pandas.DataFrame
            A table like `summary`. `dropped` counts the replicates that the rule leaves out, and
            ``attrs["rule"]`` states the rule in a sentence.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators="turing", replicates=100)
        >>> run.summarise(["q95"], trim=0.05)["dropped"].tolist()
        [10]
        """
        load_plugins([plugins] if isinstance(plugins, str | Path) else plugins)
        specs = measures.split(",") if isinstance(measures, str) else measures
        specs = [specs] if callable(specs) else list(specs or [])
        # Counts, parameters and the estimators' own statistics are in every summary.
        own = [s for s in specs if callable(s) or s in MEASURES or s not in self.summary or is_quantile(s)]
        wanted = usual_measures() | find_measures([*own, "relative_precision"] if reference else own)
        if reference:
            reference = self._require(reference, list(self._cells()))
        elif "relative_precision" in wanted:
            raise InputError(
                "relative_precision needs a reference; name an estimator as that", code="missing"
            )
        rule = Rule(keep, trim, cap, 0.05 if alpha is None else alpha, drop_above)
        return self._joined(
            lambda job: self._computed(job, wanted, rule, reference, own_alpha=alpha is None), rule
        )

    @property
    def replicates(self) -> pd.DataFrame:
        """The estimates, with one row per replicate and estimator. For a large run, use `select` instead."""
        return self.select()

    @checks_keywords
    def select(
        self,
        scenario: Any = None,
        size: int | None = None,
        estimator: str | None = None,
        run: str | None = None,
    ) -> pd.DataFrame:
        """Read a part of `replicates`, and only the files that hold it.

        Parameters
        ----------
        scenario : str or Scenario, optional
            A scenario's label, or its name for all of its variants.
        size : int, optional
            A population size.
        estimator : str, optional
            An estimator's label.
        run : str, optional
            The name of a job in a sweep.

        Returns
        -------
        pandas.DataFrame
            One row per replicate and estimator.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
        >>> len(run.select(estimator="chao"))
        50
        """
        cells = self._find(scenario, size, run)
        if estimator is not None:
            estimator = self._require(estimator, cells)
        tables = []
        for cell in cells:
            cell.require_rows("a table of estimates")
            for label in cell.estimators:
                if estimator not in (None, label):
                    continue
                for part in cell.all_parts(label):
                    table = read_part(part)
                    if cell.run:
                        table = table.add_column(
                            0, "run", pa.repeat(cell.run, len(table)).dictionary_encode()
                        )
                    tables.append(table)
        return pa.concat_tables(tables or [SCHEMA.empty_table()], promote_options="default").to_pandas()

    @checks_keywords
    def compare(self, first: str, second: str, measure: str = "mse") -> pd.DataFrame:
        """Compare the errors of two estimators on the same replicates.

        Parameters
        ----------
        first, second : str
            The labels of the estimators.
        measure : {"mse", "mae"}, default "mse"
            The mean squared error or the mean absolute error.

        Returns
        -------
        pandas.DataFrame
            One row per cell. `difference` is the measure of `first` minus that of `second`, so a negative value
            favours `first`. Only the replicates on which both are `ok` are used, and `pairs` is their number.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
        >>> run.compare("chao", "turing")["pairs"].tolist()
        [50]
        """
        cells = self._find(None, None, None)
        first, second = self._require(first, cells), self._require(second, cells)
        rows = []
        for cell in cells:
            if first in cell.estimators and second in cell.estimators:
                if cell.estimand(first) != cell.estimand(second):
                    raise InputError(
                        f"{first} estimates {cell.estimand(first)}, and {second} estimates {cell.estimand(second)}; "
                        "only estimators of one estimand can be compared",
                        code="conflict",
                    )
                self._require_finished(cell.run)
                cell.require_rows("a paired comparison")
                a, b = cell.rows(first), cell.rows(second)
                names = {**cell.names, "first": first, "second": second, "measure": measure}
                rows.append(names | paired_difference(a, b, cell.true_size, measure))
        if not rows:
            raise InputError(
                f"no cell has both {first} and {second}; run them on the same scenario and size",
                code="missing",
            )
        return pd.DataFrame(rows)

    def scores(self) -> pd.DataFrame:
        """Score each estimator in each cell, in a way that failing cannot improve.

        Returns
        -------
        pandas.DataFrame
            The summary with `score` and `score_mcse`. The score is a relative RMSE in which an error counts as
            at most 100% of N, and a failure counts as exactly 100%. Lower is better. `capped_interval_score`
            and its `_mcse` do the same for the intervals.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
        >>> run.scores()["score"].between(0, 1).tolist()
        [True, True]
        """
        scores = [ranking.scores(cell.outcomes(label)) for cell in self._cells() for label in cell.estimators]
        return self._current().summary.assign(**pd.DataFrame(scores).to_dict("list"))

    @checks_keywords
    def leaderboard(self) -> pd.DataFrame:
        """Rank the estimators in each family of scenarios by their mean score over its cells.

        Returns
        -------
        pandas.DataFrame
            One row per family and estimator, with the best first. `scores` explains the score.
            `interval_rank` ranks the intervals by `interval_score`.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
        >>> run.leaderboard()["rank"].tolist()
        [1, 2]
        """
        for job in self.manifests:
            self._require_finished(job)
        return ranking.leaderboard(self.scores())

    @checks_keywords
    def replay(
        self,
        replicate: int,
        scenario: Any = None,
        size: int | None = None,
        run: str | None = None,
        *,
        histories: bool = False,
        plugins: Sequence[str | Path] = (),
    ) -> Frequencies:
        """Draw the frequency table of one replicate again.

        Parameters
        ----------
        replicate : int
            The number of the replicate, counted from 0.
        scenario : str or Scenario, optional
            Needed if the run has several scenarios. For a loaded run whose scenario is a function, give
            ``sim.scenario(function, ...)``.
        size : int, optional
            Needed if the run has several sizes.
        run : str, optional
            The name of the job, in a sweep.
        histories : bool
            Whether to add the histories of a binomial scenario. Other scenarios give theirs in any case.
        plugins : list of str or Path, optional
            The plug-in file that defines the scenario, if one does. A file is never run unless it is named here.

        Returns
        -------
        Frequencies
            The table that the estimators saw. Its ``units`` has any histories and covariates.

        Examples
        --------
        >>> import sim
        >>> run = sim.simulate("poisson", size=200, estimators=["chao", "turing"], replicates=50)
        >>> len(run.replay(7))
        1
        """
        wanted = scenario
        if isinstance(scenario, Scenario) and all(
            c.entry["scenario"] != scenario.label for c in self._cells()
        ):
            # An earlier release wrote long vectors out in the label.
            same = (c.entry["scenario"] for c in self._cells() if c.entry["law"] == scenario.content())
            wanted = next(same, scenario)
        cell, *others = self._find(wanted, size, run)
        if others:
            choices = "; ".join(" ".join(map(str, c.names.values())) for c in [cell, *others][:6])
            raise InputError(
                f"{len(others) + 1} cells fit; choose one by its scenario, size or run: {choices}",
                code="ambiguous",
            )
        return draw_again(cell, replicate, scenario, self._scenarios, histories, plugins)

    def _main_columns(self) -> pd.DataFrame:
        names = [name for name in ("run", *KEYS) if name in self.summary]
        measures = [name + end for name in ("bias", "rmse", "coverage") for end in ("", "_mcse")]
        return self.summary[[*names, "replicates", "failed", *measures]]

    def _if_unfinished(self) -> str:
        return "" if all(map(self._finished, self.manifests)) else "Unfinished. "

    def __repr__(self) -> str:
        lines = [f"Run({str(self.out)!r}, {sum(len(m['cells']) for m in self.manifests.values())} cells)"]
        if (
            "summary" in vars(self) or not self._if_unfinished()
        ):  # or else it would be computed from all that is stored
            with suppress(InputError, RunError, OSError):  # the folder may be gone
                shown = self._main_columns().filter(regex="(?<!_mcse)$").drop(columns="replicates")
                lines.append(
                    shown.to_string(
                        index=False, max_rows=20, max_colwidth=36, na_rep="-", float_format=_NUMBER
                    )
                )
        lines.append(
            f"{self._if_unfinished()}.summary has all the rows, with more measures and their Monte Carlo errors."
        )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        shown, state = self._main_columns(), self._if_unfinished()
        table = shown.to_html(  # the classes keep MathJax from reading $x$ in a label
            index=False,
            max_rows=40,
            na_rep="-",
            float_format=_NUMBER,
            classes="tex2jax_ignore mathjax_ignore",
        )
        return f"{table}<p>{state}<code>.summary</code> has all {len(shown):,} rows, and more measures.</p>"


def load(out: str | Path) -> Run:
    """Open a stored run, or a sweep of runs. No code from the folder is run.

    Parameters
    ----------
    out : str or Path
        The folder that was given as `out` to `crsim run` or `sim.simulate`.

    Returns
    -------
    Run
        The results. Those of a sweep are joined into one table.

    Examples
    --------
    >>> import sim
    >>> _ = sim.simulate("poisson", estimators="chao", replicates=50, out="first")
    >>> sim.load("first").summary["replicates"].tolist()
    [50]
    """
    out = Path(out).expanduser().resolve()
    if has_manifest(out):
        return Run(out, {"": read_manifest(out / MANIFEST)})
    jobs = sweep_jobs(out)
    if not jobs and (out / REPLICATES).is_dir():
        raise InputError(
            f"{out} has lost its {MANIFEST}; run its command again, which keeps the stored results",
            code="damaged",
        )
    if not jobs:
        raise InputError(
            f"{out} holds no run: it has no {MANIFEST}. Give the `out` of `crsim run`", code="missing"
        )
    return Run(out, {job: read_manifest(out / job / MANIFEST) for job in jobs})


def warn_of_failures(run: Run) -> None:
    """Log the reasons that a user is sure to ask for, since the summary only counts failures.

    These are a plug-in's exceptions and infinities, and the cells in which an estimator never succeeds.
    """

    def cell_of(row: dict[str, Any]) -> StoredCell:
        return run._find(row["scenario"], row["size"], row.get("run"))[0]

    built_in = {name for name, entry in registered().items() if entry.builtin}
    summary = run.summary
    empty = summary[(summary["failed"] == summary["replicates"]) & (summary["replicates"] > 0)]
    for label, rows in summary[summary["error"] + summary["undefined"] > 0].groupby("estimator", sort=False):
        if label.partition(":")[0] not in built_in:
            worst = rows.loc[[rows["error"].idxmax(), rows["undefined"].idxmax()]].to_dict("records")
            warn_of_plugin(label, rows["error"].sum(), [cell_of(row) for row in worst])
            empty = empty[(empty["estimator"] != label) | (empty["error"] < empty["failed"])]  # explained
    examples = empty.drop_duplicates("estimator").to_dict("records")
    warn_of_empty_cells([(row, cell_of(row)) for row in examples], len(empty))
