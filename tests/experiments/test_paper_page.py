"""A paper's page names its tables, rows and columns as a reader sees them."""

import re
from importlib import import_module

import pytest
from sim.experiments.audit import audit, published
from sim.experiments.findings import Findings
from sim.experiments.paper_page import paper_page
from sim.experiments.reruns import exact


@pytest.fixture(scope="module")
def page():
    """Our values are the printed ones, but for the misprinted SE of Table 3 and a column of Table 2."""
    paper = import_module("sim.experiments.niwitpong2011")
    values = {key: exact(float(text)) for key, text in published("niwitpong2011").items()}
    values["table3", "13", "se.chao"] = exact(19.3)
    values |= {("table2", str(row), "rmse.censored"): exact(-1) for row in range(1, 11)}
    findings = Findings("Title", "Summary.", layouts=paper._LAYOUTS)
    return paper_page(findings, audit("niwitpong2011", values, paper._NOTES, {}))


def test_notes_name_cells_by_their_headings(page):
    assert "**Table 3.** Population 13, under “SE: Chao”: the paper has 8.26, and we get 19.30." in page
    assert "**Table 2.** 10 of its 198 cells, in the column “RMSE: Cens”." in page
    assert not re.search(r"table\d|se\.chao", re.sub(r"\]\(.*?\)", "", page))


def test_each_table_has_its_title_and_our_values_alone_and_beside_the_printed_ones(page):
    title = "## Table 3. Performance of the MLE, Chao and censored estimators at N = 100\n"
    alone, _, beside = page.partition(title)[2].partition("\n## ")[0].partition("**Beside the printed")
    assert "| 19.30 |" in alone and "| 8.26" not in alone
    assert "| 19.30 |" in beside and "| 8.26 (e) |" in beside
    assert "## Table 5. Estimates of N in the golf-tees experiment\n\nThe true N is 250.\n" in page
