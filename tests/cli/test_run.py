"""`crsim run` and the commands that read its results, as a user types them."""

import io
from pathlib import Path

import pandas as pd
import pytest

import sim
from sim.cli import main
from tests.printed import row_of
from tests.study.runs import assert_same_run, files

QUICK = ["replicates=50", "workers=1"]


@pytest.fixture
def crsim(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        returned = main(list(arguments))
        out, err = capsys.readouterr()
        assert returned == status, err
        return err if status else out

    return call


def test_the_command_equals_the_python_call_and_leaves_no_litter(crsim):
    printed = crsim(
        "run", "scenario=geometric_contamination", "scenario.q=[0.2,0.4]", "size=[100,1e3]",
        "estimators=[mle_geometric,wlrm:cutoff=8,weights=full,{name:wlrm,weights:none}]", "out=résumé d'été=1", *QUICK,
    )  # fmt: skip
    assert [path.name for path in Path().iterdir()] == ["résumé d'été=1"]
    assert printed.count("wlrm:weights=full,cutoff=8") == printed.count("wlrm:weights=none") == 4
    scenarios = sim.scenario("geometric_contamination", q=[0.2, 0.4])
    estimators = ["mle_geometric", "wlrm:cutoff=8,weights=full", "wlrm:weights=none"]
    python = sim.simulate(scenarios, size=[100, 1000], estimators=estimators, replicates=50)
    assert_same_run(Path("résumé d'été=1"), python.out)


def test_a_small_study_prints_each_row_within_100_columns(crsim):
    study = ["scenario=negative_binomial", "scenario.mean=[1.25,2.5]", "size=[100,100000]", "out=a", *QUICK]
    printed = crsim("run", *study, "estimators=[wlrm:cutoff=8,weights=full,level=0.9,chao]")
    for text in printed, crsim("summarise", "a"), crsim("summarise", "a", "--leaderboard"), crsim("list"):
        assert max(map(len, text.splitlines())) <= 100
    assert printed.count("\nchao ") == 4


def test_a_large_study_prints_an_overview_and_the_command_for_the_rest(crsim, capsys):
    sizes = list(range(100, 121))
    assert (
        main(["run", "scenario=poisson", f"size={sizes}", "estimators=[chao,turing]", "out=a b", *QUICK]) == 0
    )
    printed, advice = capsys.readouterr()
    rows = sim.load("a b").summary.query("estimator == 'turing'")
    assert len(printed.splitlines()) == 6
    assert row_of(printed, "estimator", "turing")[:5] == [
        21,
        rows["relative_bias"].median(),
        max(rows["relative_bias"], key=abs),
        rows["relative_rmse"].median(),
        rows["relative_rmse"].max(),
    ]
    assert "For all 42 rows: crsim summarise 'a b'" in advice
    assert crsim("summarise", "a b").count("\nturing ") >= 21


def test_without_out_each_design_gets_its_own_folder(crsim):
    for rate in (1, 2, 1):
        crsim("run", "scenario=poisson", f"scenario.rate={rate}", *QUICK)
    assert len(list(Path("runs").iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run scenario=poisson replicats=5", "did you mean 'replicates'"),
        ("run scenario=poison", "did you mean 'poisson'"),
        ("run scenario=poisson scenario.rat=2", "did you mean 'rate'"),
        ("run study=niwitpong", "did you mean 'niwitpong2011'"),
        ("run scenario=poisson executor=dask executor.adress=x", "did you mean 'address'"),
        ("run scenario=poisson executor=slrm", "did you mean 'slurm'"),
        ("run scenario=poisson --dryrun", "did you mean '--dry-run'"),
        ("run scenario=geometric scenario.p=1.5", "p is 1.5"),
        ("run scenario=geometric scenario.p=nan", "p is nan"),
        ("run scenario=geometric scenario.p=abc", "p is 'abc'"),
        ("run scenario=geometric size=[100", "brackets"),
        ("run scenario=geometric size=100,200", "add -m"),
        ("run scenario=geometric plugins=[absent.py]", "no plug-in file"),
        ("run scenario=geometric executor=slurm executor.queue='a;b'", "executor.queue"),
        ("run scenario.p=0.2", "scenario=NAME"),
        ("run poisson", "key=value"),
        ("run scenario=pledger/a1 scenario.mixing.a=3", "same label"),
        ("run scenario={kernel:poisson,mixing:{family:[a]}}", "mixing family"),
        ("run scenario=poisson out=runs/${seed}", "has no value"),
        ("run scenario=poisson hydra.run.dir=x", "`out`"),
        ("run", "give a scenario or a study"),
        ("run -m scenario=geometric scenario.p=0.5,1.5", "p is 1.5"),
        ("summarise nowhere", "holds no run"),
        ("list estimator", "did you mean 'estimators'"),
        ("rnu", "did you mean 'run'"),
    ],
)
def test_wrong_input_gives_one_message_and_no_files(crsim, arguments, message):
    error = crsim(*arguments.split(), status=2)
    assert message in error and error.count("\n") == 1
    assert not list(Path().iterdir())


def test_init_writes_a_study_that_runs_by_path_and_by_config_dir(crsim):
    crsim("init", "mine")
    assert "my_jackknife" in crsim("run", "study=mine/study/my_study.yaml", "out=a", *QUICK)
    crsim("run", "study=my_study", "--config-dir", "mine", "out=b", *QUICK)
    assert_same_run(Path("a"), Path("b"))
    assert "my_scenario" in crsim("list", "scenarios", "--config-dir", "mine")
    assert "already exists" in crsim("init", "mine", status=2)


def test_a_users_config_hides_the_built_in_of_its_name(crsim):
    Path("mine/scenario").mkdir(parents=True)
    Path("mine/scenario/poisson.yaml").write_text("probabilities: [0, 0.5, 5e-1]\n")
    Path("mine/scenario/geometric.yaml").write_text("p: 0.25\none_inflation: 0.1\n")
    crsim("run", "scenario=[poisson,geometric]", "-cd", "mine", "out=a", "estimators=turing", *QUICK)
    run = sim.load("a")
    assert run.summary["scenario"].tolist() == ["poisson", "geometric:p=0.25,one_inflation=0.1"]
    assert run.replay(0, "poisson").n == 1000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario: poisson\nsize: 1\nsize: 2", "repeats the key"),
        ("scenario: poisson\nsizes: 3", "did you mean 'size'"),
        ("[", "cannot read"),
    ],
)
def test_a_faulty_study_file_is_refused(crsim, text, message):
    Path("mine.yaml").write_text(text)
    assert message in crsim("run", "study=mine.yaml", status=2)


def test_the_command_line_overrides_entries_which_override_the_study(crsim):
    Path("mine.yaml").write_text(
        "scenarios: [poisson, {name: geometric, size: 20, replicates: 7}]\nsize: 30\nreplicates: 9"
    )
    crsim("run", "study=mine.yaml", "estimators=chao", "out=a")
    crsim("run", "study=mine.yaml", "estimators=chao", "out=b", "size=40", "scenario.one_inflation=0.1")
    assert sim.load("b").summary["one_inflation"].tolist() == [0.1, 0.1]
    assert sim.load("a").summary[["size", "replicates"]].values.tolist() == [[30, 9], [20, 7]]
    assert sim.load("b").summary[["size", "replicates"]].values.tolist() == [[40, 9], [40, 7]]


def test_a_sweep_reads_as_one_table_and_can_be_extended(crsim):
    sweep = ["run", "-m", "scenario=geometric", "estimators=chao", "out=s", *QUICK]
    crsim(*sweep, "seed=2", "scenario.p=0.2,0.4")
    before = files(next(Path("s").glob("scenario*")))
    crsim(*sweep, "seed=2", "scenario.p=0.1,0.2,0.4")
    assert before == files(next(iter(before)).parents[2])
    table = pd.read_csv(io.StringIO(crsim("summarise", "s", "--format", "csv")))
    single = sim.simulate(
        sim.scenario("geometric", p=[0.1, 0.2, 0.4]), estimators="chao", replicates=50, seed=2
    )
    assert table["mean"].tolist() == pytest.approx(single.summary["mean"].tolist(), rel=1e-14)
    assert sim.load("s").replicates["run"].nunique() == 3
    assert "which this sweep lacks" in crsim(*sweep, "seed=2", "scenario.p=0.1,0.3", status=2)
    assert "seed 2, not 3" in crsim(*sweep, "seed=3", "scenario.p=0.1,0.2,0.4", status=2)


def test_a_dry_run_stores_nothing_and_forecasts_the_disk(crsim):
    study = [
        "run",
        "scenario=poisson",
        "size=[100,1000]",
        "replicates=30000",
        "estimators=[chao,turing]",
        "out=a",
    ]
    forecast = crsim(*study, "--dry-run")
    assert not list(Path().iterdir())
    assert "60,000 replicates, 120,000 estimates" in forecast
    crsim(*study)
    megabytes = sum(path.stat().st_size for path in files(Path("a"))) / 1e6
    assert float(forecast.split("about ")[2].split()[0]) == pytest.approx(megabytes, rel=0.25)
    assert "0 replicates, 0 estimates" in crsim(*study, "dry_run=true")


def test_replay_and_compare(crsim):
    crsim("run", "scenario=poisson", "estimators=[chao,turing]", "out=a", *QUICK)
    table = pd.read_csv(io.StringIO(crsim("replay", "a", "7")), index_col="count")["frequency"]
    assert sim.load("a").select(estimator="chao")["estimate"][7] == pytest.approx(
        table.sum() + table[1] ** 2 / (2 * table[2])
    )
    assert r"\toprule" in crsim("summarise", "a", "--compare", "chao", "turing", "--format", "latex")


def test_list_names_everything(crsim):
    printed = crsim("list")
    assert all(name in printed for name in ["mantel_haenszel", "pledger/c6", "niwitpong2011", "McKendrick"])
