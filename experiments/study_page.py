"""The Markdown page of a simulation study: an introduction, and a table for each section."""

from collections.abc import Mapping, Sequence

import pandas as pd

from sim.report.tables import Table


def study_page(title: str, introduction: Sequence[str], sections: Mapping[str, pd.DataFrame]) -> str:
    """The first sentence of a section's key is its heading, and the rest stands above its table."""
    parts = [f"# {title}\n", *(f"{paragraph}\n" for paragraph in introduction)]
    for words, frame in sections.items():
        heading, _, text = words.partition(". ")
        parts.append(f"## {heading}\n")
        if text:
            parts.append(f"{text}.\n")
        parts.append(_table(frame).markdown())
    return "\n".join(parts)


def _table(frame: pd.DataFrame) -> Table:
    rows = [
        [f"{value:.3f}" if isinstance(value, float) else str(value) for value in row.values()]
        for row in frame.to_dict("records")
    ]
    return Table([name.replace("_", " ") for name in frame], rows)
