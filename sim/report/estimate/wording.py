"""An analysis in sentences: the answer, what was read, and each caveat once."""

from collections.abc import Sequence

import pandas as pd

from sim.analysis.across_samples import TOTAL
from sim.analysis.analysis import Analysis
from sim.analysis.occasions import UNEQUAL
from sim.analysis.selection import FOR_LISTS, OWN_RANGE
from sim.io.reading import Data
from sim.report.estimate.consensus import WARNINGS, consensus_sentence
from sim.report.estimate.lists import ASSUMES, lists_sentence, sensitivity_sentence
from sim.report.estimate.samples_text import grouped_ratio_warnings
from sim.report.tables import format_list, format_value

_FIRST_CLASSES = 6
_SEEN_ONLY = (
    "A bootstrap of the units seen takes their number as fixed. Its intervals tend to be too narrow, "
    "most of all when few units were missed."
)
_EQUAL_COVERAGE = (
    "Richness is compared at equal sample coverage, because more effort finds more species, and equal effort finds "
    "a smaller share of the more diverse community. The options coverage and size of richness_at override this."
)


def answers(analysis: Analysis) -> list[str]:
    """The sentences that a report opens with: the answer, if a row gives one, and what speaks against it."""
    level, data = analysis.interval["level"], analysis.data
    if analysis.combined is not None:
        return [_combined(rows, level) for _, rows in analysis.combined.groupby("sample", sort=False)]
    if analysis.list_findings:
        return [lists_sentence(analysis.list_findings)]
    warnings = analysis.history_warnings()
    sentences = [f"Warning: {warning}." for warning in warnings]
    if (row := analysis.consensus) and row["status"] == "ok":
        # The warning of time effects says the same of all the estimators.
        if any(warning.code == "time_effects" for warning in warnings):
            row = row | {"note": row["note"].replace(UNEQUAL, "")}
        sentences.insert(0, consensus_sentence(row, level, data.frequencies.occasions))
    return sentences


def _combined(rows: pd.DataFrame, level: float) -> str:
    """The total or the difference by a recommended estimator, or else by the first."""
    is_total = rows["sample"].iloc[0] == TOTAL
    recommended = rows[rows["estimator"].isin(OWN_RANGE)]
    row = (recommended if is_total and len(recommended) else rows).iloc[0]
    subject = "The total" if is_total else f"The difference {row['sample']}"
    if row["status"] != "ok":
        return f"{subject} by {row['estimator']} is {row['status']}: see the notes under the tables."
    estimate, lower, upper = (_number(row[name]) for name in ("estimate", "lower", "upper"))
    text = f"{subject} by {row['estimator']} is {estimate}"
    if pd.isna(row["lower"]) or pd.isna(row["upper"]):
        return f"{text}."
    text += f", and its {100 * level:g}% interval is {lower} to {upper}."
    if is_total:
        return f"{text} {ASSUMES}" if row["estimator"] == FOR_LISTS else text
    if row["lower"] > 0 or row["upper"] < 0:
        return f"{text} That excludes 0."
    return f"{text} That includes 0, so the data do not show that they differ."


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else format_value(value, 3)


def what_was_read(data: Data) -> list[str]:
    """The layout, the account of the rows, and the totals with the first frequencies."""
    f = data.frequencies
    totals = f"n = {f.n.sum():,.0f} units seen"
    if not data.lists:
        totals += (
            f", S = {f.S.sum():,.0f} sightings" if f.open_from is None else ", S unknown (an open class)"
        )
    totals += _occasions(data)
    if data.shared_units:  # so that their sum would mean nothing
        totals = (
            f"{len(f):,} samples, with n = {f.n.min():,.0f} to {f.n.max():,.0f} units seen{_occasions(data)}"
        )
    elif len(f) > 1:
        totals = f"{len(f):,} samples; in all, {totals}"
    else:
        classes = [f"f{x}={fx}" for x, fx in f.to_dict().items()]
        if len(classes) > _FIRST_CLASSES + 2:
            classes[_FIRST_CLASSES:-1] = ["..."]
        totals += f"; {' '.join(classes)}"
    return [f"Read {data.layout}.", *([str(data.account)] if data.account else []), totals]


def _occasions(data: Data) -> str:
    if data.sample_occasions:
        return f", {min(data.sample_occasions)} to {max(data.sample_occasions)} occasions"
    if not (m := data.frequencies.occasions):
        return ""
    return f" on {m} lists" if data.lists else f", {m} occasions"


def caveats(analysis: Analysis, notes: bool = True) -> list[str]:
    """What to bear in mind, with the `notes` of the samples' rows unless a table has given them."""
    estimators = analysis.estimators.values()
    said = analysis.ratio_warnings() if notes else grouped_ratio_warnings(analysis)
    if analysis.at_equal_coverage:
        said.insert(0, _EQUAL_COVERAGE)
    if supposed := analysis.total_sensitivity:
        said.insert(0, sensitivity_sentence(supposed))
    if analysis.combined is not None:
        of_samples = [note for note in analysis.estimates["note"].unique() if note]
        said += _notes(_without(analysis.combined, of_samples), 0)
    if notes:
        in_answer = [*WARNINGS] if analysis.consensus else []
        if analysis.list_findings and analysis.list_findings.answer["note"]:
            in_answer.append(analysis.list_findings.answer["note"])
        said += _notes(_without(analysis.estimates, in_answer), len(analysis.data.samples or ()))
    if any(each.of_size and each.is_resampled and each.resamples_seen for each in estimators):
        said.append(_SEEN_ONLY)
    return [*said, *_assumed_models(analysis)]


def _assumed_models(analysis: Analysis) -> list[str]:
    rows = analysis.estimates
    answered = rows.loc[rows["status"] == "ok", "estimator"].unique()
    of_size = [analysis.estimators[label] for label in answered if analysis.estimators[label].of_size]
    own = [each.name for each in of_size if each.name in OWN_RANGE]
    if len(own) == len(of_size):
        return []
    which = f"Each interval but that of {' and '.join(dict.fromkeys(own))}" if own else "Each interval"
    return [f"{which} assumes its estimator's own model, and often misses N if that model is wrong."]


def _without(rows: pd.DataFrame, said: Sequence[str]) -> pd.DataFrame:
    """The rows without those notes that have been given elsewhere."""
    notes = "; " + rows["note"] + "; "
    for note in said:
        notes = notes.str.replace(f"; {note}; ", "; ", regex=False)
    return rows.assign(note=notes.str.removeprefix("; ").str.removesuffix("; "))


def _notes(rows: pd.DataFrame, samples: int) -> list[str]:
    """Each note after the rows that it is about, once for all the estimators that share those samples."""
    sharing: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for (note, label), noted in rows[rows["note"] != ""].groupby(["note", "estimator"], sort=False):
        some = "sample" in rows and len(noted) != samples
        sharing.setdefault((str(note), tuple(noted["sample"]) if some else ()), []).append(str(label))
    lines = []
    for (note, names), labels in sharing.items():
        where = f" in {format_list(names, 5)}" if names else ""
        lines.append(f"{', '.join(labels)}{where}: {note}")
    return lines
