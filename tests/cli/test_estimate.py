"""`crsim estimate` as a user runs it. Expected values are worked by hand, unless a test names another source."""

import csv
import io
import json
import logging
import math
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import optimize, stats

from sim.cli import main
from sim.estimators.consensus import SPARSE
from sim.io.datasets import datasets
from tests.io.samples import CHOLERA, TABLE, UNITS

CASES = str(Path(__file__).parents[1] / "fixtures" / "cases.csv")
LISTS = Path(CASES).with_name("made_lists.csv")


@pytest.fixture
def run(capsys, monkeypatch):
    for name in ("handlers", "propagate"):  # the command changes these, and other tests capture the log
        monkeypatch.setattr(logging.getLogger("sim"), name, getattr(logging.getLogger("sim"), name))

    def run(*arguments, status=0):
        assert main(["estimate", *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_the_default_output(run):
    out, verbose = run("cholera").out, run("cholera", "--verbose").out
    for part in ("McKendrick", "n = 55", "S = 86", "f1=32 f2=16 f3=6 f4=1", "87.00", "--verbose"):
        assert part in out
    for part in ("AIC", "Ratio plot:"):
        assert part in verbose and part not in out


@pytest.mark.parametrize("name", [*datasets(), LISTS], ids=lambda name: Path(name).stem)
def test_one_sample_leads_with_the_answer_and_fits_the_screen(run, name):
    lines = run(name).out.splitlines()
    assert lines[0].startswith("The consensus estimate is")
    assert len(lines) <= 30 and max(map(len, lines)) <= 100


def test_a_caveat_is_given_once(run):
    out = " ".join(run("methamphetamine").out.split())
    assert out.count(SPARSE) == 1


def test_a_rejected_model_is_named(run):
    assert "reject" not in run("cholera").out
    # There are 84 singletons, where the Poisson fit expects 62.
    assert "mle_poisson, mle_geometric: the data reject" in run("scrapie").out


def test_a_fit_up_to_a_cutoff_is_not_tested_on_the_whole_table(run):
    document = strict_json(run("terrorism", "-e", "mle_negative_binomial:cutoff=10", "--format", "json").out)
    assert (document["estimates"][0]["status"], document["fits"]) == ("ok", [])


def test_csv_goes_to_stdout_and_notes_to_stderr(run):
    out, err = run("0:168", "1:32", "-e", "chao", "2:16 3:6 4:1", "--format", "csv")
    assert out.startswith("estimator,estimate,se,lower,upper,status,note\nchao,87.0,")
    assert "zero count" in err


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TABLE.encode("utf-16"))))
    assert "87.00" in run("-", "-e", "chao").out


def test_json_has_no_nan_or_infinity(run):
    rows = strict_json(run("1:10", "-e", "chao", "-e", "mle_geometric", "--format", "json").out)["estimates"]
    assert [(row["estimate"], row["status"]) for row in rows] == [(None, "undefined"), (None, "unbounded")]


def test_fit_statistics_agree_with_scipy(run):
    rate = optimize.brentq(lambda rate: rate / -math.expm1(-rate) - 86 / 55, 0.1, 5)
    p = {x: stats.poisson.pmf(x, rate) / -math.expm1(-rate) for x in CHOLERA}
    test = stats.chisquare([32, 16, 7], [55 * p[1], 55 * p[2], 55 * (1 - p[1] - p[2])], ddof=1)
    aic = 2 - 2 * sum(fx * math.log(p[x]) for x, fx in CHOLERA.items())
    [fit] = strict_json(run("cholera", "-e", "mle_poisson", "--format", "json").out)["fits"]
    found = [fit[name] for name in ("aic", "chi_square", "df", "p_value")]
    assert found == pytest.approx([aic, test.statistic, 1, test.pvalue], rel=1e-6)  # two root finders


def test_sample_names_stay_text_in_a_spreadsheet(run, tmp_path):
    (path := tmp_path / "sites.csv").write_text("site,f1,f2\n=1+1,4,2\nb,6,0\n")
    rows = list(csv.reader(run(path, "-e", "chao", "--format", "csv").out.splitlines()))
    assert [row[:3] for row in rows[1:]] == [["'=1+1", "chao", "10.0"], ["b", "chao", ""]]
    assert "chao in b: no unit was seen twice" in run(path, "-e", "chao").out


def test_covariates(run):
    out = run(CASES, "--count", "count", "--covariates", "sex + age + region", "-e", "zelterman").out
    for part in ("807.8", "Coefficients of zelterman", "by stratum", "female"):  # N from singleRcapture
        assert part in out
    document = strict_json(run(CASES, "--covariates", "count ~ age", "--format", "json").out)
    assert {row["term"] for row in document["coefficients"]} == {"Intercept", "age"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "not a file"),
        (["32", "16", "6"], "--layout wide"),
        (["cholera", "--header", "top"], "header"),
        (["cholera", "--plot", "fit.docx"], ".png"),
        (["cholera", "--plot", "no/such/folder/fit.png"], "no folder"),
        ([CASES, "--covariates", "sex", "--bootstrap", "10"], "lognormal or wald"),
        ([CASES, "--covariates", "sex", "-e", "ace"], "takes no covariates"),
        ([CASES, "--covariates", "sx"], "did you mean 'sex'"),
    ],
)
def test_wrong_input_is_one_message(run, arguments, message):
    out, err = run(*arguments, status=2)
    assert not out
    assert message in err


def test_a_plot_is_written(run, tmp_path):
    run("cholera", "-e", "chao", "--plot", tmp_path / "fit.SVG")
    assert "<svg" in (tmp_path / "fit.SVG").read_text()


def test_a_closed_form_loads_no_heavy_module():
    script = (
        "import sys; from sim.cli import main; main(['estimate', 'cholera', '-e', 'chao']);"
        "heavy = {'numba', 'scipy.special', 'scipy.stats', 'matplotlib', 'hydra', 'formulaic', 'openpyxl'};"
        "print(heavy & set(sys.modules))"
    )
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "87.00" in out
    assert out.endswith("set()\n")


def test_a_mistyped_flag_gets_one_message(run):
    [message] = run("cholera", "--cuont", "x", status=2).err.splitlines()
    assert "unknown flag '--cuont'; did you mean '--count'" in message


def test_estimators_joined_by_a_comma_are_refused(run):
    assert "its own -e" in run("cholera", "-e", "chao,zelterman", status=2).err


def test_csv_output_says_what_was_read(run):
    assert "Read pairs of a count" in run("1:32", "2:16", "-e", "chao", "--format", "csv").err


def test_covariates_warn_of_fixed_occasions_and_refuse_a_bare_power(run, tmp_path):
    path = tmp_path / "units.csv"
    path.write_text(UNITS)
    arguments = path, "--count", "visits", "--covariates"
    assert "with only 5 occasions" in run(*arguments, "1", "--occasions", 5).err
    assert "I(age**2)" in run(*arguments, "age + age^2", status=2).err


def test_a_label_with_its_own_interval_is_not_covered_by_the_caption(capsys):
    assert main(["estimate", "cholera", "-e", "chao:level=0.5"]) == 0
    assert "unless the label says otherwise" in capsys.readouterr().out


def test_with_only_singletons_no_default_estimator_gives_a_number(capsys):
    assert main(["estimate", "1:10", "--format", "csv"]) == 0
    assert ",ok," not in capsys.readouterr().out
