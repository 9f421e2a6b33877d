"""The capture file of secr and DENSITY: a row for each detection, under "# Session ID Occasion Detector".

A negative occasion marks an animal that was not released, and the id NONE marks a row without a detection.
"""

import re
import shlex
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sim.errors import InputError, Note
from sim.io.account import LeftOut, listed
from sim.io.filtering import selected
from sim.io.input_file import InputFile
from sim.io.options import ReadOptions, check_size
from sim.io.sheet.table import PADDING, Sheet
from sim.io.sparse_counts import check_width
from sim.samples.frequencies import MAX_OCCASIONS

OPTIONS = ("encoding",)
_HEADER = re.compile(r'(?i)(?:\s*"?#.*\n)*?\s*"?#+ *(session\W+(?:animal_?)?id\W+occ(?:asion)?\b.*)')


def matches(file: InputFile, options: ReadOptions) -> bool:
    return options.count is None and options.header is None and bool(_HEADER.match(file.start))


def read(file: InputFile, options: ReadOptions) -> Sheet:
    header, table = _detections(file)
    signed = table[2].astype(int)
    table[2] = signed.abs()
    sessions = table[2].groupby(table[0], sort=False).max()  # the last occasion of each
    notes: list[Note] = []
    if options.conditions:  # before the sessions and the repeats are counted
        table = table.loc[selected(_sheet(header, table, notes), options).rows]
        sessions, signed = sessions[table[0].unique()], signed[table.index]
    if lost := (signed < 0).sum():
        text = f"{lost:,} losses on capture (negative occasions) were counted as seen"
        notes.append(Note("losses_on_capture", text + ", and the estimators assume that they were released"))
    is_none = table[1].str.upper() == "NONE"
    notes.append(LeftOut.of(table.index[is_none], "without a detection"))
    table = table[~is_none]
    if empty := sorted(set(sessions.index) - set(table[0])):
        notes.append(Note("rows_left_out", f"left out the sessions without a detection ({listed(empty)})"))
    # secr takes an animal's first value of a covariate that is not missing.
    first = 5 if [name.casefold() for name in header[3:5]] == ["x", "y"] else 4
    for k in range(first, len(header)):
        table[k] = (
            table[k].mask(table[k] == "NA").groupby([table[0], table[1]]).transform("first").fillna("NA")
        )

    implied: dict[str, Any] = {"layout": "sightings", "id": 2}
    if len(sessions) > 1:
        if (
            options.covariates
            or options.subgroups
            or str(options.group).casefold() not in ("none", "1", "session")
        ):
            raise InputError(
                "each session is a sample of its own; for --group or --covariates, pick one, as with"
                f" {_one_session(sessions)}",
                code="unsupported",
            )
        implied["group"] = 1
    repeated = table.duplicated([0, 1, 2])
    counts_rows = options.layout == "sightings" or (repeated.any() and options.id is not None)
    if options.layout == "histories" or not (counts_rows or sessions.max() == 1):
        implied["occasions"] = _occasions(sessions, options)
        if repeated.any():
            text = f"{repeated.sum():,} further detections of an animal on one occasion were not counted"
            notes.append(Note("repeated_rows", text, "to count every detection, give --layout sightings"))
        notes.append(LeftOut.of(table.index[repeated], "repeating a unit on one occasion"))
        table = table[~repeated]
    used = ("where", "layout") if options.layout == "histories" else ("where",)
    return replace(_sheet(header, table, notes), implied=implied, used_options=used)


def _sheet(header: list[str], table: Any, notes: list[Note]) -> Sheet:
    columns = [table[k].astype(str).tolist() for k in table]
    return replace(Sheet.of(header, columns, notes=notes, usual_decimal="."), rows=table.index.to_numpy())


def _one_session(sessions: Any) -> str:
    return "--where " + shlex.quote(f"Session={sessions.index[0]}")


def _detections(file: InputFile) -> tuple[list[str], Any]:
    """The columns' names, and a DataFrame of text that is indexed by the rows' numbers."""
    names = re.findall(r'[^\s,;"]+', _HEADER.findall(file.start)[0])
    rows = {}
    for line, text in enumerate(file.utf8.decode().split("\n"), 1):
        if text := text.partition("#")[0].strip(PADDING + ",;"):
            rows[line] = [cell.strip('"') for cell in re.split(r"\s*[,;]\s*|\s+", text)]
    if not rows:
        raise InputError("there are no data below the header", code="missing")
    first = next(iter(rows))
    width = max(len(rows[first]), 3)
    for line, cells in rows.items():
        check_width((line, cells), width, "the other rows" if line > first else "the header")
        if not re.fullmatch(r"-?0*[1-9]\d{0,8}", cells[2]):
            raise InputError(
                f"row {line}, column 3: {cells[2][:60]!r} is not an occasion, which is a whole number from 1;"
                " correct it",
                code="invalid",
            )
    header = [*names[:width], *(f"cov{k}" for k in range(1, width - len(names) + 1))]
    return ["Session", header[1], "Occasion", *header[3:]], pd.DataFrame(list(rows.values()), list(rows))


def _occasions(sessions: Any, options: ReadOptions) -> int:
    last = int(sessions.max())
    check_size("occasions", last, MAX_OCCASIONS)
    if options.occasions is None and sessions.min() < last:
        raise InputError(
            f"the sessions end on different occasions ({listed(np.unique(sessions))}); give --occasions if all had"
            f" the same number, --layout sightings to count detections, or {_one_session(sessions)} for one",
            code="ambiguous",
        )
    if options.occasions and options.occasions < last:
        raise InputError(
            f"--occasions is {options.occasions}, but the file has an occasion {last}; leave it out",
            code="conflict",
        )
    return last
