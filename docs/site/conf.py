"""Sphinx's settings for `make docs`. The source is the whole repository, so the pages' links work unchanged."""

import sys
from pathlib import Path

import sim

sys.path.insert(0, str(Path(__file__).parent))

project, release = "crsim", sim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "additions"]
root_doc = "docs/index"
include_patterns = [
    "README.md",
    "docs",
    "docs/*.md",
    "docs/examples",
    "docs/examples/*.md",
    "results",
    "results/**",
]
exclude_patterns = ["results/runs", "results/*/[a-z]*.md"]  # a paper's page has all its tables
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
smartquotes = False  # it would turn --flag into a dash

default_role = "code"
add_module_names = False
toc_object_entries = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"crsim {release}"
html_show_copyright = html_copy_source = html_use_index = False
# The results have wide tables, which need the room of the second sidebar.
html_theme_options = {
    "navbar_center": [],
    "secondary_sidebar_items": {"docs/**": ["page-toc"]},
    "show_toc_level": 2,
}
html_sidebars = {"**": ["pages.html"]}
html_math_renderer = "mathml"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["index.html"]
templates_path = ["templates"]
