"""The manual's examples run, and give the output and the figures that it shows.

docs/run_examples.py says how a page is run. The examples of each released manual are frozen in
fixtures/manual-VERSION, and must still run.
"""

import hashlib
import re
import subprocess
from pathlib import Path

import matplotlib
import pytest
import run_examples as tool
import yaml
from matplotlib.figure import Figure

import sim

ROOT = Path(__file__).parents[1]
RELEASED = sorted((ROOT / "tests" / "fixtures").glob("manual-*/*.txt"), key=str)


def name(page):
    return f"{page.parent.name}/{page.stem}"


def compile_tables(folder):
    for table in list(folder.glob("*.tex")):
        (folder / "paper.tex").write_text(
            r"\documentclass{article}\usepackage{booktabs,longtable}"
            rf"\begin{{document}}\input{{{table.stem}}}\end{{document}}"
        )
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=folder, check=True, capture_output=True)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(tool.examples, tool.PAGES)), ids=name)
def test_the_page_shows_what_its_examples_give(page, tmp_path):
    stale = tool.stale(page, tool.run(page, tmp_path))
    assert not stale, "\n".join([*stale, f"Run: make examples PAGES={page.relative_to(ROOT)}"])
    compile_tables(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("page", RELEASED, ids=name)
def test_the_released_examples_run(page, tmp_path):
    tool.run(page, tmp_path)
    if page.stem == "tutorial":
        assert "my\\_estimator" in (tmp_path / "table.tex").read_text()
        compile_tables(tmp_path)


@pytest.mark.parametrize(("release", "digest"), [("0.1", "5e8cbd81c59b1165"), ("0.2", "55ba566a2e2d74f1")])
def test_the_released_examples_are_never_edited(release, digest):
    pages = [page for page in RELEASED if page.parent.name == f"manual-{release}"]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    assert hashlib.sha256(text.encode()).hexdigest().startswith(digest), "mend crsim instead"


@pytest.mark.parametrize("page", tool.PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```python\nx = 1\n```\n```sh\nfalse\ntrue\n```\n", "page.md:4 failed"),
        ("![A plot](figures/absent.png)", "none of its examples writes"),
    ],
)
def test_a_failing_example_is_noticed(text, message, tmp_path):
    (page := tmp_path / "page.md").write_text(text)
    with pytest.raises(tool.ExampleFailed, match=message):
        tool.run(page, tmp_path)


def test_a_stale_output_is_noticed_and_refreshed(tmp_path):
    template = (
        "File `a.py`:\n\n```python\nraise SystemExit(1)\n```\n\n```python\nx = 6\n```\n\n"
        "```sh\ncat a.py\n```\n\n```text\n{}```\n\n"
        "```python\nprint(x * 7, 'b', 'c', sep='\\n\\n')\n```\n\n```text\n{}...\n```\n\n"
        "```sh\nprintf 'a\\n\\nb\\n\\nc'\n```\n\n```text\n...\n{}```\n"
    )
    (page := tmp_path / "page.md").write_text(template.format("", "41\n", "old\n\nold\n"))
    results = tool.run(page, tmp_path)
    assert len(tool.stale(page, results)) == 3
    tool.refresh(page, results)
    assert page.read_text() == template.format("raise SystemExit(1)\n", "42\n", "b\n\nc\n")
    assert tool.stale(page, tool.run(page, tmp_path)) == []


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("chao  87.01 of 55 in 12 s, 0.123456789099", True),
        ("chao 87.02 of 55 in 0.3 s, 0.123456789012", False),
        ("chao -87.00 of 55 in 0.3 s, 0.123456789012", False),
        ("chao 87.00 of 56 in 0.3 s, 0.123456789012", False),
        ("ace 87.00 of 55 in 0.3 s, 0.123456789012", False),
        ("chao 87.00 of 55 in 0.3 s, 0.123456789012 1.5", False),
    ],
)
def test_only_timings_and_last_digits_may_differ(printed, same):
    assert tool.same_text("chao 87.00 of 55 in 0.3 s, 0.123456789012", printed) == same


def draw(file, middle=2.0, title="Bias of chao", colour="C0", hinting="force_autohint"):
    with matplotlib.rc_context({"text.hinting": hinting}):
        figure = Figure(figsize=(4, 3), layout="constrained")
        axes = figure.subplots()
        axes.plot([1, 2, 3], [1, middle, 4], "o-", color=colour)
        axes.set(title=title, xlabel="Population size", ylabel="Relative bias")
        figure.savefig(file, dpi=130)
    return file


@pytest.mark.parametrize(
    ("change", "same"),
    [
        ({"hinting": "no_hinting"}, True),
        ({"middle": 2 + 1e-9}, True),
        ({"middle": 2.1}, False),
        ({"title": "RMSE of chao"}, False),
        ({"colour": "C1"}, False),
    ],
    ids=str,
)
def test_a_figure_is_stale_unless_only_its_rendering_differs(change, same, tmp_path):
    shown, drawn = draw(tmp_path / "shown.png"), draw(tmp_path / "drawn.png", **change)
    assert "hinting" not in change or shown.read_bytes() != drawn.read_bytes()
    assert (tool.stale(tmp_path / "page.md", tool.Results([], {shown: drawn})) == []) == same


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == sim.__version__
    assert f"Version {sim.__version__}." in (ROOT / "README.md").read_text(encoding="utf-8")
