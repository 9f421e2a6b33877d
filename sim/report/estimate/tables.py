"""The estimates of an analysis as tables, with the words that say what their intervals are."""

from sim.analysis.analysis import Analysis
from sim.analysis.histories import FIT_STATISTICS
from sim.analysis.selection import OWN_RANGE
from sim.estimators.definition import RESAMPLED
from sim.inference.result import NUMBERS
from sim.report.tables import Table, format_p_value
from sim.samples.context import SIZE

_INTERVALS = {
    "lognormal": "log-normal",
    "wald": "Wald",
    "profile": "profile-likelihood",
    "bootstrap": "bootstrap",
    "bca": "BCa",
}


def interval_kind(analysis: Analysis) -> str:
    """The intervals of one part of an analysis, as in "95% log-normal intervals"."""
    interval, level, resamples = (analysis.interval[name] for name in ("interval", "level", "resamples"))
    of_size = analysis.estimands == [SIZE]
    are_own = all(each.name in OWN_RANGE for each in analysis.estimators.values())
    # For other estimands than N, these two settings give Wald's intervals or the estimator's own.
    is_replaced = not of_size and interval in ("lognormal", "profile")
    if are_own or is_replaced:
        text = f"{100 * level:g}% intervals"
    else:
        text = f"{100 * level:g}% {_INTERVALS[interval]} intervals"
    if interval in RESAMPLED and not are_own:
        text += f" from {resamples:,} resamples"
        if interval == "bca" or not of_size or analysis.interval["resample"] == "seen":
            text += " of the units seen"
    if any(option in label for label in analysis.estimators for option in ("interval=", "level=")):
        text += " unless the label says otherwise"
    return text


def estimates_table(analysis: Analysis) -> Table:
    """A row for each sample and estimator, in one part of an analysis."""
    subject = "Population size" if analysis.estimands == [SIZE] else f"Estimates of {analysis.subject}"
    caption = f"{subject}, with {interval_kind(analysis)}"
    if analysis.data.covariates:
        caption += f", given {analysis.data.covariates}"
    frame = analysis.estimates.drop(columns="note")
    if analysis.history_models() and all(each.builtin for each in analysis.estimators.values()):
        frame = frame.drop(columns=FIT_STATISTICS, errors="ignore")  # they have their own table
    if "p_value" in frame:
        frame["p_value"] = frame["p_value"].map(format_p_value)
    if analysis.data.samples:
        seen = analysis.data.frequencies.n.repeat(len(analysis.estimators)).astype(int)
        frame.insert(1, "n", seen, allow_duplicates=True)  # a plug-in may have a statistic of that name
        if len(analysis.estimators) == 1:
            frame = frame.drop(columns="estimator")
            caption += f", by {next(iter(analysis.estimators))}"
    return Table.of(frame, caption)


def combined_table(analysis: Analysis) -> Table | None:
    """The total and the difference, if either was asked for."""
    if analysis.combined is None:
        return None
    columns = ["sample", "estimator", *NUMBERS, "status"]
    caption = f"Across the samples, with {100 * analysis.interval['level']:g}% intervals"
    return Table.of(analysis.combined[columns], caption)
