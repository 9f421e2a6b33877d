"""What a log-linear fit says besides its numbers. Each note comes with a mask of the tables that it is about."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sim.errors import Note
from sim.inference.histories import none_unseen
from sim.inference.optimise.loglinear import NONE_UNSEEN, NOT_CONVERGED, UNBOUNDED, UNIDENTIFIED
from sim.inference.terms import Interaction, Names, numbered_terms, write_interactions
from sim.samples.frequencies import Integers, Mask
from sim.samples.units import Units

_FEWER = "use fewer interactions, or merge lists"
_FAILURES = {
    UNBOUNDED: Note(
        "empty_cells", "empty cells leave N unbounded: the larger N is, the better the model fits", _FEWER
    ),
    UNIDENTIFIED: Note(
        "unidentified", "empty cells leave the model unidentified: every N fits equally well", _FEWER
    ),
    NOT_CONVERGED: Note("not_converged", "the fit did not converge", "use fewer terms"),
}
_NOTHING_OVERLAPS = Note("only_singletons", "no unit was seen twice, so the data set no upper limit on N")
NO_OVERLAP = Note("empty_overlap", "the lists of some interaction share no unit, so that term is at −∞")
PASSED_OVER = Note("passed_over", "a model with a better criterion was passed over, as it gives no estimate")


def notes_on_outcomes(units: Units, outcome: Integers, profile: str | None) -> dict[str, Mask]:
    """Why a data set has no estimate, or none unseen. `profile` is how to ask for profile limits, if there are any."""
    apart = (outcome == UNBOUNDED) & (units.total(units.counts > 1) == 0)
    notes: dict[str, Mask] = {note: (outcome == code) & ~apart for code, note in _FAILURES.items()}
    return notes | {_NOTHING_OVERLAPS: apart, none_unseen(profile): outcome == NONE_UNSEEN}


def notes_on_total(
    strata: Units, outcome: Integers, covariates: Sequence[str], labels: Sequence[tuple[str, ...]]
) -> dict[str, Mask]:
    """Each stratum that has no estimate or none unseen, by name. `outcome` has a column for each."""
    apart = (strata.total(strata.counts > 1) == 0).reshape(outcome.shape)
    failed = (outcome == UNBOUNDED) | (outcome == UNIDENTIFIED)
    notes: dict[str, Mask] = {_FAILURES[NOT_CONVERGED]: outcome[:, 0] == NOT_CONVERGED}
    for s, label in enumerate(labels):
        name = ", ".join(map("=".join, zip(covariates, label, strict=False)))
        text = f"no unit was seen twice in the stratum {name}, so it has no estimate"
        notes[Note("only_singletons", text, "merge it with another")] = failed[:, s] & apart[:, s]
        text = f"empty cells leave the stratum {name} without an estimate"
        notes[Note("empty_cells", text, "merge it with another")] = failed[:, s] & ~apart[:, s]
        text = f"empty cells put the number unseen at 0 in the stratum {name}, so the SE is too small"
        notes[Note("none_unseen", text)] = outcome[:, s] == NONE_UNSEEN
    return notes


def notes_on_choice(
    select: str, interactions: Sequence[Interaction], chosen: Mask, names: Names
) -> dict[str, Mask]:
    """Which of the interactions a search chose."""
    who = "the stepwise search" if select == "stepwise" else select.upper()
    models, index = np.unique(chosen, axis=0, return_inverse=True)
    notes: dict[str, Mask] = {}
    for i, model in enumerate(models):
        said = (
            f"{who} chose interactions={write_interactions(compress(interactions, model), names) or 'none'}"
        )
        notes[Note("selected", f"{said}, and only a bootstrap allows for that choice")] = index.ravel() == i
    return notes


def note_on_positions(interactions: str | None, names: Names) -> Note | None:
    """A note if numbers were read as positions, although some of them are also the names of other lists."""
    terms = numbered_terms(interactions)
    numbers = {number for term in terms for number in term}
    if not names or max(numbers, default=0) > len(names):
        return None
    if not any(str(number) in names and names[number - 1] != str(number) for number in numbers):
        return None
    text = f"{interactions} counts the lists by position, and so means {write_interactions(terms, names)} by name"
    return Note("by_position", text, "join names with colons")
