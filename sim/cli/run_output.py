"""What `crsim run` prints about a run or a sweep: its expected cost, or its results."""

import logging
import shlex
from pathlib import Path

from sim.report.study.overview import is_large, screen_tables
from sim.report.tables import WIDTH
from sim.study.design.records import Design
from sim.study.engine.dry_run import estimate_cost
from sim.study.results.run import load, warn_of_failures

log = logging.getLogger(__name__)


def print_cost(design: Design, out: Path) -> None:
    """Print the size of a design, and the time and disk space that its missing work would take."""
    costs, cells = estimate_cost(design, out), design.cells
    print(f"out          {out}")
    print(f"cells        {len(cells):,}")
    print(f"estimators   {len({method for cell in cells for method in cell.methods}):,}")
    print(f"replicates   {sum(cell.replicates for cell in cells):,}{' at least' if design.target else ''}")
    for title, work in zip(("to compute", "at the cap"), costs, strict=False):
        print(f"{title}   {work.replicates:,} replicates, {work.rows:,} estimates")
        print(f"  time       about {_duration(work.seconds)} on one core")
        print(f"  disk       about {work.size / 1e6:,.1f} MB in {work.files:,} files")


def print_run(out: Path) -> None:
    """The main columns of a run's summary on stdout, and where to find the rest on stderr."""
    run = load(out)
    summary = run.summary
    print(*(table.text(WIDTH) for table in screen_tables(summary)), sep="\n", end="", flush=True)
    warn_of_failures(run)
    log.info("Stored in %s", out)
    rest = f"all {len(summary):,} rows" if is_large(summary) else "more measures"
    log.info("For %s: crsim summarise %s", rest, shlex.quote(str(out)))


def _duration(seconds: float) -> str:
    for unit, length in [("days", 86400), ("h", 3600), ("min", 60)]:
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.1f} s"
