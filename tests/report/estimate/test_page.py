"""`crsim estimate` with --lists, --curve and --report, as a user runs it."""

import csv
import html
import io
import json
import re
from pathlib import Path

import pytest

import sim
from sim.analysis.estimate import analyse
from sim.cli import main
from sim.estimators.docstrings import paragraphs
from sim.estimators.registry import registered
from sim.report.estimate.citations import citations, references
from sim.report.estimate.methods import methods
from tests.io.samples import lines
from tests.report.browser import assert_self_contained

LISTS = str(Path(__file__).parents[2] / "fixtures" / "made_lists.csv")
CELLS = {"1,0,0": 300, "0,1,0": 150, "0,0,1": 120, "1,1,0": 130, "1,0,1": 80, "0,1,1": 40, "1,1,1": 35}
REGISTERS = lines(
    "sex,<b>ward</b>,lab,registry,cases",
    *(f"{sex},{cell},{k * cases}" for sex, k in (("f", 1), ("m", 2)) for cell, cases in CELLS.items()),
)
READING = ["--lists", "2:4", "--frequency", "cases"]


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(["estimate", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def registers(tmp_path):
    (path := tmp_path / "registers.csv").write_text(REGISTERS)
    return path


def visible(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.read_text(encoding="utf-8"))).split())


def test_every_format_leads_with_the_recommended_answer(run, registers):
    first = next(csv.DictReader(io.StringIO(run(registers, *READING, "--format", "csv").out)))
    document = json.loads(run(registers, *READING, "--format", "json").out)
    text = run(registers, *READING).out
    assert first["estimator"] == "consensus_lists"
    assert document["lists"]["answer"]["upper"] == float(first["upper"]) and document["lists"]["models"]
    assert f"N = {float(first['estimate']):,.0f}" in text.splitlines()[0]
    assert len(text.splitlines()) <= 30 and not re.search("trap|occasion", text)


def test_output_without_the_flag_points_to_it(run):
    assert "--lists" in run(LISTS).out and "--lists" not in run("cholera").out


def test_shared_interactions_give_each_stratum_and_the_total(run, registers):
    """The men are the women twice over, so the shared fit is each one's own. With one pair, f0 has a closed form."""
    label = "loglinear:interactions=1x2,share=sex"
    out = run(registers, *READING, "--group", "sex", "--total", "-e", label, "--format", "csv").out
    rows = {row["sample"]: float(row["estimate"]) for row in csv.DictReader(io.StringIO(out))}
    women = 855 + 120 * (300 + 150 + 130) / (80 + 40 + 35)
    assert rows == pytest.approx({"f": women, "m": 2 * women, "total": 3 * women})
    assert "give --group sex" in run(registers, *READING, "-e", label, status=2).err


def test_the_curve_is_one_table(run, tmp_path):
    out = run("cholera", "--curve", "--format", "csv", "--plot", tmp_path / "curve.png").out
    points = {row["effort"]: float(row["richness"]) for row in csv.DictReader(io.StringIO(out))}
    assert points["1.0"] == 55 and (tmp_path / "curve.png").stat().st_size
    assert sim.estimate("cholera", curve=True)["richness"].tolist() == pytest.approx(list(points.values()))
    assert "no room" in run("cholera", "--curve", "--format", "csv", "-e", "chao", status=2).err
    assert {"curve", "estimates"} <= json.loads(run("cholera", "--curve", "--format", "json").out).keys()


def test_a_report_on_lists(run, registers, tmp_path):
    out = run(registers, *READING, "--report", page := tmp_path / "report.html").out
    text = visible(page)
    assert " ".join(out.split("\n\n")[0].split()) in text and " trap" not in text
    assert "1 1 0 390" in text and "Fienberg, S. E. (1972). The multiple recapture census" in text
    assert "<b>ward" in text and "<b>ward" not in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["cholera", "--curve"],
        ["terrorism"],
        ["1:3"],
        ["cholera", "-e", "new_units"],
        [LISTS, "-e", "all"],
        [Path(LISTS).with_name("cases.csv"), "--count", "count", "--covariates", "sex + age"],
        ["REGISTERS", *READING, "--group", "sex", "--total", "--difference", "m", "f"],
    ],
    ids=["curve", "open", "singletons", "other", "histories", "covariates", "strata"],
)
def test_any_data_set_has_a_page_that_loads(run, arguments, registers, tmp_path):
    run(
        *(registers if each == "REGISTERS" else each for each in arguments),
        "--report",
        page := tmp_path / "a.html",
    )
    assert "We analysed" in assert_self_contained(page)


def test_a_report_replaces_no_other_file(run, registers):
    assert "not a report" in run("cholera", "--report", registers, status=2).err
    assert registers.read_text() == REGISTERS


def test_every_source_of_an_estimator_has_its_reference():
    for estimator in (each for each in registered().values() if each.builtin):
        source = paragraphs(estimator.function)["Source"]
        assert len(references(source)) == len(citations(source)) > 0, estimator.name
    assert references("Chao (1887)") == []


def test_the_methods_paragraph_says_what_was_done_and_no_more(run, registers, tmp_path):
    label = "loglinear:select=aic,interval=bootstrap,resamples=50"
    run(registers, *READING, "-e", label, "--report", page := tmp_path / "a.html")
    paragraph = visible(page).partition("We analysed")[2]
    for part in ("chosen by AIC", "The choice was", "repeated in each resample", "from 50 resamples"):
        assert part in paragraph
    assert not re.search("stepwise|profile|log-normal|Cormack", paragraph)


@pytest.mark.parametrize(
    ("label", "is_summed"),
    [("consensus", True), ("new_units", True), ("consensus:interval=wald", False), ("chao", False)],
)
def test_the_methods_paragraph_says_how_the_total_got_its_limits(label, is_summed):
    data = sim.read({"a": {1: 40, 2: 20, 3: 8, 4: 2}, "b": {1: 30, 2: 25, 3: 9, 5: 3}})
    analysis = analyse(data, [label], None, 0.95, None, 1, (), total=True)
    first, second, total = analysis.table["upper"]
    assert (total == pytest.approx(first + second)) == is_summed
    assert ("sums of theirs" in methods(analysis)) == is_summed
    assert ("sum of their variances" in methods(analysis)) != is_summed


def test_a_total_has_its_sensitivity(run, registers):
    document = json.loads(run(registers, *READING, "--group", "sex", "--total", "--format", "json").out)
    unseen = document["estimates"][-1]["estimate"] - 2565
    assert [row["estimate"] - 2565 for row in document["sensitivity"]] == pytest.approx(
        [unseen / 2, 2 * unseen]
    )


def test_lists_without_an_estimate_get_no_advice_to_use_their_counts(run, tmp_path):
    (path := tmp_path / "same.csv").write_text(lines("A,B,C,n", "1,1,0,50", "0,0,1,40"))
    out = run(path, "--lists", "A:C", "--frequency", "n", "--verbose").out
    assert "unbounded" in out and "chao" not in out


def test_a_note_on_the_total_that_begins_like_another_stays_whole(run, tmp_path):
    rows = ["x,1,0,0,30", "x,0,1,0,20", "y,1,1,0,9", "y,1,0,0,19", "y,0,1,1,5", "y,0,0,1,15", "z,0,0,0,3"]
    (path := tmp_path / "strata.csv").write_text(lines("g,A,B,C,n", *rows))
    out = run(
        path, "--lists", "A:C", "--frequency", "n", "--group", "g", "--total", "-e", "loglinear:share=g"
    ).out
    assert "in total: no unit was seen twice in the stratum" in out
