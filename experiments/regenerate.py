"""Regenerates papers into a folder: their tables and figures, the audit, and the page that sums it up."""

import logging
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import pandas as pd

from sim.errors import InputError, unknown, whole
from sim.report.style import save
from sim.report.tables import Table
from sim.scenarios.sampling.stream import MAX_SEED
from sim.study.config.settings import make_design
from sim.study.results.run import Run
from sim.study.simulate import simulate

from .audit import COLUMNS, audit, printed_rows
from .findings import Findings, TableLayout
from .overview import MARKER, front_page
from .paper_page import OURS, paper_page
from .side_by_side import latex, ours_alone, side_by_side
from .simulated import simulated_values

log = logging.getLogger(__name__)

PAPERS = tuple(sorted(path.parent.name for path in Path(__file__).parent.glob("*/printed.csv")))
DEFAULT_PAPERS = ("boehning2008", "boehning2011", "niwitpong2011", "rocchetti2011", "rocchetti2014")
_AUDIT = "audit.csv"
_PAGE = "README.md"
_EARLIER_MARK = ".section.md"  # by which releases up to 0.2 knew a paper's folder


def regenerate(papers: Sequence[str], out: Path, seed: int, workers: int | None) -> pd.DataFrame:
    """Write the papers' results under `out`, and return their audit.

    The README also covers the other papers that `out` holds for the same seed. So does the top-level audit, but
    it keeps to the `DEFAULT_PAPERS`, whose total is quoted elsewhere.
    """
    for paper in set(papers) - set(PAPERS):
        raise unknown("paper", paper, PAPERS)
    seed = whole("seed", seed, 0, MAX_SEED)
    _refuse_other_files(out, papers)
    stamp = f"{MARKER}\n<!-- seed {seed}; {' '.join(COLUMNS)} -->\n"  # only audits of one shape can be joined
    for paper in papers:
        log.info("Regenerating %s", paper)
        _write_paper(paper, _run(paper, out / "runs", seed, workers), seed, out / paper, stamp)
    pages = {paper: _text(out / paper / _PAGE) for paper in (*DEFAULT_PAPERS, *PAPERS)}
    pages = {paper: page.removeprefix(stamp) for paper, page in pages.items() if page.startswith(stamp)}
    text_columns = dict.fromkeys(["row", "printed", "note", "evidence"], str)
    rows = pd.concat(
        [pd.read_csv(out / paper / _AUDIT, dtype=text_columns) for paper in pages], ignore_index=True
    )
    main = rows["paper"].isin(DEFAULT_PAPERS)
    if main.any():
        _write(out / _AUDIT, rows[main].to_csv(index=False, lineterminator="\n"))
    _write(out / _PAGE, front_page(rows[main], rows[~main], pages, seed))
    return rows[rows["paper"].isin(papers)]


def _run(paper: str, folder: Path, seed: int, workers: int | None) -> Run:
    """Run the paper's study. Each design has a folder of its own, so an unchanged one is only read."""
    design = make_design({"study": paper, "seed": seed})
    out = folder / f"{design.name}-{design.key}"
    return simulate(study=paper, seed=seed, out=out, workers=workers, progress=True)


def _write_paper(paper: str, run: Run, seed: int, folder: Path, stamp: str) -> None:
    findings: Findings = import_module(f".{paper}", __package__).findings(run, seed)
    values = {**simulated_values(printed_rows(paper), run, seed), **findings.values}
    rows = audit(paper, values, findings.notes, findings.assumptions)
    folder.mkdir(parents=True, exist_ok=True)
    _write(folder / _PAGE, MARKER)  # marks the folder as ours, and as unfinished
    (folder / _EARLIER_MARK).unlink(missing_ok=True)
    _write(folder / _AUDIT, rows.to_csv(index=False, lineterminator="\n"))
    printed: dict[str, Table] = {}
    for name, cells in rows.groupby("table", sort=False):
        layout = findings.layouts.get(name, TableLayout())
        printed |= {name: side_by_side(cells, layout), name + OURS: ours_alone(cells, layout)}
    for name, table in {**printed, **findings.tables}.items():
        for suffix, text in [("md", table.markdown()), ("csv", table.csv()), ("tex", latex(table))]:
            _write(folder / f"{name}.{suffix}", text)
    for name, figure in findings.figures.items():
        for suffix in ("png", "pdf"):
            save(figure, folder / f"{name}.{suffix}")
    _write(folder / _PAGE, stamp + paper_page(findings, rows))


def _refuse_other_files(out: Path, papers: Sequence[str]) -> None:
    if out.is_file():
        raise InputError(f"{out} is a file; give --out a folder", code="storage")
    ours = {
        out / _PAGE: _text(out / _PAGE).startswith(MARKER),
        out / _AUDIT: _text(out / _AUDIT).startswith(",".join(COLUMNS[: COLUMNS.index("evidence")])),
    }
    for folder in (out / paper for paper in papers):
        has_our_page = _text(folder / _PAGE).startswith(MARKER)
        ours |= {folder: has_our_page or (folder / _EARLIER_MARK).exists(), folder / _PAGE: has_our_page}
    for path, is_ours in ours.items():
        if path.exists() and not is_ours:
            raise InputError(
                f"{path} was not written by `crsim tables` and would be overwritten; choose another --out",
                code="conflict",
            )


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")
