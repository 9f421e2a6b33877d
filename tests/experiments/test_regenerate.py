"""All five papers, regenerated from nothing."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from sim.experiments.regenerate import DEFAULT_PAPERS, regenerate

pytestmark = pytest.mark.slow

# The project's targets. They count matches of every kind of evidence.
LEAST_MATCHES = {
    "niwitpong2011": 405,
    "boehning2008": 20,
    "boehning2011": 21,
    "rocchetti2011": 290,
    "rocchetti2014": 280,
}
VERDICT = ["paper", "table", "row", "column", "printed", "verdict", "evidence"]


def test_all_papers(tmp_path):
    """One test, so that parallel workers do not each repeat the simulations."""
    out = tmp_path / "results"
    audit = regenerate(DEFAULT_PAPERS, out, 1, None)
    assert audit[audit["verdict"] == "unexplained"].empty
    matches = audit[audit["verdict"] == "match"].groupby("paper").size()
    assert {paper: matches[paper] for paper, least in LEAST_MATCHES.items() if matches[paper] < least} == {}
    assert audit[audit["verdict"].isin(["erratum", "differs"])]["ours"].notna().all()
    assert audit["evidence"].notna().equals(audit["verdict"] == "match")
    committed = pd.read_csv(Path(__file__).parents[2] / "results" / "audit.csv", dtype=str)
    pd.testing.assert_frame_equal(audit[VERDICT], committed[VERDICT])
    for page in out.rglob("README.md"):
        for link in re.findall(r"\]\(([^#)]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).is_file()

    stored = _replicate_files(out)
    assert stored
    pd.testing.assert_frame_equal(regenerate(DEFAULT_PAPERS, out, 1, None), audit)
    assert _replicate_files(out) == stored
    shutil.rmtree(out / "runs")

    if not shutil.which("pdflatex") and "CI" not in os.environ:
        pytest.skip("all else passed, but pdflatex is not installed")
    _check_latex(sorted(out.glob("*/*.tex")), tmp_path)


def _replicate_files(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("runs/*/replicates/*/*")}


def _check_latex(tables, folder):
    """Every table compiles, and fits an A4 page with margins of 2 cm."""
    assert tables
    body = "".join(path.read_text(encoding="utf-8") + "\\clearpage\n" for path in tables)
    (folder / "all.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs,longtable}\\usepackage[a4paper,margin=2cm]{geometry}\n"
        f"\\begin{{document}}\n{body}\\end{{document}}\n",
        encoding="utf-8",
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert re.findall(r"Overfull \\hbox.*|Float too large.*", done.stdout) == []
