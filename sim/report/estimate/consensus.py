"""The answer of `consensus` in words, with which a report on one table opens."""

from collections.abc import Mapping
from typing import Any

from sim.analysis.occasions import UNEQUAL
from sim.estimators.consensus import WARNINGS as OWN_WARNINGS

WARNINGS = (*OWN_WARNINGS, UNEQUAL)


def consensus_sentence(row: Mapping[Any, Any], level: float, occasions: int | None) -> str:
    """The estimate, the range and the lower bound in a row of estimates, or "" if it has none."""
    if row["status"] != "ok":
        return ""
    estimate, lower, upper = (f"{row[name]:,.0f}" for name in ("estimate", "lower", "upper"))
    assumed = "sightings are independent and correctly matched"
    if occasions:
        assumed += " and all occasions are alike"
    text = (
        f"The consensus estimate is {estimate} units, and its {100 * level:g}% range is {lower} to {upper}: "
        f"N is unlikely to be below {lower} if {assumed}, but the upper limit rests on simulations and is "
        "no guarantee."
    )
    warnings = "; ".join(note for note in WARNINGS if note in row["note"])
    return f"{text} Warning: {warnings}." if warnings else text
