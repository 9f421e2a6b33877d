"""What the user says about their data, and the limits on its size."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sim.errors import InputError, unknown, whole
from sim.samples.frequencies import MAX_OCCASIONS

DECIMAL_MARKS = {"point": ".", "comma": ","}
POOLS = ("abundance", "incidence")
QUOTES = ("double", "none")
FILE_OPTIONS = ("sheet", "header", "separator", "quote", "encoding")

MAX_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 200_000_000  # unpacked
MAX_CELLS = 300_000_000
MAX_WORKBOOK_CELLS = 30_000_000
MAX_COLUMNS = 50_000
MAX_SAMPLES = 100_000
MAX_SAMPLING_UNITS = 1_000_000  # in incidence frequencies
MAX_UNITS_WITH_COVARIATES = 10_000_000
HEAD_ROWS = 200  # the header is among these


@dataclass(frozen=True)
class Condition:
    """One --where: a column must equal a value, or must differ from it."""

    column: str
    value: str
    equal: bool

    @classmethod
    def parse(cls, text: Any) -> "Condition":
        found = isinstance(text, str) and re.fullmatch(r"(?s)\s*(.*?[^\s<>!=])\s*(!=|==?)\s*(.*?)\s*", text)
        if not found:
            raise InputError(
                f"--where is {text!r}, but must be COLUMN=VALUE or COLUMN!=VALUE", code="invalid"
            )
        return cls(found[1], found[3], found[2] != "!=")

    def __str__(self) -> str:
        return f"{self.column}{'=' if self.equal else '!='}{self.value}"

    @property
    def keeps_all(self) -> bool:
        return self.equal and self.value == "*"


@dataclass(frozen=True)
class ReadOptions:
    """The options of `sim.read`, which explains them."""

    layout: str | None = None
    count: str | int | None = None
    frequency: str | int | None = None
    id: str | int | None = None
    group: Any = None  # a column; a list of them is split into this and `subgroups`
    columns: str | Sequence[str | int] | None = None
    covariates: str | None = None
    strata: str | None = None
    occasions: int | None = None
    sheet: str | int | None = None
    header: int | Literal["none"] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    pool: str | None = None
    where: str | Sequence[str] | Mapping[str, Any] | None = None
    distinct: str | int | Sequence[str | int] | None = None
    occasion_column: str | int | None = None
    quote: str | None = None
    lists: str | Sequence[str | int] | None = None
    subgroups: tuple[str | int, ...] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.group, list | tuple):
            first, *others = self.group or [None]
            object.__setattr__(self, "group", first)
            object.__setattr__(self, "subgroups", tuple(others) or None)
        if self.lists is not None:
            self._read_lists_as_histories()
        object.__setattr__(self, "where", tuple(map(str, self.conditions)) or None)
        if self.quote is not None and self.quote not in QUOTES:
            raise unknown("quotation mark", self.quote, QUOTES)
        if self.decimal is not None and self.decimal not in DECIMAL_MARKS:
            raise unknown("decimal mark", self.decimal, DECIMAL_MARKS)
        if self.pool is not None and self.pool not in POOLS:
            raise unknown("way to pool", self.pool, POOLS)
        if self.pool is not None and self.covariates is not None:
            raise InputError("--pool does not go with --covariates; leave out one of them", code="conflict")
        if self.occasions is not None:
            object.__setattr__(self, "occasions", whole("occasions", self.occasions, 1, MAX_OCCASIONS))
        if self.header not in (None, "none"):
            object.__setattr__(self, "header", whole("header, unless it is none,", self.header, 1, HEAD_ROWS))
        if self.strata is not None and self.covariates is None:
            raise InputError(
                "--strata splits a fit with --covariates; to fit each group separately, use --group",
                code="missing",
            )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(
                    f"unknown encoding {self.encoding!r}; try utf-8, cp1252 or gbk", code="unknown_name"
                ) from None

    def _read_lists_as_histories(self) -> None:
        if self.columns not in (None, self.lists) or self.layout not in (None, "histories"):
            raise InputError(
                "--lists names the columns and settles the layout; leave out --columns and --layout",
                code="conflict",
            )
        object.__setattr__(self, "layout", "histories")
        object.__setattr__(self, "columns", self.lists)

    def refuse_all_but(self, *usable: str, data: str = "data that are already frequencies") -> None:
        """Refuse the options that data without columns cannot use, so that none is silently ignored."""
        for name, value in ({"lists": self.lists} | vars(self)).items():  # --lists sets other options
            if value is not None and name not in usable:
                raise InputError(f"{flag(name)} has no use with {data}; leave it out", code="conflict")

    @property
    def describes_table(self) -> bool:
        """Whether the user picks columns or says how the cells are written, as for a plain table."""
        given = (self.columns, self.header, self.separator, self.decimal, self.quote)
        return bool(self.column_names) or any(value is not None for value in given)

    @property
    def named(self) -> list[str]:
        """The names of the single columns asked for."""
        names = (
            self.count,
            self.frequency,
            self.id,
            self.group,
            *(self.subgroups or ()),
            self.occasion_column,
        )
        return [str(name) for name in names if name is not None]

    @property
    def column_names(self) -> list[str]:
        """The names that the header must hold: those of the single columns, and those in conditions."""
        return [*self.named, *(condition.column for condition in self.conditions)]

    @property
    def conditions(self) -> list[Condition]:
        if self.where is None:
            return []
        if isinstance(self.where, Mapping):
            return [Condition.parse(f"{column}={value}") for column, value in self.where.items()]
        several = isinstance(self.where, Sequence) and not isinstance(self.where, str)
        return [Condition.parse(text) for text in (self.where if several else [self.where])]


def flag(option: str) -> str:
    """An option's name on the command line."""
    return "--" + option.replace("_", "-")


def check_size(what: str, size: int, limit: int) -> None:
    """Refuse input past a limit."""
    if size > limit:
        raise InputError(
            f"the data have more than {limit:,} {what}, which is the limit;"
            " split them, or reduce them to a table of counts and frequencies",
            code="limit",
        )
