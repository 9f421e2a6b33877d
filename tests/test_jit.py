"""The cache of machine code, in processes of their own."""

import os
import subprocess
import sys

import pytest

from sim import jit
from tests.study.runs import CRSIM, assert_same_run, crsim

STUDY = ["run", "scenario=poisson", "replicates=10"]


def test_a_digest_follows_imports_out_of_compiled_modules_only(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    (package := tmp_path / "sim").mkdir()
    texts = {
        "a": "from sim.jit import jit\n@jit\nfrom sim.b import x",
        "b": "@jit\nfrom sim.c import (\n y,\n)",
        "c": "from sim.d import y",
        "d": "",
        "jit": "",
    }

    def digest(edited):
        for name, text in texts.items():
            (package / f"{name}.py").write_text(text + "\n# edit" * (name == edited))
        return jit.source_digest.__wrapped__("sim.a")

    assert [name for name in texts if digest(name) != digest(None)] == ["a", "b", "c"]


def test_numba_is_imported_only_to_run_compiled_code():
    script = "import sim, sys; sim.estimate({1: 9, 2: 4}, 'chao'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.slow
def test_many_first_runs_at_once_share_a_cache_and_only_they_say_so(tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}}
    first = [
        subprocess.Popen(
            [*CRSIM, *STUDY, f"out={i}"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, **options
        )
        for i in range(4)
    ]
    notes = [process.communicate(timeout=300)[1] for process in first]
    assert [process.returncode for process in first] == [0] * 4
    assert any(b"Compiling" in note for note in notes)
    assert "Compiling" not in crsim(*STUDY, "out=later", **options).stderr
    assert_same_run(tmp_path / "0", tmp_path / "later")
    assert not list((tmp_path / "cache").rglob("regression*"))  # no kernel that the study does not use


@pytest.mark.slow
def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (blocked := tmp_path / "a file").touch()
    environment = os.environ | dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], str(blocked))
    done = crsim(*STUDY, cwd=tmp_path, env=environment)
    assert done.returncode == 0 and "No cache folder is writable" in done.stderr


@pytest.mark.slow
def test_a_later_numba_gives_the_same_run_without_its_private_parts(tmp_path):
    script = (
        "import sys, numba\n"
        "numba.__version__, sys.modules['sim.numba_internals'] = '1.0.0', None\n"
        "from sim.cli import main\n"
        "sys.exit(main(sys.argv[1:]))"
    )
    study = [*STUDY, "estimators=[chao,mle_poisson,wlrm,mixture_poisson]", "workers=1"]
    later = subprocess.run(
        [sys.executable, "-c", script, *study, "out=later"], cwd=tmp_path, capture_output=True, text=True
    )
    assert later.returncode == 0 and later.stderr.count("Numba 1.0.0 is newer") == 1, later.stderr
    assert "is newer" not in crsim(*study, "out=known", cwd=tmp_path).stderr
    assert_same_run(tmp_path / "later", tmp_path / "known")


@pytest.mark.slow
def test_a_first_run_names_each_subject_once_and_only_those_that_it_needs(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    lines = crsim(*STUDY, "out=run", cwd=tmp_path, env=environment).stderr.splitlines()
    named = sorted(line.strip() for line in lines if line.startswith("  compiling"))
    assert named == ["compiling the performance measures", "compiling the samplers"]
