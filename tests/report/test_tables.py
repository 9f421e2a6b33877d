"""Users' text must come out of every format as it went in."""

import csv
import io
import subprocess

import pytest

import sim
from sim.cli import main
from sim.report.tables import Table
from tests.report.browser import tool
from tests.report.labels import LABELS


def test_a_table_takes_a_run_or_its_summary(grid):
    table = sim.table(grid, ["bias"], size=400, estimator="chao")
    rows = grid.summary.query("size == 400 and estimator == 'chao'")
    assert table == sim.table(rows, "bias")
    for line, bias, error in zip(table.rows, rows["bias"], rows["bias_mcse"], strict=True):
        # Both are rounded to the error's second digit, which moves them by at most 5% of the error.
        shown = [float(part.strip("()")) for part in line[-1].split()]
        assert shown == pytest.approx([bias, error], abs=0.05 * error)


def test_labels_stay_text_in_markdown(awkward):
    """CommonMark shows punctuation after a backslash as it is."""
    text = sim.table(awkward).markdown()
    for escaped in (r"\<b\>a\&b\</b\>", r"50%\_x", r"\$x\$", "=1+1"):
        assert f"| {escaped} |" in text


def test_labels_stay_text_in_a_notebook(awkward):
    for html in awkward._repr_html_(), sim.table(awkward)._repr_html_():
        assert "&lt;b&gt;a&amp;b&lt;/b&gt;" in html and "<b>" not in html and "mathjax_ignore" in html


def test_labels_stay_text_in_a_spreadsheet(awkward, capsys):
    """A cell that starts with = is a formula, and an apostrophe before it makes it text."""
    assert main(["summarise", str(awkward.out), "--format", "csv"]) == 0
    for text in capsys.readouterr().out, (awkward.out / "summary.csv").read_text(), sim.table(awkward).csv():
        assert {row["scenario"] for row in csv.DictReader(io.StringIO(text))} == {*LABELS[:3], "'=1+1"}


def test_labels_stay_text_in_compiled_latex(awkward, tmp_path):
    others = ["a--b", r"\input{x}", "[1]", "#~^|", "*a"]
    long = Table(LABELS[:1], [[text] for text in others * 10], "5% & more", ["$y$"])
    # The T1 encoding has an underscore; LaTeX's default draws a rule, which pdftotext cannot read.
    preamble = (
        r"\documentclass{article}\usepackage[T1]{fontenc}\usepackage{booktabs,longtable}\begin{document}"
    )
    body = sim.table(awkward, "bias").latex() + long.latex()
    (tmp_path / "t.tex").write_text(f"{preamble}\n{body}\\end{{document}}\n", encoding="utf-8")
    options = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True, "timeout": 120}
    subprocess.run([tool("pdflatex"), "-halt-on-error", "-interaction=nonstopmode", "t.tex"], **options)
    text = subprocess.run([tool("pdftotext"), "-layout", "t.pdf", "-"], **options).stdout
    assert [label for label in [*LABELS, *others, "5% & more", "$y$"] if label not in text] == []


def test_only_marked_text_is_mathematics(awkward, capsys):
    flags = ["--measures", "bias", "--name", r"bias=$|\hat N_1 - N|$ in % & $", "--caption", "Of $N^2$ ^"]

    def printed(*more):
        assert main(["summarise", str(awkward.out), *flags, *more]) == 0
        return capsys.readouterr().out

    latex = printed("--format", "latex", "--math")
    assert r"$|\hat N_1 - N|$ in \% \& \$ \\" in latex
    assert r"\caption{Of $N^2$ \textasciicircum{}}" in latex
    assert r"\$x\$" in latex  # a scenario's label
    assert r"\hat" not in printed("--format", "latex")
    assert r"| $\vert \hat N_1 - N\vert $ in % \& \$ |" in printed("--format", "markdown", "--math")


@pytest.mark.parametrize("width", [50, 80, 100])
def test_a_fitted_table_keeps_every_number_in_its_row(grid, width):
    table = sim.table(grid)
    lines = table.text(width).splitlines()
    assert max(map(len, lines)) <= width < max(map(len, table.text().splitlines()))
    found, heading = {}, ""
    for line in lines:
        if line.startswith("scenario "):
            heading = line
        elif line.startswith(("chao", "turing")):
            name, *numbers = line.split()
            found.setdefault((heading.partition(", ")[0], name), []).extend(numbers)
    expected = {}
    for scenario, _, name, *numbers in table.rows:
        expected.setdefault((f"scenario {scenario}", name), []).extend(" ".join(numbers).split())
    assert {key: sorted(each) for key, each in found.items()} == {
        key: sorted(each) for key, each in expected.items()
    }


def test_long_text_is_wrapped_to_the_width():
    table = Table(["name", "n", "description"], [["x" * 150, "1", "word " * 50]])
    text = table.text(100)
    assert max(map(len, text.splitlines())) <= 100
    assert (text.count("x"), text.count("word")) == (150, 50)


def test_a_latex_table_can_have_a_label():
    table = Table(["a"], [["1"]], "Bias")
    assert r"\caption{Bias}\label{tab:bias}" in table.latex(label="tab:bias")
    with pytest.raises(ValueError, match="only letters"):
        table.latex(label=r"a}\input{b")
