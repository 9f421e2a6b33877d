"""The cholera table (McKendrick 1926), written out in every layout."""

import io

from sim.io import reading

CHOLERA = {1: 32, 2: 16, 3: 6, 4: 1}
COUNTS = [x for x, fx in CHOLERA.items() for _ in range(fx)]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def history(unit, count):
    return [int((occasion - unit) % 5 < count) for occasion in range(5)]


TABLE = lines("count,frequency", *(f"{x},{fx}" for x, fx in CHOLERA.items()))
WIDE = lines("f1,f2,f3,f4", "32,16,6,1")
UNITS = lines("name,visits,age", *(f"u{i},{x},{20 + i}" for i, x in enumerate(COUNTS)))
LOG = lines("id,place", *(f"{i:03},Zürich" for visit in range(4) for i, x in enumerate(COUNTS) if visit < x))
HISTORIES = lines(
    "id,t1,t2,t3,t4,t5", *(",".join(map(str, [i, *history(i, x)])) for i, x in enumerate(COUNTS))
)
STRINGS = lines("ch,sex", *("".join(map(str, history(i, x))) + ",f" for i, x in enumerate(COUNTS)))
MATRIX = lines("species,north,south", *(f"sp{i},{x},{x - 1}" for i, x in enumerate(COUNTS)))

# Each layout's text, with the options that it needs.
LAYOUTS = {
    "table": (TABLE, {}),
    "wide": (WIDE, {}),
    "units": (UNITS, {"count": "visits"}),
    "log": (LOG, {"id": "id"}),
    "histories": (HISTORIES, {}),
    "strings": (STRINGS, {}),
    "matrix": (MATRIX, {"layout": "species-by-sample"}),
}


def read(content, **options):
    """Read text or bytes as the content of a file."""
    return reading.read(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def table(content, **options):
    return read(content, **options).frequencies.to_dict()


def tables(data):
    return {name: data.frequencies.to_dict(i) for i, name in enumerate(data.samples)}
