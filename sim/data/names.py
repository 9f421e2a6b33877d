"""What people call their columns."""

import re
import unicodedata

# The best name comes first.
COUNT = (
    *("count", "counts", "timesseen", "times", "captures", "capture", "sightings", "contacts", "visits"),
    *("episodes", "abundance", "var1", "value", "index", "x", "y", "j", "k"),
)
FREQUENCY = ("frequency", "frequencies", "freq", "fx", "fy", "fj", "fk", "nj", "f")
# These name frequencies beside a count column, but are often something else.
MAYBE_FREQUENCY = ("n", "units", "cases", "individuals", "people", "number")
HISTORY = ("ch", "history", "histories", "capturehistory", "encounterhistory")
_LABEL = re.compile(
    r"id|name|unit|case|patient|person|animal|individual|subject|tag|row|no|species|taxon|otu|asv"
    r"|sample|site|plot|group|year|(unit|case|patient|person|animal|subject|tax|otu|feature|sample|site)id"
)
_TOTAL = re.compile(r"(grand|sub|row|column)?(totals?|sum)|totale|totaal|summe|gesamt|σ")
_ROW_NAMES = re.compile(r"|Unnamed: 0|\.\.\.1")


def key(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[^\w+]|_", "", unicodedata.normalize("NFKC", name).casefold())


def is_label(name: str) -> bool:
    """Whether a column of this name holds the names of units or samples, even if they are numbers."""
    return bool(_LABEL.fullmatch(key(name)) or re.search(r"(?i)[\W_]id$", name))


def is_row_names(name: str) -> bool:
    """Whether this is how R or pandas heads its row names."""
    return bool(_ROW_NAMES.fullmatch(name))


def is_total(text: str) -> bool:
    """Whether `text` labels a row or column of totals."""
    return bool(_TOTAL.fullmatch(key(text)))


def is_known(name: str) -> bool:
    """Whether this is a usual name for a column, and too long to turn up in the data by chance."""
    word = key(name)
    return len(word) > 1 and (word in COUNT + FREQUENCY + HISTORY or bool(_LABEL.fullmatch(word)))
