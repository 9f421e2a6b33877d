"""A few points of each sample's curve of richness against effort, as text."""

import numpy as np
import pandas as pd

from sim.report.tables import Table, format_value, wrapped
from sim.report.tables.terminal import WIDTH

_EFFORTS = (0.25, 0.5, 1, 1.5, 2)
_IN_FULL = 4  # more samples than this get one row each
_MOST = 40


def curve_text(frame: pd.DataFrame) -> str:
    """The table of what `curve` gives, with its notes."""
    size = "occasions" if "occasions" in frame else "sightings"
    curves = dict(list(frame.groupby("sample", sort=False))) if "sample" in frame else {"": frame}
    notes = ["An effort of 1 is the sample itself. Less is rarefied, and more is extrapolated."]
    if len(curves) <= _IN_FULL:
        table = _in_full(curves, size, frame.attrs.get("level", 0.95))
    else:
        table = _by_sample(dict(list(curves.items())[:_MOST]), size)
        notes.append(f"Each effort is rounded to a whole number of {size}.")
        if len(curves) > _MOST:
            notes.append(f"These are the first {_MOST} of {len(curves):,} samples.")
        notes.append("For the intervals and every point, add --format csv.")
    if frame["coverage"].isna().any():
        notes.append(f"A sample with no units, or fewer than 2 {size}, has no curve.")
    return table.text(WIDTH) + "\n" + wrapped(" ".join(notes))


def _nearest(curve: pd.DataFrame) -> pd.DataFrame:
    """The point that is nearest to each of the efforts that are shown."""
    return curve.loc[[(curve["effort"] - effort).abs().idxmin() for effort in _EFFORTS]]


def _in_full(curves: dict[str, pd.DataFrame], size: str, level: float) -> Table:
    rows = []
    for sample, curve in curves.items():
        for point in _nearest(curve).drop_duplicates().to_dict("records"):
            richness = [format_value(point[name]) for name in ("richness", "lower", "upper")]
            rows.append(
                [
                    str(sample),
                    f"{point['effort']:.2f}",
                    str(point[size]),
                    _share(point["coverage"]),
                    *richness,
                ]
            )
    header = ["sample", "effort", size, "coverage", "richness", "lower", "upper"]
    first = 0 if len(curves) > 1 else 1
    caption = f"Expected richness by effort, with {100 * level:g}% intervals"
    return Table(header[first:], [row[first:] for row in rows], caption)


def _by_sample(curves: dict[str, pd.DataFrame], size: str) -> Table:
    rows = []
    for sample, curve in curves.items():
        points, own = _nearest(curve), curve[curve["effort"] == 1].iloc[0]
        richness = points["richness"].where(points["coverage"].notna().to_numpy() | (np.array(_EFFORTS) == 1))
        rows.append([str(sample), str(int(own[size])), _share(own["coverage"]), *map(format_value, richness)])
    header = ["sample", size, "coverage", *(f"{effort:g}" for effort in _EFFORTS)]
    return Table(
        header, rows, "Each sample's size and coverage, and its expected richness at five efforts", stubs=1
    )


def _share(coverage: float) -> str:
    return "-" if pd.isna(coverage) else f"{coverage:.3f}"
