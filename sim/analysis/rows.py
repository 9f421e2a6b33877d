"""One estimator's rows for a user's data, with a note on each that needs one."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sim.analysis import selection
from sim.analysis.goodness_of_fit import rejections
from sim.analysis.occasions import UNEQUAL, unequal_occasions
from sim.errors import InputError, Note
from sim.estimators.definition import RESAMPLED, Estimator
from sim.inference.result import NUMBERS, Estimates, Status
from sim.samples.frequencies import Frequencies, Mask

NO_REPEATS = Note(
    "only_singletons", "no unit was seen twice or more, so the data cannot say how many were missed"
)
_REASONS = {
    Status.undefined: "the formula has no value for these frequencies",
    Status.unbounded: "the likelihood rises without limit in N",
    Status.inadmissible: "the estimate is below the number of units seen",
    Status.not_converged: "the fit did not converge",
    Status.error: "the estimator raised an error",
}


def run(estimator: Estimator, f: Frequencies, seed: int, named: bool) -> Estimates:
    """An estimator that the user has not `named` may refuse the data, and its rows then say why."""
    refusal = selection.NEEDS_OCCASIONS
    try:
        if f.occasions or not estimator.needs_occasions:
            return estimator(f, seed)
    except InputError as error:
        if named or not estimator.builtin:
            raise
        text, _, remedy = str(error).partition("; ")
        refusal = Note(error.code, text, remedy)
    return Estimates.undefined(len(f), refusal)


def explained(
    label: str, estimator: Estimator, rows: Estimates, f: Frequencies, shared: dict[str, Any], lists: bool
) -> pd.DataFrame:
    """The rows for the tables `f`, with what is known against each. `shared` has the options given for all."""
    ok = rows.status == Status.ok
    notes = {**rows.notes, **rejections(f, estimator, ok)}
    if f.open_from != 1 and estimator.of_size:
        notes[NO_REPEATS] = ok & (f[1] == f.n)
    if estimator.name == selection.CONSENSUS:
        notes[UNEQUAL] = ok & unequal_occasions(f)
    if estimator.name in selection.OWN_RANGE:
        if dict(estimator.chosen).get("interval", "lognormal") != "lognormal":
            text = "this interval allows for sampling error alone"
            notes[Note("sampling_error_only", text, f"use {estimator.name} without the option interval")] = ok
        kept = shared["interval"] != "lognormal" and "interval=" not in label
        notes[Note("own_interval", "keeps its own range, which allows for not knowing the model")] = ok & kept
    elif not estimator.resamplable and shared["interval"] in RESAMPLED:
        notes[Note("own_interval", "keeps its own interval, as a bootstrap would give a wrong one")] = ok
    elif shared["interval"] == "profile" and not estimator.has_profile and "interval=" not in label:
        usual = "log-normal" if estimator.of_size else "its usual one"
        notes[Note("no_profile", f"has no profile likelihood, so the interval is {usual}")] = ok
    if estimator.setting("interval") in ("lognormal", "wald"):
        has_note = _having(rows, lambda note: note.code == "no_se")
        notes[Note("no_se", "has no SE here", "--bootstrap gives one")] = ok & np.isnan(rows.se) & ~has_note
    column = _note_column(replace(rows, notes=notes))
    # A row without an answer says why, and what to use instead if the estimator has no remedy of its own.
    has_remedy = _having(rows, lambda note: bool(note.remedy))
    # An estimator for counts would take lists that repeat each other for recaptures.
    instead = [""] * len(f) if lists or estimator.name == selection.FOR_LISTS else selection.fallbacks(f)
    if f.open_from and f.open_from > 3 and "cutoff" in estimator.options:
        with_cutoff = f"{estimator.name}:cutoff={f.open_from - 1}"
        needs_cutoff = _having(rows, lambda note: note.code == "open_class")
        instead = np.where(needs_cutoff, with_cutoff, instead).tolist()
    reasons = _REASONS if estimator.of_size else _REASONS | {Status.unbounded: "the estimate is infinite"}
    for i in np.flatnonzero(~ok).tolist():
        column[i] = column[i] or reasons[Status(rows.status[i])]
        if estimator.of_size and instead[i] and not has_remedy[i]:
            column[i] += f"; use {instead[i]}"
    return frame_of(label, rows).assign(note=column)


def frame_of(label: str, rows: Estimates) -> pd.DataFrame:
    """The rows as they are."""
    numbers = {name: getattr(rows, name) for name in NUMBERS}
    statuses = np.array([status.name for status in Status], object)[rows.status]
    statistics = {name: values for name, values in rows.statistics.items() if not np.isnan(values).all()}
    return pd.DataFrame(
        {"estimator": label, **numbers, "status": statuses, "note": _note_column(rows), **statistics}
    )


def _note_column(rows: Estimates) -> NDArray[np.object_]:
    endless: dict[str, Mask] = {
        Note("no_upper_limit", "the interval has no upper limit"): np.isposinf(rows.upper)
    }
    codes, texts = replace(rows, notes={**rows.notes, **endless}).coded_notes()
    return np.array(texts, object)[codes]


def _having(rows: Estimates, wanted: Callable[[Note], bool]) -> Mask:
    """The tables that have a note of the wanted kind."""
    masks = [tables for note, tables in rows.notes.items() if isinstance(note, Note) and wanted(note)]
    return reduce(np.logical_or, masks, np.zeros(len(rows.status), bool))
