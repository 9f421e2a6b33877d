"""docs/estimators.md says what the code says."""

import runpy
from pathlib import Path

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "make_estimators.py"))


def test_the_page_is_current():
    page = SCRIPT["PAGE"].read_text(encoding="utf-8")
    assert SCRIPT["render"](page) == page, "run python docs/make_estimators.py"


def test_a_stale_entry_is_rewritten():
    page = SCRIPT["PAGE"].read_text(encoding="utf-8")
    stale = page.replace("### chao\n", "### chaos\n")
    assert stale != page
    assert SCRIPT["render"](stale) == SCRIPT["render"](page)
