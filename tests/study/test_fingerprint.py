"""A plug-in's key follows what its results depend on, and nothing else."""

import random
import runpy
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import sim
from sim.errors import InputError
from sim.io.account import Account
from sim.study.storage.format1 import legacy_fingerprint
from sim.study.usercode import walk
from sim.study.usercode.fingerprint import fingerprint

SOURCE = '''
import collections, dataclasses, enum, functools, typing
import numpy as np
from pathlib import Path

n = 1
WEIGHTS = {"a": 0.5}

@dataclasses.dataclass(frozen=True, slots=True)
class Settings:
    power: float = 2

class Kind(enum.Enum):
    ONE = 1

class Pair(typing.NamedTuple):
    low: int

class Scaled:
    def __init__(self, function):
        functools.update_wrapper(self, function)

    @functools.cached_property
    def factor(self):
        return 3

    @np.errstate(all="ignore")
    def __call__(self, x):
        return self.factor * self.__wrapped__(x)

@Scaled
def tripled(x: float):
    """Python 3.13 indents
    this differently."""
    return x

HELD = Pair(1), Kind.ONE, collections.defaultdict(float), np.frompyfunc(abs, 1, 1), functools.cache(tripled)

one, two = lambda x: x + 1, lambda x: x + 2

def estimate(f, extra=0):
    """Mine."""
    try:
        terms = [np.sqrt(f[x]) ** Settings().power for x in (1, 2) if x is not None]
    except KeyError as error:
        raise ValueError(f"{Path('a')} {error!r:>10}") from error
    return f.n + WEIGHTS["a"] * sum(terms) + Kind.ONE.value + Pair(1).low + one(extra) + len(HELD)
'''


def load(folder, source):
    (path := folder / f"{abs(hash(source))}.py").write_text(source, encoding="utf-8")
    return runpy.run_path(str(path))["estimate"]


def test_it_is_the_same_in_every_version_of_python(tmp_path):
    """Python 3.11, 3.12 and 3.13 all gave this. A change recomputes every user's plug-ins."""
    assert fingerprint(load(tmp_path, SOURCE)) == "e622d41b86e533d3"


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("n = 1", "n = 2", False),
        ("Mine.", "Yours.", False),
        ("    try:", "    # a comment\n\n    try:", False),
        ("f.n +", "f.S +", True),
        ('"a": 0.5', '"a": 0.6', True),
        ("float = 2", "float = 3", True),
        ("ONE = 1", "ONE = 2", True),
        ("extra=0", "extra=1", True),
        ("x + 1", "x + 3", True),
        ("one(extra)", "two(extra)", True),
        ("one, two =", "two, one =", True),
    ],
)
def test_which_edits_count(tmp_path, old, new, counts):
    before, after = (fingerprint(load(tmp_path, text)) for text in (SOURCE, SOURCE.replace(old, new)))
    assert (before != after) == counts


def test_a_scenario_counts_by_what_it_is_and_not_by_how_crsim_holds_it():
    def key(scenario):
        return fingerprint(lambda f: scenario)

    usual = sim.scenario("poisson", rate=2)
    assert key(replace(usual, law=usual.population)) == key(usual)
    assert key(replace(usual, law=sim.scenario("poisson", rate=3).law)) != key(usual)
    first = sim.scenario(lambda rng, size: rng.poisson(1, size), name="mine")
    edited = sim.scenario(lambda rng, size: rng.poisson(2, size), name="mine")
    assert key(first) != key(edited)


def test_a_set_that_leads_back_to_itself(tmp_path):
    source = "def estimate(f):\n    return len(KNOWN) + {}\nKNOWN = {{estimate}}"
    assert fingerprint(load(tmp_path, source.format(1))) != fingerprint(load(tmp_path, source.format(2)))


def test_a_file_that_was_edited_after_its_import_is_not_taken_for_the_running_code(tmp_path):
    running, edited = load(tmp_path, SOURCE), SOURCE.replace("f.n +", "f.S + ")
    (path,) = tmp_path.glob("*.py")
    path.write_text(edited, encoding="utf-8")
    assert fingerprint(running) != fingerprint(load(tmp_path, edited))


HOLDER = """
class Model:
    def __init__(self, k): self.k = k
    @functools.cache
    def cached(self): return self.k
    @np.errstate(all="ignore")
    def quiet(self): return self.k
    def __call__(self): return self.k
class Scale(Model):
    def __init__(self, function, k): functools.update_wrapper(self, function); self.k = k
"""


@pytest.mark.parametrize(
    "definition",
    [
        "@dataclasses.dataclass(slots=True)\nclass h:\n k: int = VALUE",
        "@dataclasses.dataclass(slots=True)\nclass h:\n k: dataclasses.InitVar[int] = VALUE",
        "h = Scale(lambda: 1, VALUE)",
        "h = Model(VALUE).cached",
        "h = Model(VALUE).quiet",
        "h = functools.cache(Model(VALUE))",
        "class h:\n @np.errstate(all='ignore')\n def __call__(self): return VALUE",
        "h = np.frompyfunc(lambda x: VALUE, 1, 1)",
        "h = np.vectorize(lambda x: x, otypes='VALUE'.replace('1', 'i').replace('2', 'd'))",
        "h = collections.defaultdict(lambda: VALUE)",
        "class D(dict):\n def __missing__(self, key): return VALUE\nh = D()",
        "h = np.random.default_rng(VALUE)",
        "import scipy.stats\nh = scipy.stats.norm(0, VALUE)",
    ],
)
def test_an_edit_counts_wherever_it_is_held(tmp_path, definition):
    source = (
        f"import collections, dataclasses, functools, numpy as np{HOLDER}{definition}\nestimate = lambda f: h"
    )
    one, again, two = (fingerprint(load(tmp_path, source.replace("VALUE", value))) for value in "112")
    assert one == again != two


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes modules into a new folder on the path, and forgets those that it wrote before."""

    def forget():
        for name in [name for name in sys.modules if name.startswith("users_")]:
            del sys.modules[name]

    def write(files):
        forget()
        folder = tmp_path / f"path{len(list(tmp_path.glob('path*')))}"
        for name, text in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        monkeypatch.syspath_prepend(folder)

    yield write
    forget()


@pytest.mark.parametrize(
    "helper",
    [
        "import users_deep\ndef g(): return users_deep.K",
        "def g():\n from users_deep import K",
        "def g():\n from .values import K",
        "def g():\n from . import values",
        "def g():\n import users_package.values",
    ],
)
def test_imports_inside_functions_are_followed(tmp_path, modules, helper):
    def of(k):
        modules({"users_package/a.py": helper, "users_package/values.py": k, "users_deep.py": k})
        estimate = load(tmp_path, "def estimate(f):\n import users_package.a")
        first = fingerprint(estimate)
        assert first == fingerprint(estimate)
        return first

    assert of("K = 1") == of("K = 1  # a comment") != of("K = 2")


def test_a_built_in_counts_by_its_version_wherever_its_label_is(tmp_path, monkeypatch):
    estimate = load(tmp_path, "LABELS = {'first': 'chao:interval=wald'}\nestimate = lambda f: LABELS")
    keys = []
    for name in ("turing", "ace", "chao"):
        corrected = {name: SimpleNamespace(builtin=True, version=2)}
        monkeypatch.setattr("sim.study.usercode.fingerprint.registered", corrected.copy)
        keys.append(fingerprint(estimate))
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize(
    "definition",
    [
        "from scipy.stats import poisson as h",
        "import scipy.stats\nh = scipy.stats.norm(0, 1)",
        "import users_helper as h",
        "from numpy.random import normal as h",
        "from random import gauss as h",
    ],
)
def test_a_librarys_random_state_does_not_count(tmp_path, modules, definition):
    modules({"users_helper.py": "from scipy.stats import binom"})
    estimate = load(tmp_path, f"{definition}\nestimate = lambda f: h")
    before = fingerprint(estimate)
    np.random.random(), random.random()  # noqa: NPY002
    assert fingerprint(estimate) == before


def test_a_library_that_was_installed_into_another_folder_counts_by_name(tmp_path, modules):
    def of(k, record):
        modules({"users_library.py": f"K = {k}", "users_library-1.dist-info/RECORD": record})
        return fingerprint(load(tmp_path, "import users_library\nestimate = lambda f: users_library.K"))

    assert of(1, "users_library.py,,") == of(2, "users_library.py,,")
    assert of(1, "other.py,,") != of(2, "other.py,,")


@pytest.mark.parametrize(
    "definition",
    [
        "class Endless:\n def __reduce__(self): return Endless, (Endless(),)\nh = Endless()",
        "h = ()\nfor _ in range(100): h = h, h",
        "h = frozenset()\nfor _ in range(2000): h = frozenset([h])",
    ],
)
def test_a_walk_without_end_is_refused(tmp_path, monkeypatch, definition):
    monkeypatch.setattr(walk, "MOST_STEPS", 20_000)
    with pytest.raises(InputError, match="more code or data than crsim can check"):
        fingerprint(load(tmp_path, f"{definition}\nestimate = lambda f: h"))


def test_a_library_too_large_for_the_released_hash_stops_nothing(tmp_path, modules, monkeypatch):
    monkeypatch.setattr(walk, "MOST_STEPS", 20_000)
    modules(
        {
            "users_library.py": "K = list(range(30_000))",
            "users_library-1.dist-info/RECORD": "users_library.py,,",
        }
    )
    function = load(tmp_path, "import users_library\nestimate = lambda f: users_library.K")
    assert fingerprint(function)
    assert legacy_fingerprint(function) == ""


def test_a_long_chain_is_followed_to_its_end(tmp_path):
    source = "h = {}\nfor _ in range(5000): h = [h]\nestimate = lambda f: h"
    assert fingerprint(load(tmp_path, source.format(1))) != fingerprint(load(tmp_path, source.format(2)))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="that release hashed bytecode")
def test_the_hashes_of_the_first_release_stay(tmp_path):
    """crsim 0.1 gave this."""
    source = f"import collections, functools{HOLDER}".replace('np.errstate(all="ignore")', "property")
    source += "h = Scale(lambda: 1, 2), Model(1).cached, collections.defaultdict(int), {Model(3), 'mao'}\n"
    assert legacy_fingerprint(load(tmp_path, source + "estimate = lambda f: h")) == "0b476e4bb34635bc"


def test_read_data_count_by_their_contents_and_not_by_the_account_of_their_rows():
    def holding(data):
        return fingerprint(lambda f: data.frequencies.n)

    data = sim.read("cholera")
    assert holding(data) == holding(replace(data, account=Account(4, 4), groups=("site",)))
    assert holding(data) != holding(replace(data, sample_occasions=(5,)))
    assert holding(data) != holding(sim.read("scrapie"))
