"""The rows that combine the samples of a data set: their total, and the difference between two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sim.analysis.selection import RICHNESS
from sim.errors import InputError, Note, unknown
from sim.estimators.definition import Estimator
from sim.inference import combination
from sim.inference.accumulation import common_coverage
from sim.inference.result import Estimates, Status
from sim.io.data import Data
from sim.io.grouping import BETWEEN
from sim.io.guess.column_names import is_margin
from sim.samples.effort import sample_size
from sim.samples.frequencies import Frequencies

TOTAL = "total"
_FEW_OCCASIONS = 5


@dataclass(frozen=True)
class Across:
    """What was asked for beside each sample's own estimates. `pair` has the indices of two samples."""

    data: Data
    total: bool = False
    pair: tuple[int, int] | None = None

    @classmethod
    def of(cls, data: Data, total: bool, difference: Sequence[object] | None) -> "Across":
        """Check what the user gave."""
        for flag, asked in (("--total", total), ("--difference", difference is not None)):
            if asked and not data.samples:
                remedy = (
                    "--pool has joined them, so leave that out"
                    if data.groups
                    else "split the rows with --group"
                )
                raise InputError(f"{flag} needs several samples; {remedy}", code="missing")
        if total:
            _check_no_margin(data)
        return cls(data, bool(total), None if difference is None else _pair(data.samples or (), difference))

    @property
    def names(self) -> list[str]:
        """The two samples that are compared."""
        return [(self.data.samples or ())[i] for i in self.pair or ()]

    def at_equal_coverage(self, estimator: Estimator) -> Estimator:
        """In a comparison, `richness_at` with no option of its own gets a coverage that both samples reach."""
        if (
            not self.pair
            or estimator.name != RICHNESS
            or estimator.chosen.keys() & {"effort", "coverage", "size"}
        ):
            return estimator
        if self.data.frequencies.open_from:
            return estimator  # whose rows say that it needs every count
        return estimator.with_options(coverage=common_coverage(self._tables()))

    def rows(self, estimator: Estimator, rows: Estimates, total: Estimates | None) -> dict[str, Estimates]:
        """The further rows, by what stands in their column `sample`.

        They come from the estimator's row for each sample, unless it has found the `total` itself.
        """
        made = {}
        if self.total:
            made[TOTAL] = self._total(estimator, rows, total)
        if self.pair:
            row = combination.difference(rows.take(np.array(self.pair)), self.names)
            cautions = dict.fromkeys(self._cautions(estimator), row.status == Status.ok)
            made[" - ".join(self.names)] = replace(row, notes={**row.notes, **cautions})
        return made

    def _cautions(self, estimator: Estimator) -> list[Note]:
        """Why a difference in richness may mislead."""
        if estimator.name != RICHNESS or self.data.frequencies.open_from:
            return []
        pair = self._tables()
        sizes = np.concatenate([sample_size(f) for f in pair])
        if "effort" in estimator.chosen and sizes[0] != sizes[1]:
            text = f"the samples have the sizes {sizes.min():,.0f} and {sizes.max():,.0f}, so their efforts differ"
            return [Note("unequal_effort", text, "use the option coverage or size")]
        if "coverage" in estimator.chosen and pair[0].occasions and sizes.min() < _FEW_OCCASIONS:
            text = f"the coverage of only {sizes.min():.0f} occasions is so uncertain that this interval is too narrow"
            return [Note("few_occasions", text)]
        return []

    def _tables(self) -> list[Frequencies]:
        """Those of the two samples, in one batch or two."""
        batches = [f.take(np.isin(samples, self.pair or ())) for samples, f in self.data.batches()]
        return [f for f in batches if len(f)]

    def _total(self, estimator: Estimator, rows: Estimates, known: Estimates | None) -> Estimates:
        if estimator.estimand == "missing_mass":
            return Estimates.undefined(
                1, Note("no_total", "the missing mass is a share, and shares do not add up")
            )
        n, names = self.data.frequencies.n, self.data.samples or ()
        row = known or combination.total(
            rows, names, n[:, None], estimator.setting("level"), estimator.of_size
        )
        notes, ok, always = dict(row.notes), rows.status == Status.ok, np.ones(1, bool)
        if ok.any() and not ok.all():
            text = f"the other samples add up to {rows.estimate[ok].sum():,.0f}"
            notes[Note("partial_total", text)] = always
        if shared := self.data.shared_units:
            text = f"{shared:,} units are in several samples, so the total counts them more than once"
            notes[Note("shared_units", text, "for one estimate of them all, give --pool")] = always
        return replace(row, notes=notes)


def _pair(samples: Sequence[str], given: Sequence[object]) -> tuple[int, int]:
    if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != 2:
        raise InputError(f"--difference is {given!r}, but must name two samples", code="invalid")
    first, second = (_index(samples, str(name)) for name in given)
    if first == second:
        raise InputError(f"--difference names {samples[first]!r} twice; name two samples", code="invalid")
    return first, second


def _index(samples: Sequence[str], name: str) -> int:
    if name in samples:
        return samples.index(name)
    found = [i for i, sample in enumerate(samples) if sample.casefold() == name.casefold()]
    if len(found) != 1:
        raise unknown("sample", name, samples)
    return found[0]


def _check_no_margin(data: Data) -> None:
    """Refuse a sample that holds the others again. If there is one, it is the largest."""
    f, names = data.frequencies, data.samples or ()
    largest = int(f.n.argmax())
    is_sum = np.count_nonzero(f.n) > 3 and np.array_equal(2 * f.head[largest], f.head.sum(axis=0))
    if is_sum or any(map(is_margin, names[largest].split(BETWEEN))):
        raise InputError(
            f"the sample {names[largest]!r} seems to hold the sums of other samples, so --total would count them"
            " twice; leave it out with --where, or rename it if it is a sample of its own",
            code="ambiguous",
        )
    if TOTAL in names:
        raise InputError(
            f"--total adds rows named {TOTAL!r}, which is a sample's name; rename it", code="conflict"
        )
