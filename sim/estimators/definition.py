"""An estimator with its options chosen: how it is called, and how its SE and interval are completed."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np

from sim import estimators
from sim.errors import InputError, Note, unknown
from sim.estimators.names import alias_note
from sim.estimators.options import Between, Option, Written, filled_arguments, options_of
from sim.estimators.plugins import External, SingleTable, call_plugin, check_rows, takes_batches
from sim.inference import intervals
from sim.inference.bootstrap import Bootstrap
from sim.inference.combination import total
from sim.inference.delta import numerical_se
from sim.inference.model import Model
from sim.inference.profile import profile_limits
from sim.inference.result import Estimates, Result, Status, classify, lacks_units
from sim.labels import label
from sim.samples.context import SIZE, Context
from sim.samples.frequencies import Frequencies, OpenClassError
from sim.samples.strata import split, write_strata
from sim.samples.units import Units
from sim.scenarios.sampling.stream import stream_key

Infinite = Literal["undefined", "unbounded"]
Needs = Literal["frequencies", "units", "histories"]
OwnModel = str | Mapping[str, Any] | Callable[..., str | Mapping[str, Any]] | None

RESAMPLED = ("bootstrap", "bca")  # the kinds of interval that come from resamples

# Every estimator takes these besides its own. Only `resample` may give way to a plug-in's option of that name.
INTERVAL_OPTIONS = {
    "interval": Option("interval", "lognormal", Literal["lognormal", "wald", "profile", "bootstrap", "bca"]),
    "level": Option("level", 0.95, Annotated[float, Between(0.001, 0.999999)]),
    "resamples": Option("resamples", 1000, Annotated[int, Between(2, 1_000_000)]),
    "resample": Option("resample", "population", Literal["population", "seen"]),
}
# It also takes `strata`, which gives way in the same manner.
_COVARIATES = Written(write_strata, "covariates such as sex+age")
COMMON_OPTIONS = INTERVAL_OPTIONS | {"strata": Option("strata", None, Annotated[str, _COVARIATES] | None)}

_SOURCES = {
    "truth": "which only a simulation study knows",
    "data": "which only a scenario function can give, under the key 'data'",
    "rng": "and there is no seed here; call its function with a generator of your own",
}
NO_UNITS = Note("no_units", "no unit was seen")
_NOT_SMOOTH = Note("no_se", "has no SE here, because the estimate is not smooth", "use interval=bootstrap")
_OTHER_LEVEL = Note(
    "fixed_level",
    "its own limits do not know the level that was asked for, so these come from its SE",
    "give the function an argument `level`",
)


@dataclass(frozen=True, eq=False)
class Estimator:
    """A registered function with its options. Calling it on a batch gives a row for every table."""

    name: str
    function: Callable[..., Any]
    needs_occasions: bool = False
    batch: bool | None = None
    cost: float = 20.0
    fits: Model | None = None
    infinite: Infinite = "undefined"
    version: int = 1
    model: OwnModel = None
    goodness_of_fit: Callable[..., Any] | None = None
    needs: Needs | Callable[..., Needs] = "frequencies"
    se: Literal["delta"] | None = None
    swept: tuple[str, ...] = ()  # the options for which a list was given
    alias: str | None = None  # the other name by which it was asked for
    profile: Callable[..., Any] | None = None
    estimand: str = SIZE
    estimand_for: Callable[..., str] | None = None  # gives `estimand` from the options, if it depends on them
    resamplable: bool = True  # false if a bootstrap of the units would give a wrong interval
    chosen: Mapping[str, Any] = field(default_factory=dict)  # the options that differ from the defaults

    @cached_property
    def builtin(self) -> bool:
        return str(getattr(self.function, "__module__", "")).startswith(f"{estimators.__name__}.")

    @property
    def external(self) -> bool:
        return isinstance(self.function, External)

    @cached_property
    def options(self) -> dict[str, Option]:
        """The function's own options."""
        return options_of(self.function)

    @cached_property
    def filled(self) -> tuple[str, ...]:
        """Those of `rng`, `truth` and `data` that the function takes."""
        return filled_arguments(self.function)

    @property
    def is_oracle(self) -> bool:
        return "truth" in self.filled

    @property
    def needs_study(self) -> bool:
        """Whether it takes `truth` or `data`, which a user's data set does not have."""
        return self.is_oracle or "data" in self.filled

    @property
    def of_size(self) -> bool:
        """Whether it estimates N, so that the rules for N apply."""
        return self.estimand == SIZE

    @cached_property
    def label(self) -> str:
        """The name, followed by the options that differ from the defaults."""
        return label(self.name, self.chosen)

    @property
    def alias_notes(self) -> tuple[Note, ...]:
        """If it was asked for by an alias, the note that says which variant it is."""
        corrected = self.setting("corrected") if "corrected" in self.options else None
        return (alias_note(self.alias, corrected),) if self.alias else ()

    def setting(self, name: str) -> Any:
        """The value in force of an option, its own or one of `COMMON_OPTIONS`."""
        return self.chosen.get(name, (self.options.get(name) or COMMON_OPTIONS[name]).default)

    @property
    def strata(self) -> list[str]:
        """The covariates in each of whose strata it is applied, to be added up. Usually there are none."""
        given = None if "strata" in self.options else self.chosen.get("strata")
        return given.split("+") if given else []

    @cached_property
    def in_stratum(self) -> Estimator:
        """The estimator as it is applied to each stratum."""
        return self.with_options(strata=None) if self.strata else self

    @property
    def is_resampled(self) -> bool:
        """Whether its SE and limits come from a bootstrap."""
        return self.setting("interval") in RESAMPLED

    @property
    def resamples_seen(self) -> bool:
        """Whether a bootstrap of it would draw only the n units seen."""
        asked = "resample" not in self.options and self.setting("resample") == "seen"
        return asked or self.setting("interval") == "bca" or not self.of_size

    def with_options(self, /, **options: Any) -> Estimator:
        """The same estimator with these options changed, each of them checked."""
        known = self.options | COMMON_OPTIONS | self.options  # its own come first, and prevail
        values = dict(self.chosen)
        for name, value in options.items():
            if name not in known:
                raise unknown(f"{self.name} option", name, known)
            values[name] = known[name].accept(value, self.name)
        if "resample" in values and "resample" not in self.options:
            values = self._with_resample(values)
        changed = [name for name in known if name in values and values[name] != known[name].default]
        entry = replace(self, chosen={name: values[name] for name in changed})
        if self.estimand_for:
            entry = replace(entry, estimand=self.estimand_for(**entry.arguments))
        if entry.is_resampled and not self.resamplable:
            raise InputError(
                f"{self.name} has its own interval, and a bootstrap would give a wrong one; leave that out",
                code="unsupported",
            )
        if values.get("interval") == "profile" and not entry.has_profile:
            when = " with covariates" if self.fits else ""
            raise InputError(
                f"{self.name} has no profile likelihood{when}; use interval=lognormal or bootstrap",
                code="unsupported",
            )
        return entry

    def _with_resample(self, values: dict[str, Any]) -> dict[str, Any]:
        """The option `resample` asks for a bootstrap. Where there is no choice, it stays out of the label."""
        values = {"interval": "bootstrap"} | values
        if values["interval"] not in RESAMPLED:
            raise InputError(
                f"{self.name}: resample is for a bootstrap, but interval is {values['interval']}; drop one",
                code="conflict",
            )
        if values["interval"] != "bca" and self.of_size:
            return values
        if values.pop("resample") != "seen":
            why = "interval=bca" if self.of_size else f"an estimate of {self.estimand}"
            raise InputError(
                f"{self.name}: {why} always resamples the units seen; drop resample", code="conflict"
            )
        return values

    @property
    def arguments(self) -> dict[str, Any]:
        """The keyword arguments for the function."""
        level = {"level": self.setting("level")} if self._takes_level else {}
        return {name: value for name, value in self.chosen.items() if name in self.options} | level

    @cached_property
    def _takes_level(self) -> bool:
        return "level" in list(inspect.signature(self.function).parameters)[1:]

    @cached_property
    def needed(self) -> Needs:
        """The kind of data that it takes, with the options in force."""
        needs = self.needs(**self.arguments) if callable(self.needs) else self.needs
        return "units" if self.strata and needs == "frequencies" else needs

    def sample(self, f: Frequencies) -> Frequencies | Units:
        """The batch in the form that the function takes."""
        return f if self.needed == "frequencies" else self._units(f)

    def _units(self, f: Frequencies) -> Units:
        if self.needed == "histories" and (f.units is None or f.units.histories is None):
            raise InputError(
                f"{self.name} needs capture histories, and these data have only counts;"
                " in a log, --occasion-column names the occasions",
                code="missing",
            )
        return Units.from_frequencies(f) if f.units is None else f.units

    def plugin_call(self) -> Callable[..., Any]:
        """A plug-in's function with its options, to be called on tables. Any units get a row each."""
        if self.strata:
            return self.in_stratum.plugin_call()
        call = partial(self.function, **self.arguments)
        if self.external or (self.needed == "frequencies" and not self.filled):
            return call

        def on_tables(f: Any) -> Any:
            if isinstance(f, SingleTable):
                filled = {name: f.filled(name) for name in self.filled}
            else:
                filled = {name: f.context.argument(name, None) for name in self.filled}
            if self.needed != "frequencies":
                f = self._units(f.as_batch() if isinstance(f, SingleTable) else f).unweighted()
            return call(f, **filled)

        return on_tables

    def prepared(self, f: Frequencies, key: Any, first: int) -> Frequencies:
        """The batch with all that the function's `filled` arguments need. Its random numbers follow its label."""
        if not (self.filled or self.external):
            return f
        context = f.context or Context()
        lacking = {"truth": not context.truth, "data": context.data is None, "rng": key is None}
        for name in self.filled:
            if lacking[name]:
                raise InputError(f"{self.name} takes `{name}`, {_SOURCES[name]}", code="missing")
        if "rng" in self.filled or (self.external and key is not None):
            context = context.with_streams(stream_key("estimator", key, self.label), first, len(f))
        return f.with_context(context)

    @property
    def fitted_model(self) -> Model | None:
        """The model of the frequencies whose likelihood it maximises, with the options in force."""
        if self.fits is None or self.needed != "frequencies":
            return None
        return replace(
            self.fits, **{name: self.setting(name) for name in self.options if name != "covariates"}
        )

    @property
    def has_profile(self) -> bool:
        """Whether it offers `interval=profile`."""
        return bool(self.profile or self.fitted_model)

    @cached_property
    def batched(self) -> bool:
        """Whether the function takes whole batches. Finding out may run a plug-in."""
        if self.batch is not None:
            return self.batch
        if self.needed != "frequencies" or self.filled:
            return self.builtin
        with np.errstate(all="ignore"):
            return self.builtin or takes_batches(partial(self.function, **self.arguments))

    def __call__(self, f: Frequencies, key: Any = None, first: int = 0) -> Estimates:
        """The estimates. `key` seeds any random numbers, and `first` numbers the first table.

        Without a key, bootstrap limits are NaN.
        """
        if self.strata:
            return self._total(f, key, first)
        f = self.prepared(f, key, first)
        return self.completed(self._with_se(f), f, key, first)

    def _total(self, f: Frequencies, key: Any, first: int) -> Estimates:
        """The sum over the strata in which a unit was seen."""
        strata = split(self._units(f), self.strata)
        if not strata:
            return self.in_stratum(f, key, first)
        tables = {name: units.frequencies.with_context(f.context) for name, units in strata.items()}
        rows = [
            self.in_stratum(each, None if key is None else [key, name], first)
            for name, each in tables.items()
        ]
        n = np.array([each.n for each in tables.values()])
        return total(Estimates.joined(rows), list(strata), n, self.setting("level"), self.of_size, n > 0)

    def completed(self, result: Result, f: Frequencies, key: Any = None, first: int = 0) -> Estimates:
        """A result for these tables, with its statuses and limits."""
        rows = self._with_limits(result, f, key, first)
        return _with_width_note(rows) if self.of_size else rows

    def _with_limits(self, result: Result, f: Frequencies, key: Any, first: int) -> Estimates:
        interval, level = self.setting("interval"), self.setting("level")
        rows = self._classified(result, f)
        if self.is_resampled:
            return rows if key is None else self._bootstrap(f, rows, key, first)
        own = interval == "lognormal" and not (result.lower is None and result.upper is None)
        if own and (self._takes_level or "level" not in self.chosen):
            ends = (np.nan if end is None else end for end in (result.lower, result.upper))
            lower, upper = (np.where(rows.status == Status.ok, end, np.nan) for end in ends)
            return replace(rows, lower=lower, upper=upper, own_limits=True)
        with np.errstate(all="ignore"):
            if interval == "lognormal" and self.of_size:
                lower, upper = intervals.lognormal(rows.estimate, rows.se, f.n, level)
            elif interval in ("wald", "lognormal"):
                lower, upper = intervals.wald(rows.estimate, rows.se, level)
            else:
                lower, upper = np.full((2, len(f)), np.nan)
                ok, model = rows.status == Status.ok, self.fitted_model
                if ok.any() and model:
                    lower[ok], upper[ok] = profile_limits(model, f.take(ok), level)
                elif ok.any() and self.profile:
                    lower[ok], upper[ok] = self.profile(self.sample(f).take(ok), level, **self.arguments)
        notes = {**rows.notes, _OTHER_LEVEL: rows.status == Status.ok} if own else rows.notes
        return replace(rows, lower=lower, upper=upper, notes=notes)

    @property
    def _bootstrap(self) -> Bootstrap:
        return Bootstrap(
            self.result,
            level=self.setting("level"),
            resamples=self.setting("resamples"),
            seen=self.resamples_seen,
            bca=self.setting("interval") == "bca",
            by_unit=self.needed != "frequencies",
            of_size=self.of_size,
        )

    def without_limits(self, f: Frequencies) -> Estimates:
        """The estimates, with NaN for limits, and for an SE that would take further calls."""
        return self._classified(self.result(f), f)

    def _classified(self, result: Result, f: Frequencies) -> Estimates:
        estimate, se, status = classify(result, f, self.of_size)
        none = np.broadcast_to(np.nan, len(f))
        notes = {**result.notes, NO_UNITS: lacks_units(f) & (status != Status.ok.value)}
        return Estimates(estimate, se, none, none, status, notes, result.statistics)

    def _with_se(self, f: Frequencies) -> Result:
        result = self.result(f)
        if not self.se or self.is_resampled:
            return result
        with np.errstate(all="ignore"):
            se = numerical_se(lambda moved: self.result(moved).estimate, f, result.estimate)
        rough = np.isfinite(result.estimate) & np.isnan(se)
        return replace(result, se=se, notes={**result.notes, _NOT_SMOOTH: rough})

    def result(self, f: Frequencies) -> Result:
        """What the function says of each table, before it is given a status."""
        if self.strata:
            return Result(self._total(f, None, 0).estimate)
        if self.needs_occasions and f.occasions is None:
            raise InputError(
                f"{self.name} needs the number of occasions, and these data have none", code="missing"
            )
        with np.errstate(all="ignore"):
            try:
                if self.builtin:
                    return self.function(self.sample(f), **self.arguments)
                if on_units := self.needed != "frequencies":
                    check_rows(self.name, self.sample(f).n.max(initial=0))
                guessed, unbounded = self.batch is None, self.infinite == "unbounded"
                return call_plugin(self.plugin_call(), f, self.batched, guessed, unbounded, on_units)
            except OpenClassError as error:
                return Result(
                    np.full(len(f), np.nan), notes={Note("open_class", str(error)): np.ones(len(f), bool)}
                )


def _with_width_note(rows: Estimates) -> Estimates:
    """The rows with a note on each interval of no width, unless one already says why no unit is unseen."""
    narrow = rows.upper < rows.lower + intervals.LEAST_WIDTH
    if not narrow.any():
        return rows
    for note, tables in rows.notes.items():
        if isinstance(note, Note) and note.code in ("no_singletons", "none_unseen"):
            narrow &= ~tables
    return replace(rows, notes={**rows.notes, intervals.NO_WIDTH: narrow})
