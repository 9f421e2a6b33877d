"""All that was found for a user's data, for the reports to show."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sim.analysis import selection
from sim.analysis.across_samples import TOTAL
from sim.analysis.diagnostics import ratio_warnings
from sim.analysis.histories import (
    HistoryTest,
    compare_models,
    history_tests,
    history_warnings,
    with_histories,
)
from sim.analysis.lists import ListFindings, Supposition, list_findings, sensitivity
from sim.errors import Note
from sim.estimators.definition import Estimator
from sim.io.reading import Data
from sim.samples.context import SIZE


@dataclass(frozen=True, eq=False)
class Analysis:
    """The table of estimates, with the estimators as they were run, by label.

    `interval` holds the interval options that were given for all. `coefficients` and `strata` come with
    covariates only. `combined` has the rows of the total and of the difference, if those were asked for.
    """

    data: Data
    estimators: dict[str, Estimator]
    interval: dict[str, Any]
    estimates: pd.DataFrame
    notes: tuple[str, ...]
    coefficients: pd.DataFrame | None = None
    strata: pd.DataFrame | None = None
    combined: pd.DataFrame | None = None
    curve: pd.DataFrame | None = None
    compared: tuple[str, ...] = ()  # the two samples of the difference
    at_equal_coverage: bool = False  # whether crsim chose to compare richness in that way
    by_default: bool = False  # whether it chose the estimators

    @property
    def table(self) -> pd.DataFrame:
        """All the rows, as CSV and a DataFrame have them."""
        if self.combined is None:
            return self.estimates
        return pd.concat([self.estimates, self.combined], ignore_index=True)

    @property
    def consensus(self) -> dict[Any, Any] | None:
        """The row of `consensus`, if it was run on one table."""
        return self._row(selection.CONSENSUS)

    def _row(self, label: str) -> dict[Any, Any] | None:
        rows = self.estimates[self.estimates["estimator"] == label]
        return rows.to_dict("records")[0] if len(rows) == 1 else None

    @property
    def estimands(self) -> list[str]:
        """What the estimators estimate, with N first."""
        return sorted(dict.fromkeys(each.estimand for each in self.estimators.values()), key=SIZE.__ne__)

    @property
    def compares_richness(self) -> bool:
        """Whether two samples are compared on their curves of richness."""
        names = {each.name for each in self.estimators.values()}
        return bool(self.compared) and selection.RICHNESS in names and not self.data.frequencies.open_from

    @property
    def subject(self) -> str:
        """What the estimators of a part estimate, in words."""
        names = dict.fromkeys(estimand.partition(":")[0] for estimand in self.estimands)
        return "the population size" if self.estimands == [SIZE] else " and ".join(names)

    def parts(self) -> list["Analysis"]:
        """The estimates of N, and those of anything else, if there are any."""
        kinds = (False, True) if self.at_equal_coverage else (True, False)
        return [part for part in map(self.part, kinds) if part.estimators]

    def part(self, of_size: bool) -> "Analysis":
        """The part with the estimators of N, or with all the others."""
        estimators = {label: each for label, each in self.estimators.items() if each.of_size == of_size}
        rows = self.estimates[self.estimates["estimator"].isin(estimators)].reset_index(drop=True)
        unused = [name for name in rows.loc[:, "note":].columns[1:] if rows[name].isna().all()]
        names = {each.estimand.partition(":")[0] for each in estimators.values()}
        if "estimand" in rows and (len(names) == 1 or all(each.builtin for each in estimators.values())):
            unused.append("estimand")
        return replace(self, estimators=estimators, estimates=rows.drop(columns=unused))

    @cached_property
    def history_tests(self) -> list[HistoryTest]:
        """The tests for time effects and for trap response, if the data are one set of histories."""
        return [] if self.data.lists else history_tests(self.data.frequencies)

    def history_warnings(self) -> list[Note]:
        """The warnings of those tests. They are about the estimators for counts, so one of them must have run."""
        on_counts = any(each.of_size and each.needed != "histories" for each in self.estimators.values())
        return history_warnings(self.history_tests) if on_counts else []

    def history_models(self) -> list[dict[Any, Any]]:
        """The models of the histories, with the least AIC first. Lists have a table of their own."""
        if self.data.lists:
            return []
        return compare_models(self.estimates, self.estimators, self.data.covariates is not None)

    @cached_property
    def list_findings(self) -> ListFindings | None:
        """What goes with the recommended answer, if that was found for one set of lists."""
        if not self.data.lists or not (answer := self._row(selection.FOR_LISTS)):
            return None
        units = with_histories(self.data.frequencies)
        return None if units is None else list_findings(units, self.interval["level"], answer)

    @property
    def total_sensitivity(self) -> tuple[Supposition, ...]:
        """The recommended total of strata of lists, under a dependence that no data can show."""
        if self.combined is None or not self.data.lists:
            return ()
        rows = self.combined.query(
            f"sample == {TOTAL!r} and estimator == {selection.FOR_LISTS!r} and status == 'ok'"
        )
        return sensitivity(float(self.data.frequencies.n.sum()), rows.iloc[0].to_dict()) if len(rows) else ()

    def findings(self) -> dict[str, Any]:
        """What was found in the histories or the lists, as plain rows."""
        if self.list_findings:
            return {"lists": self.list_findings.as_dict()}
        if self.total_sensitivity:
            return {"sensitivity": [asdict(each) for each in self.total_sensitivity]}
        if not self.history_tests:
            return {}
        return {
            "history_tests": [asdict(test) for test in self.history_tests],
            "history_warnings": list(self.history_warnings()),
            "history_models": self.history_models(),
        }

    def ratio_patterns(self) -> dict[str, list[int]]:
        """Each warning of the ratio plots, with its samples.

        Covariates may explain a pattern, and the counts on lists have no such law, so those data get none.
        """
        found: dict[str, list[int]] = {}
        if self.data.covariates is None and not self.data.lists:
            for samples, f in self.data.batches():
                for text, tables in ratio_warnings(f).items():
                    found.setdefault(text, []).extend(samples[tables].tolist())
        return found

    def ratio_warnings(self) -> list[str]:
        """The same in sentences."""
        names = self.data.samples
        warnings = []
        for text, tables in self.ratio_patterns().items():
            which = " of " + ", ".join(str(names[i]) for i in tables) if names else ""
            warnings.append(f"Ratio plot{which}: {text}.")
        return warnings
