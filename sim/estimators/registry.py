"""The estimators by name: how they are registered, and found from what a user writes."""

from __future__ import annotations

import logging
import math
import pkgutil
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from importlib import import_module
from itertools import product
from typing import Any, Literal, get_args

from sim import estimators
from sim.errors import InputError, unknown, whole
from sim.estimators.definition import INTERVAL_OPTIONS, Estimator, Infinite, Needs, OwnModel
from sim.estimators.names import ALIASES, RESERVED
from sim.inference.model import Model

log = logging.getLogger(__name__)

_MOST_VARIANTS = 10_000
_REGISTRY: dict[str, Estimator] = {}


def estimator(
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    estimand: str | Callable[..., str] = "size",
    needs: Needs | Callable[..., Needs] = "frequencies",
    needs_occasions: bool = False,
    batch: bool | None = None,
    se: Literal["delta"] | None = None,
    infinite: Infinite = "undefined",
    version: int = 1,
    model: OwnModel = None,
    goodness_of_fit: Callable[..., Any] | None = None,
    cost: float = 20.0,
    fits: Model | None = None,
    profile: Callable[..., Any] | None = None,
    resamplable: bool = True,
) -> Any:
    """Register a function as an estimator of population size, or of another estimand.

    Parameters
    ----------
    function : callable
        It takes the frequencies `f`, then options with defaults. It returns the estimate, the pair (estimate, SE),
        or a dict with `estimate` and any of `se`, `lower`, `upper`, `p_value` and statistics of its own. If it
        has an argument `level`, it is given the level of the intervals. Arguments named `rng`, `truth` and `data`
        that have no default are given a NumPy generator, the true values and the further data of the replicate.
    name : str, optional
        The default is the function's name.
    estimand : str or callable, default "size"
        What it estimates: N, or a key of the scenario's `truth`, against which a study then measures it.
        A callable is given the chosen options, and returns that key.
    needs : {"frequencies", "units", "histories"} or callable
        With "units" or "histories", the function takes `Units` in place of `Frequencies`. With "histories", it
        applies only to data that have them. It gets one data set at a time, unless `batch` is true.
        A callable is given the chosen options, and returns one of the three.
    needs_occasions : bool
        Whether it applies only to data with a fixed number of occasions.
    batch : bool, optional
        Whether it is written for a batch, where ``f[x]``, ``f.n`` and ``f.S`` are arrays, or for one table, where
        they are numbers. By default a trial call finds out.
    se : {"delta"}, optional
        Gives it the SE of the delta method, with the derivatives taken by differences.
    infinite : {"undefined", "unbounded"}
        The status of an estimate of +inf. The default suits a division by zero. Use "unbounded" if it means that a
        likelihood rises without limit, so that the median counts those replicates.
    version : int
        Raise it when the numbers change, so that stored results are recomputed. A plug-in needs it only for a
        change that its code does not show, such as one in a file that it reads.
    model : str, dict or callable, optional
        The scenario under which it is consistent, such as "poisson:rate=1.5", where `sim.check` tests it. A function
        is given the chosen options, and returns the scenario.
    goodness_of_fit : callable, optional
        For built-in estimators: a χ² test of its assumptions, from one table and the options.
    cost : float
        For built-in estimators: rough microseconds per table, which only set how a study is cut into tasks.
    fits : Model, optional
        For built-in estimators: the model whose likelihood it maximises.
    profile : callable, optional
        For built-in estimators without `fits`: the profile limits, from a batch, the level and the options.
    resamplable : bool
        False refuses a bootstrap, for an estimator whose error does not show when the units are resampled.

    Returns
    -------
    callable
        The function itself, unchanged.

    Examples
    --------
    >>> import sim
    >>> @sim.estimator
    ... def first_jackknife(f):
    ...     return f.n + f[1]
    >>> sim.estimate({1: 32, 2: 16, 3: 6}, "first_jackknife")["estimate"].tolist()
    [86.0]
    """

    def register(function: Any) -> Any:
        if not (name or hasattr(function, "__name__")):
            advice = "give it one, as in sim.estimator(function, name='mine')"
            raise InputError(f"{function!r} has no name; {advice}", code="missing")
        occasions = needs_occasions or bool(fits and fits.distribution.on_occasions)
        entry = Estimator(
            name or function.__name__,
            function,
            occasions,
            batch,
            cost,
            fits,
            infinite,
            version,
            model,
            goodness_of_fit,
            needs,
            se,
            profile=profile,
            estimand=estimand() if callable(estimand) else estimand,
            estimand_for=estimand if callable(estimand) else None,
            resamplable=resamplable,
        )
        if not entry.builtin:
            _check_plugin(entry)
            if (hidden := registered().get(entry.name)) and hidden.builtin:
                text = "The plug-in %r hides the built-in estimator of that name. To use both, rename the plug-in."
                log.warning(text, entry.name)
        _REGISTRY[entry.name] = entry
        getattr(function, "__dict__", {})["estimator"] = entry
        return function

    return register(function) if function else register


def _check_plugin(entry: Estimator) -> None:
    if not entry.name.isidentifier() or entry.name == "all":
        raise InputError(
            f"{entry.name!r} cannot name an estimator; use letters, digits and underscores", code="invalid"
        )
    if entry.name in RESERVED:
        raise InputError(f"{entry.name!r} is a built-in estimator; give yours another name", code="conflict")
    if entry.needed not in get_args(Needs):
        raise unknown("value of `needs`", entry.needed, get_args(Needs))
    if entry.se and entry.needed != "frequencies":
        advice = "return an SE, or use interval=bootstrap"
        raise InputError(
            f"estimator {entry.name}: se='delta' works only on frequencies; {advice}", code="conflict"
        )
    if not (isinstance(entry.estimand, str) and entry.estimand.strip()):
        raise InputError(
            f"estimator {entry.name}: estimand is {entry.estimand!r}, but must be a name", code="invalid"
        )
    if entry.se and (entry.filled or not entry.of_size):
        raise InputError(
            f"estimator {entry.name}: se='delta' works only for an estimate of N from the frequencies alone; "
            "return an SE, or use interval=bootstrap",
            code="conflict",
        )
    if entry.infinite not in get_args(Infinite):
        raise unknown("meaning of `infinite`", entry.infinite, get_args(Infinite))
    if entry.se not in (None, "delta"):
        raise unknown("kind of `se`", entry.se, ["delta"])
    whole(f"the version of {entry.name}", entry.version, 1, 10**9)
    if taken := entry.options.keys() & {"name", *INTERVAL_OPTIONS} - {"resample"}:
        raise InputError(
            f"estimator {entry.name}: the option name {min(taken)!r} is reserved; rename it", code="conflict"
        )


@cache
def _load_builtins() -> None:
    for module in pkgutil.iter_modules(estimators.__path__):
        import_module(f"{estimators.__name__}.{module.name}")


def registered() -> dict[str, Estimator]:
    """Every built-in estimator and every plug-in loaded so far, with default options, by name."""
    _load_builtins()
    return dict(sorted(_REGISTRY.items()))


def resolve(spec: Any) -> Estimator:
    """The estimator for a label such as "wlrm:cutoff=8", a mapping with `name` and options, or a function."""
    if isinstance(spec, Estimator):
        return spec
    if isinstance(spec, Mapping) and "name" in spec:
        options = {str(key): value for key, value in spec.items()}
        return resolve(options.pop("name")).with_options(**options)
    if callable(spec):
        # `functools.wraps` may have copied this attribute from another function.
        entry = getattr(spec, "estimator", None)
        if isinstance(entry, Estimator) and entry.function == spec:
            return entry
        return _REGISTRY[estimator(spec).__name__]
    if not isinstance(spec, str):
        raise InputError(
            f"{spec!r} is not an estimator; give a name, or a mapping with `name` and options", code="invalid"
        )
    name, options = _parse(spec)
    if name in registered():
        return _REGISTRY[name].with_options(**options)
    if name not in ALIASES:
        raise unknown("estimator", name, [*registered(), *ALIASES])
    if not (entry := _REGISTRY[ALIASES[name]]).builtin:
        raise InputError(
            f"{name} stands for the built-in {entry.name}, which a plug-in hides; rename the plug-in",
            code="conflict",
        )
    return replace(entry, alias=name).with_options(**options)


def variants(spec: Any) -> list[Estimator]:
    """Like `resolve`, but with an estimator for each combination of the options that are given as lists."""
    if isinstance(spec, Mapping) and "name" in spec:
        options = {str(key): value for key, value in spec.items()}
        base = resolve(options.pop("name"))
    elif isinstance(spec, str) and "=[" in spec:
        name, written = _parse(spec)
        base = resolve(name)
        options = {k: v[1:-1].replace(" ", "").split(",") if v[:1] == "[" else v for k, v in written.items()}
    else:
        return [resolve(spec)]
    lists = {name for name, option in base.options.items() if option.takes_lists}
    axes = {name: value for name, value in options.items() if isinstance(value, list) and name not in lists}
    if not 1 <= math.prod(map(len, axes.values())) <= _MOST_VARIANTS:
        raise InputError(
            f"{base.name}: the lists for {', '.join(axes)} must make from 1 to {_MOST_VARIANTS:,} combinations",
            code="limit",
        )
    base = replace(base, swept=tuple(axes))
    return [
        base.with_options(**options | dict(zip(axes, point, strict=True)))
        for point in product(*axes.values())
    ]


def _parse(spec: str) -> tuple[str, dict[str, str]]:
    """A label's name and options. Commas inside brackets belong to a list."""
    name, _, written = (part.strip() for part in spec.partition(":"))
    pairs = [pair.partition("=") for pair in re.split(r",(?![^\[]*\])", written) if written]
    options = {key.strip(): value.strip() for key, equals, value in pairs if equals}
    if len(options) < len(pairs):
        raise InputError(
            f"cannot read {spec!r}; write each option once, as in wlrm:cutoff=8,weights=full",
            code="unreadable",
        )
    return name, options
