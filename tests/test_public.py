"""What a user of Python meets: messages that name arguments, suggestions for keywords, lists and printed objects."""

import ast
import inspect
import pickle
import re
import subprocess
import sys
from pathlib import Path

import pytest

import sim
from sim.cli import main
from sim.errors import FLAG
from sim.estimators.apply import apply
from sim.io.layouts import layout_names
from sim.public import reworded
from sim.study.usercode.fingerprint import fingerprint

HAS_FLAG = re.compile(r"(?<!\S)(--[a-z]|-e )")
LOG = "id,status\na,present\na,present\nb,absent\nb,present\nc,present\n"
FUNCTIONS = [name for name in sim.__all__ if inspect.isfunction(getattr(sim, name))]


@pytest.fixture(scope="module")
def run():
    return sim.simulate("poisson", size=[50, 100], estimators=["chao", "turing"], replicates=20)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("give --layout units --count 2, or --header none.", 'give layout="units", count=2, or header="none".'),
        ("--pool does not go with --occasion-column; drop one", "`pool` does not go with `occasion_column`; drop one"),
        ("give --where 'the site!=a b' --where y=1", 'give where=["the site!=a b", "y=1"]'),
        ("give --id 'Ann'\"'\"'s tag' if so", 'give id="Ann\'s tag" if so'),
        ("try -e wlrm:cutoff=8 -e chao.", 'try estimators=["wlrm:cutoff=8", "chao"].'),
        ("the units' column 'a --count b' needs --count COLUMN", "the units' column 'a --count b' needs count=COLUMN"),
        ("see `crsim list datasets`", 'see sim.available("datasets")'),
        ("pip install --user x, or a--count", "pip install --user x, or a--count"),
    ],
)  # fmt: skip
def test_flags_become_arguments(message, expected):
    assert reworded(message) == expected


def values_after_flags(source):
    """The plain words that a source file's messages would have read as the values of flags."""
    tree = ast.parse(source)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    texts = [n.value for n in ast.walk(tree) if isinstance(n, ast.Constant) and id(n) not in docstrings]
    found = [pair for text in texts if isinstance(text, str) for pair in FLAG.findall(text)]
    return {value for flag, value in found if flag != "e" and re.fullmatch("[a-z-]+", value)}


def test_no_message_goes_on_after_a_flag_with_a_word_that_is_taken_for_its_value():
    """If this fails, add the word to `_PROSE` in sim/errors.py, or to the values here."""
    values = {
        *layout_names(),
        "abundance",
        "incidence",
        "none",
        "double",
        "space",
        "point",
        "comma",
        "bca",
        "x",
    }
    assert values_after_flags("f('--group divides the rows, and --count is wrong')") == {"divides"}
    folders = [Path(sim.__file__).parent / name for name in ("io", "analysis", "estimators", "inference")]
    sources = [path.read_text(encoding="utf-8") for folder in folders for path in folder.rglob("*.py")]
    assert set().union(*map(values_after_flags, sources)) - values == set()


def test_the_advice_of_an_error_can_be_typed_in_python(tmp_path, capsys):
    (file := tmp_path / "log.csv").write_text(LOG)
    with pytest.raises(sim.InputError) as caught:
        sim.estimate(file, id="id")
    assert caught.value.code == "ambiguous" and not HAS_FLAG.search(str(caught.value))
    advice = re.search(r'where="[^"]*absent"', str(caught.value))[0]
    assert eval(f"sim.read(file, id='id', {advice})").frequencies.to_dict() == {1: 2, 2: 1}
    assert main(["estimate", str(file), "--id", "id"]) == 2
    assert "--where" in capsys.readouterr().err


def test_a_scenarios_data_are_advised_on_with_arguments(tmp_path):
    (file := tmp_path / "data.csv").write_text("1\n2\n1\n3\n1\n2\n")
    with pytest.raises(sim.InputError, match='layout="units"'):
        sim.scenario("resample", data=str(file))


def test_the_note_column_has_arguments_in_python_and_flags_in_the_command(tmp_path, capsys):
    (file := tmp_path / "bare.py").write_text(
        "import sim\n@sim.estimator\ndef bare(f):\n    return 2 * f.n\n"
    )
    assert "`bootstrap` gives one" in sim.estimate("cholera", "bare", plugins=[file])["note"][0]
    for kind in "csv", "json":
        assert main(["estimate", "cholera", "-e", "bare", "--plugin", str(file), "--format", kind]) == 0
        assert "--bootstrap gives one" in capsys.readouterr().out


def test_notes_on_data_name_arguments_and_keep_their_codes(tmp_path, caplog):
    (file := tmp_path / "data.csv").write_bytes("id\nJosé\nJosé\nAnn\n".encode("cp1252"))
    (note,) = (note for note in sim.read(file, id="id").notes if note.code == "assumed_encoding")
    assert note.endswith("give `encoding`") and note.remedy.endswith("give `encoding`")
    assert note in sim.estimate(file, "chao", id="id").attrs["notes"]
    assert note in caplog.text


def test_a_warning_is_printed_once_whether_or_not_logging_is_set_up(tmp_path):
    (tmp_path / "data.csv").write_bytes("id\nJosé\nJosé\nAnn\n".encode("cp1252"))
    call = "sim.estimate('data.csv', 'chao', id='id')"
    code = f"import logging, sim; {call}; logging.basicConfig(format='mine %(message)s'); {call}"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    lines = [line for line in done.stderr.splitlines() if "`encoding`" in line]
    assert [line.startswith("mine") for line in lines] == [False, True]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_wrong_keyword_is_an_input_error(name, run):
    first = {"table": [run], "apply": ["chao", sim.dataset("cholera")], "scenario": ["poisson"]}
    with pytest.raises(sim.InputError, match=r"unknown .*'nonsense'"):
        getattr(sim, name)(*first.get(name, []), nonsense=1)


def test_a_wrong_keyword_gets_a_suggestion(run):
    for call, meant in [
        (lambda: sim.estimate("cholera", estimator="chao"), "estimators"),
        (lambda: sim.calibrate("cholera", ocasions=5), "occasions"),
        (lambda: sim.simulate("poisson", sizes=10), "size"),
        (lambda: sim.table(run, digit=1), "digits"),
        (lambda: run.summarise(trimm=0.1), "trim"),
    ]:
        with pytest.raises(sim.InputError, match=f"did you mean '{meant}'"):
            call()


def test_the_boundary_changes_neither_pickling_nor_a_plugins_fingerprint():
    assert pickle.loads(pickle.dumps(sim.estimate)) is sim.estimate

    def plugin(inner):
        return lambda f: inner("chao", f)

    assert fingerprint(plugin(sim.apply)) == fingerprint(plugin(apply)) != fingerprint(plugin(sim.fit))


def test_what_is_listed_can_be_used():
    names = {
        kind: [row[0] for row in sim.available(kind).rows] for kind in ("estimators", "scenarios", "datasets")
    }
    assert "chao" in names["estimators"] and "poisson" in names["scenarios"]
    assert all(sim.dataset(name).n[0] > 0 for name in names["datasets"]) and len(names["datasets"]) > 10
    with pytest.raises(sim.InputError, match="did you mean 'datasets'"):
        sim.available("data sets")


def test_results_print_their_numbers_within_the_screen(run):
    cholera = sim.dataset("cholera")
    for result, shown in [
        (run, f"{run.summary['rmse'].iloc[-1]:.4g}"),
        (sim.table(run), "turing"),
        (sim.available(), "zelterman"),
        (sim.fit("poisson", cholera), "probability(0)=0.378"),  # McKendrick's rate is 0.972
        (sim.calibrate(cholera, ["chao", "turing"], replicates=10, workers=1), "87.0"),  # 55 + 32²/32
    ]:
        assert shown in repr(result) and max(map(len, repr(result).splitlines())) <= 100
        if hasattr(result, "_repr_html_"):
            assert shown in result._repr_html_()
