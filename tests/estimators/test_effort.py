"""`richness_at`, `new_units` and the corrected missing mass."""

import csv
import shutil
import subprocess
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import scipy

import sim
from sim.errors import InputError
from sim.estimators.registry import resolve
from sim.inference.accumulation import common_coverage
from sim.samples.frequencies import Frequencies

with (Path(__file__).parents[1] / "fixtures" / "richness_curves.csv").open(encoding="utf-8") as file:
    INEXT = list(csv.DictReader(file))  # iNEXT 3.0.1, to seven digits


def run(name, f, **options):
    return resolve(name).with_options(**options)(f)


def tables(counts, occasions=None):
    """A table from each row of counts."""
    return Frequencies.from_entries(len(counts), np.arange(len(counts))[:, None], counts, 1, occasions)


@pytest.mark.parametrize("row", INEXT, ids=lambda row: f"{row['dataset']}-{row['sightings_or_occasions']}")
def test_agrees_with_inext(row):
    f = sim.dataset(row["dataset"])
    effort, richness = int(row["sightings_or_occasions"]) / f.occasions, float(row["richness"])
    by_effort = run("richness_at", f, effort=effort)
    assert by_effort.estimate[0] == pytest.approx(richness, abs=1e-5)
    assert by_effort.statistics["at_coverage"][0] == pytest.approx(float(row["coverage"]), abs=1e-7)
    by_coverage = run("richness_at", f, coverage=float(row["coverage"]))
    assert by_coverage.estimate[0] == pytest.approx(richness, abs=1e-3)
    assert by_coverage.statistics["at_effort"][0] == pytest.approx(effort, abs=1e-3)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_agrees_with_vegan():
    f, sizes = sim.dataset("microbial"), [1, 2, 50, 200, 380]
    counts = ",".join(f"rep({x},{fx})" for x, fx in f.to_dict().items())
    script = f"options(digits=12); cat(vegan::rarefy(c({counts}), c({str(sizes)[1:-1]})))"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=False)
    if "no package called" in done.stderr:
        pytest.skip("needs vegan")
    ours = [run("richness_at", f, effort=k / f.S[0]).estimate[0] for k in sizes]
    assert ours == pytest.approx([float(each) for each in done.stdout.split()], rel=1e-9)


def test_rarefaction_is_the_mean_over_all_subsamples():
    sightings = "aaaabbccdef"
    f = Frequencies.from_tables([{1: 3, 2: 2, 4: 1}])
    for k in range(1, 12):
        mean = np.mean([len(set(kept)) for kept in combinations(sightings, k)])
        assert run("richness_at", f, effort=k / 11).estimate[0] == pytest.approx(mean)


def test_extrapolation_of_abundances_is_the_formula():
    f0 = 85 / 86 * 32**2 / (2 * 16)
    stays = 86 * f0 / (86 * f0 + 32)
    rows = run("richness_at", sim.dataset("cholera"))
    assert rows.estimate[0] == pytest.approx(55 + f0 * (1 - stays**86))
    assert rows.statistics["at_coverage"][0] == pytest.approx(1 - 32 / 86 * stays**87)
    mass = run("missing_mass", sim.dataset("cholera"), corrected=True)
    assert mass.estimate[0] == pytest.approx(32 / 86 * stays)


def test_a_huge_sample_keeps_its_digits():
    """Each of its sightings is then kept independently."""
    table = {1: 6e11, 2: 3e11, 3: 1e11}
    rows = run("richness_at", Frequencies.from_tables([table]), effort=0.25)
    assert rows.estimate[0] == pytest.approx(sum(fx * (1 - 0.75**x) for x, fx in table.items()), rel=1e-9)


def test_the_corrected_missing_mass_is_one_less_the_coverage_of_inext():
    assert 1 - run("missing_mass", sim.dataset("golf_tees"), corrected=True).estimate[0] == pytest.approx(
        0.9282323
    )


def test_the_common_coverage_is_the_least_of_the_samples():
    f = Frequencies.from_tables([sim.dataset("golf_tees").to_dict(), {1: 1, 2: 30}, {}], 8)
    assert common_coverage([f]) == 0.915  # 1 − f1/S = 1 − 46/546 for the first, which is that of 7 occasions


def test_a_size_is_the_same_for_every_sample():
    f = Frequencies.from_tables([{1: 20, 2: 10}, {1: 40, 2: 20}])
    by_effort = [run("richness_at", f, effort=effort).estimate[i] for i, effort in enumerate([0.5, 0.25])]
    assert run("richness_at", f, size=20).estimate.tolist() == by_effort


def test_the_common_coverage_is_one_that_every_sample_has_an_estimate_for():
    """Nearly every site of the first habitat holds all its species, so one site covers more than the second sample."""
    f = Frequencies.from_tables([{3: 2, 4: 30}, {1: 20, 2: 6}], 4)
    assert (run("richness_at", f, coverage=common_coverage([f])).status == 0).all()


@pytest.mark.parametrize(
    ("name", "near", "far"),
    [("richness_at", {"effort": 2}, {"effort": 2.1}), ("richness_at", {"coverage": 0.8}, {"coverage": 0.9}),
     ("new_units", {"effort": 5}, {"effort": 6})],
)  # fmt: skip
def test_a_far_extrapolation_has_a_warning(name, near, far):
    f = sim.dataset("cholera")
    assert not run(name, f, **near).note(0)
    assert "effort" in run(name, f, **far).note(0)


@pytest.mark.parametrize(
    "label",
    ["richness_at:effort=2,coverage=0.9", "richness_at:coverage=1", "richness_at:effort=0", "new_units:effort=0.5",
     "richness_at:interval=bootstrap", "new_units:interval=bca"],
)  # fmt: skip
def test_options_that_make_no_sense_are_refused(label):
    with pytest.raises(InputError):
        resolve(label)


def held(weights, size, on_occasions, by, effort, level=0.95, samples=1000):
    """The share of the intervals that hold the expected richness. With 1,000 samples, its SE is about 0.007."""
    rng, p = np.random.default_rng(1), weights / weights.sum()
    if on_occasions:
        p = -np.expm1(-2.5 * len(p) * p / size)
        f = tables(rng.binomial(size, p, (samples, len(p))), size)
    else:
        f = tables(rng.multinomial(size, p, samples))
    missed = (1 - p) ** (effort * size)
    options = {by: effort if by == "effort" else 1 - missed @ p / p.sum()}
    rows, truth = run("richness_at", f, level=level, **options), (1 - missed).sum()
    return np.mean((rows.lower <= truth) & (truth <= rows.upper))


@pytest.mark.parametrize(("size", "on_occasions"), [(800, False), (12, True)])
@pytest.mark.parametrize("effort", [0.5, 1, 1.5])
@pytest.mark.parametrize("by", ["effort", "coverage"])
def test_the_interval_of_richness_holds_its_expected_value(by, effort, size, on_occasions):
    """An interval at the level 0.8 is the control."""
    design = np.random.default_rng(1).lognormal(size=300), size, on_occasions, by, effort
    assert held(*design, level=0.8) < 0.91 < held(*design) < 0.98


@pytest.mark.slow
def test_the_coverage_of_richness_is_what_the_manual_says():
    rng, designs = np.random.default_rng(1), []
    for species, size, on_occasions in [
        (100, 200, False), (100, 500, False), (1000, 2000, False), (200, 8, True), (200, 40, True),
    ]:  # fmt: skip
        families = [rng.exponential(size=species), *rng.lognormal(0, [[1], [2]], (2, species))]
        families += [np.ones(species), 1 / np.arange(1, species + 1)]
        designs += [(weights, size, on_occasions) for weights in families]
    lines = []
    for by in ("effort", "coverage"):
        shares = np.array(
            [[held(*design, by, effort, samples=500) for design in designs] for effort in (0.5, 1, 2)]
        )
        cells = [f"{100 * each.mean():.0f}% ({100 * each.min():.0f}%)" for each in shares]
        lines.append(f"| At a fixed {by} | {' | '.join(cells)} |")
    page = Path(__file__).parents[2] / "docs" / "species.md"
    assert "\n".join(lines) in page.read_text(encoding="utf-8"), "\n".join(lines)


@pytest.mark.parametrize("shape", [0.5, 1, 3, 1e6])
def test_new_units_is_exact_for_gamma_abundances_in_a_huge_population(shape):
    """Counts with the mean t are then negative binomial, and P(0) is (1 + t/shape)^−shape."""
    expected = 1e12 * scipy.stats.nbinom.pmf(np.arange(1, 80), shape, shape / (shape + 1))
    f = Frequencies.from_tables([dict(enumerate(expected.round(), 1))])
    truth = 1e12 * ((1 + 1 / shape) ** -shape - (1 + 4 / shape) ** -shape)
    assert run("new_units", f, effort=4).estimate[0] == pytest.approx(truth, rel=1e-5)


def test_new_units_is_exact_for_equal_chances_on_occasions():
    expected = 1e12 * scipy.stats.binom.pmf(np.arange(1, 6), 5, 0.2)
    f = Frequencies.from_tables([dict(enumerate(expected.round(), 1))], 5)
    assert run("new_units", f, effort=3).estimate[0] == pytest.approx(1e12 * (0.8**5 - 0.8**15), rel=1e-5)


def test_no_further_effort_finds_nothing():
    rows = run("new_units", sim.dataset("cholera"), effort=1)
    assert [rows.estimate[0], rows.lower[0], rows.upper[0]] == [0, 0, 0]


@pytest.mark.parametrize("effort", [2, 3, 5])
def test_new_units_predicts_the_held_back_part_of_real_records(effort):
    """The records are the bundled ones with exact counts and no occasions.

    The aim is 0.93 to 0.98, give or take two Monte Carlo errors of 0.005. The level 0.8 is the control.
    """
    names = "cholera dystrophin scrapie los_angeles methamphetamine "
    names += "polyps_low polyps_high microbial grizzly_1996 grizzly_1997"
    rng, held = np.random.default_rng(1), {0.95: [], 0.8: []}
    for name in names.split():
        table = sim.dataset(name).to_dict()
        counts = np.repeat(list(table), list(table.values()))
        kept = rng.binomial(counts, 1 / effort, (200, len(counts)))
        f, new = tables(kept), (kept == 0).sum(axis=1)
        for level, own in held.items():
            rows = run("new_units", f, effort=effort, level=level)
            own.append((rows.lower <= new) & (new <= rows.upper))
    assert np.mean(held[0.8]) < 0.92 <= np.mean(held[0.95]) <= 0.99


def test_a_coverage_below_that_of_one_occasion_has_no_richness():
    rows = run("richness_at", sim.dataset("golf_tees"), coverage=0.3)
    assert np.isnan(rows.estimate[0])
    assert "higher coverage" in rows.note(0)


def test_the_se_at_a_coverage_does_not_jump_when_the_last_doubleton_goes():
    """The missing mass is then nearly flat just before the sample's own size."""
    f = Frequencies.from_tables([{1: 3, 2: doubletons, 5: 3, 10: 3, 40: 3} for doubletons in (0, 1)])
    without, with_one = run("richness_at", f, coverage=0.98214).se
    assert without < 2 * with_one


@pytest.mark.slow
@pytest.mark.parametrize(
    "label", ["richness_at:effort=0.5", "richness_at:coverage=0.5", "new_units:effort=5"]
)
def test_other_efforts_and_coverages_conform(label):
    result = sim.check(label)
    assert result, result
