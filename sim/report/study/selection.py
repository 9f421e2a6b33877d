"""Chooses what a table or a plot shows: the rows that were asked for, and as many as there is room for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from sim.errors import InputError, unknown
from sim.estimators.names import without_alias
from sim.labels import label
from sim.study.measures.definitions import MEASURES, is_quantile
from sim.study.measures.summary import Rule, is_column

NAMES = ("run", "scenario", "size", "estimator")
RULE = (
    "keep",
    "trim",
    "cap",
    "drop_above",
    "alpha",
    "reference",
    "plugins",
)  # the arguments of `Run.summarise`
OFTEN = 0.05  # the share of dropped replicates above which a value is marked
ALL_REPLICATES = ("seen", "rejection_rate", "failure_rate")  # measures that no failure takes a replicate from
ORACLE = " (oracle)"  # follows the label of an estimator that reads the truth
T = TypeVar("T")


def as_list(given: Any) -> list[Any]:
    """The items of a list, or of one text with commas in it."""
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    if given is None:
        return []
    return list(given) if np.iterable(given) else [given]


def summary_with(run: Any, measures: Sequence[Any], rule: Mapping[str, Any]) -> Any:
    """A summary that has these measures: the stored one if it will do, or else one from the replicates."""
    summary = getattr(run, "summary", run)
    if not hasattr(summary, "columns"):
        raise InputError(
            f"a table needs a run or its summary, not a {type(run).__name__}; open a stored run with sim.load",
            code="invalid",
        )
    rule = {key: value for key, value in rule.items() if value not in (None, (), [])}
    lacking = [each for each in measures if not (isinstance(each, str) and each in summary)]
    for each in lacking:
        if not (callable(each) or "plugins" in rule or str(each) in MEASURES or is_quantile(each)):
            raise unknown("measure", each, {*summary.columns.drop(list(NAMES), errors="ignore"), *MEASURES})
    if not (rule or lacking):
        return summary
    if summary is run:
        raise InputError(
            f"{[*rule, *lacking][0]} needs the replicates; give the run itself, and not its summary",
            code="missing",
        )
    summary = run.summarise(list(measures), **rule)
    summary.attrs["trim"] = rule.get("trim", 0)
    for each in measures:
        if isinstance(each, str) and each not in summary:
            raise InputError(
                f"{each} cannot be computed again; if it is a measure of yours, give its plug-in file",
                code="missing",
            )
    return summary


def stored_alpha(run: Any) -> float | None:
    """The level of a run's stored rejection rates, if all its jobs have the same."""
    manifests = getattr(run, "manifests", {}).values()
    levels = {manifest["config"].get("alpha", Rule().alpha) for manifest in manifests}
    return levels.pop() if len(levels) == 1 else None


def factors(summary: Any) -> list[str]:
    """The columns that say what a row is about: `NAMES`, the seed, the parameters and the swept options."""
    measured = {name.removesuffix("_mcse") for name in summary if str(name).endswith("_mcse")}
    return [
        name
        for name in summary
        if name in (*NAMES, "seed", "true_size") or not is_column(str(name), measured)
    ]


def find_factor(summary: Any, key: str, kind: str, keywords: Sequence[str] = ()) -> str:
    """A factor's column, which has a prefix if a measure has the same name."""
    known = factors(summary)
    for name in (key, f"scenario_{key}", f"estimator_{key}"):
        if name in known:
            return name
    raise unknown(kind, key, [*known, *keywords])


def split_label(label: str) -> tuple[str, list[tuple[str, str]]]:
    """A label's name, and the key and value of each of its parameters or options."""
    name, _, settings = label.partition(":")
    if "=" not in settings:
        return label, []
    parts = re.split(r",(?=[\w.]+=)(?![^(]*\))", settings)  # not within model=loglinear(a=1,b=2)
    return name, [part.partition("=")[::2] for part in parts]


def without_settings(text: str, keys: Sequence[str]) -> str:
    """A label without some of its parameters or options."""
    name, settings = split_label(text)
    return label(name, {key: value for key, value in settings if key not in keys})


def select_rows(
    summary: Any, where: Mapping[str, Any], apart: Sequence[str] = (), keywords: Sequence[str] = ()
) -> Any:
    """The rows that fit `where`. Each factor takes a value or a list; a name stands for all its variants.

    The settings in `apart` have an axis or a heading of their own, so a label stands for all their values.
    `keywords` are the caller's other arguments, which a key that is no factor may have been meant for.
    """
    apart = [re.sub("^(scenario|estimator)_", "", str(key)) for key in apart]
    kept = np.ones(len(summary), bool)
    for key, wanted in where.items():
        labels = summary[find_factor(summary, key, "argument", keywords)].map(_spelled).astype(str)
        if wanted is None:
            continue
        fits = np.zeros(len(summary), bool)
        several = np.iterable(wanted) and not isinstance(wanted, str)
        values = wanted if several else [wanted]
        for value in values:
            text = _spelled(getattr(value, "label", value))
            if key == "estimator" and text.partition(":")[0] not in set(labels.str.partition(":")[0]):
                text = without_alias(text)
            found = labels == text
            if apart and key in ("scenario", "estimator"):
                found |= labels.map(lambda each: without_settings(each, apart)) == text
            if not found.any():
                found = labels.str.partition(":")[0] == text
            if not found.any() and re.fullmatch(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text):
                found = labels == _spelled(float(text))
            if not found.any():
                raise unknown(key, text, set(labels) - {"nan"})
            fits |= found.to_numpy()
        kept &= fits
    if where and not kept.any():
        raise InputError(
            f"no row of the summary has all of {dict(where)}; leave one of them out", code="conflict"
        )
    return summary[kept]


def _spelled(value: Any) -> str:
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return text.lower() if text in ("True", "False") else text


def evenly_spaced(items: Sequence[T], most: int) -> list[T]:
    """All the items, or `most` of them at even steps from the first to the last."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items))).tolist()]
