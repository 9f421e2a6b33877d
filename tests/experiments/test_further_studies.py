"""The studies that are run by name. Each is audited on a few of its cells, against the committed verdicts."""

import csv
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import yaml
from sim.experiments.audit import audit, printed_rows
from sim.experiments.overview import front_page, tally
from sim.experiments.regenerate import DEFAULT_PAPERS, PAPERS
from sim.experiments.simulated import simulated_values

import sim

ROOT = Path(__file__).parents[2]
FURTHER = [paper for paper in PAPERS if paper not in DEFAULT_PAPERS]
# An entry of the study file, what narrows it to a few cells, and a change of design that the audit must notice.
PARTS = {
    "chiu2023": (1, {"draws": 1000}, {"shift": 14}),
    "chlebicki2023": (3, {}, {"alpha": 0.052}),
    "godwin2017": (1, {"one_inflation": 0.2, "size": [100, 1000], "replicates": 10_000}, {"mean": 1.5}),
    "lee2025": (2, {"exponent": 1, "draws": 100}, {"exponent": 0.9}),
    "liu2025": (1, {"occasions": 6, "b": 0.8}, {"logit": "0.1 - 0.5 * x1 - 0.15 * x2 + b * caught"}),
    "one_inflated_regression": (
        1,
        {"form": "ztHurdle", "estimators": ["regression:form=ztHurdle,link=logit"], "replicates": 1500},
        {"form": "Hurdlezt"},
    ),
    "persson2022": (1, {"ghosts": 0}, {"rate": 2.5}),
}


def committed(folder):
    return pd.read_csv(ROOT / "results" / folder / "audit.csv", dtype={"row": str, "column": str})


def run_part(paper, entry, folder):
    """In another process, so that the study's plug-in is not registered in this one."""
    home = ROOT / "experiments" / paper
    study = yaml.safe_load((home / f"{paper}.yaml").read_text(encoding="utf-8"))
    study["scenarios"] = [study["scenarios"][PARTS[paper][0]] | entry]
    study["plugins"] = [str(home / name) for name in study.get("plugins", [])]
    folder.mkdir()
    (folder / "part.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    command = [sys.executable, "-m", "sim", "run", "study=part.yaml", "out=run", "workers=1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return sim.load(folder / "run")


@pytest.mark.slow
@pytest.mark.parametrize("paper", FURTHER)
def test_a_part_of_the_study_gives_the_committed_verdicts(paper, tmp_path):
    _, part, change = PARTS[paper]
    run = run_part(paper, part, tmp_path / "right")
    (label,), sizes = set(run.summary["scenario"]), set(run.summary["size"])
    rows = [row for row in printed_rows(paper) if row["scenario"] == label and int(row["size"]) in sizes]
    rows = [row for row in rows if row["estimator"] in set(run.summary["estimator"])]
    findings = import_module(f"sim.experiments.{paper}").findings(run, 1)

    def verdicts(run):
        values = simulated_values([row | {"scenario": run.summary["scenario"][0]} for row in rows], run, 1)
        table = audit(paper, values, findings.notes, findings.assumptions)
        return table.set_index(["table", "row", "column"]).loc[list(values), "verdict"]

    ours = verdicts(run)
    assert "match" in set(ours)
    assert list(ours) == list(committed(paper).set_index(ours.index.names).loc[ours.index, "verdict"])
    assert "unexplained" in set(verdicts(run_part(paper, part | change, tmp_path / "wrong")))


@pytest.mark.parametrize("paper", FURTHER)
def test_the_committed_audit_is_complete_and_the_front_page_counts_it(paper):
    rows = committed(paper)
    with (ROOT / "results" / paper / "audit.csv").open(encoding="utf-8") as file:
        assert [row["printed"] for row in csv.DictReader(file)] == [r["printed"] for r in printed_rows(paper)]
    assert "unexplained" not in set(rows["verdict"])
    counts = [
        len(rows),
        *((rows["evidence"] == kind).sum() for kind in ("stated", "inferred", "uninformative")),
    ]
    page = (ROOT / "results" / "README.md").read_text(encoding="utf-8")
    assert f"\n| {paper} | {' | '.join(map(str, counts))} |" in page


def test_further_studies_are_not_counted_with_the_five_papers():
    main, further = committed(""), pd.concat(map(committed, FURTHER))
    assert set(main["paper"]) == set(DEFAULT_PAPERS)
    page = front_page(main, further, dict.fromkeys(PAPERS, "# Title\n\nSummary\n\n"), 1)
    for text in (page, (ROOT / "results" / "README.md").read_text(encoding="utf-8")):
        assert 0 < text.index(tally(main)) < text.index(tally(further))
        assert tally(pd.concat([main, further])) not in text
