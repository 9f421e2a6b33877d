"""The estimates of many samples as text, with a row for each sample and a column for each estimator."""

import re
from string import ascii_lowercase

from sim.analysis.analysis import Analysis
from sim.report.tables import Table, format_list, format_p_value, format_value, wrapped

MANY = 10  # more samples than this get the short table
_NAMED = 3
_NUMBER = re.compile(r"\b\d[\d,.]*")
_MORE = (
    "For the SEs and intervals, add --format long or --format csv, or draw them with --plot FILE. "
    "Both formats also give each note in full."
)


def has_many_samples(analysis: Analysis) -> bool:
    """Whether a row for each sample and estimator would be too long to read."""
    return len(analysis.data.frequencies) > MANY


def samples_text(analysis: Analysis) -> str:
    """The table and its notes. A letter after an estimate names its note."""
    frame = analysis.estimates
    # Notes that differ only in their numbers, such as a count of failed resamples, share a letter.
    kinds = frame["note"].map({note: _NUMBER.sub("0", note) for note in frame["note"].unique()})
    common = kinds[kinds != ""].value_counts().index
    letters = dict(zip(common, ascii_lowercase, strict=False))
    marks = kinds.map(lambda kind: letters.get(kind, "+") if kind else " ")
    values = frame["estimate"].map(format_value).where(frame["status"] == "ok", frame["status"])
    columns = [("sample", list(map(str, analysis.data.samples or ())))]
    columns.append(("n", [f"{n:.0f}" for n in analysis.data.frequencies.n]))
    for name in analysis.estimators:
        own = frame["estimator"] == name
        columns.append((f"{name}  ", list(values[own] + " " + marks[own])))
        if "p_value" in frame and frame["p_value"][own].notna().any():
            columns.append(("p_value", list(map(format_p_value, frame["p_value"][own]))))
    header, cells = zip(*columns, strict=True)
    table = Table(header, list(zip(*cells, strict=True)), f"Estimates of {analysis.subject}", stubs=1)

    notes = []
    for kind, letter in letters.items():
        noted = frame[kinds == kind]
        text = noted["note"].iloc[0]
        if noted["note"].nunique() > 1:
            text += " (the numbers are those of the first)"
        who = f"{format_list(noted['estimator'], 6)} in {_some(list(noted['sample'].unique()))}"
        notes.append(wrapped(f"{letter}  {who}: {text}", "   "))
    if len(common) > len(letters):
        notes.append(f"+  one of {len(common) - len(letters)} rarer notes\n")
    return "\n".join(filter(None, [table.text(), "".join(notes), wrapped(_MORE)]))


def grouped_ratio_warnings(analysis: Analysis) -> list[str]:
    """The warnings of the ratio plots, each with the first few of its samples."""
    names = analysis.data.samples or ()
    return [
        f"Ratio plot of {_some([names[i] for i in tables])}: {text}."
        for text, tables in analysis.ratio_patterns().items()
    ]


def _some(samples: list[str]) -> str:
    named = format_list(samples, _NAMED)
    return f"{len(samples):,} samples ({named})" if len(samples) > _NAMED else named
