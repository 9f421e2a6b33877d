"""Adds what only the website has: its navigation, the API reference, captions and mathematics.

These are added during the build, so that the pages stay plain Markdown that a code host can show.
"""

import re

from docutils import nodes
from latex2mathml.converter import convert
from public_api import CLASSES, FUNCTIONS
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_REMOTE = re.compile(r"""<(?:script|link|img)\b[^>]*\b(?:src|href)=["']((?:https?:)?//[^"']+)""")


def navigation(index: str) -> str:
    """A table of contents for each list of links on the index page."""
    trees = []
    for section in index.split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", section, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}```\n")
    return "".join(trees)


def reference() -> str:
    """A section for each public function and class, which autodoc fills from the docstrings."""
    lines = ["", "## Functions"]
    for name in FUNCTIONS:
        lines += [f"### {name}", "```{eval-rst}", f".. autofunction:: {name}", "```"]
    lines.append("## Classes")
    for path, members in CLASSES.items():
        name = path.rpartition(".")[2]
        # Users receive these objects and do not construct them, so the "()" hides the constructor's arguments.
        lines += [f"### {name}", "```{eval-rst}", f".. autoclass:: {path}()"]
        lines += [f"   :members: {', '.join(members)}"] * bool(members) + ["```"]
    return "\n".join(lines) + "\n"


def with_captions(page: str) -> str:
    """The page, with each file's name as the caption of its block."""
    return re.sub(
        r"^File `(.+)`:\n\n```(\w+)\n", r"```{code-block} \2\n:caption: \1\n\n", page, flags=re.MULTILINE
    )


def write_mathml(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Browsers set MathML by themselves, so the site needs no script for its formulas."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    mathml = convert(node.astext(), display=display)
    if "\\" in mathml:  # a command that the converter does not know
        logging.getLogger(__name__).warning("cannot set %s", node.astext(), location=node)
    # As operators, the names of functions get space around them.
    translator.body.append(
        re.sub(r"<mi>(exp|log)</mi>", r'<mo lspace=".17em" rspace=".17em">\1</mo>', mathml)
    )
    raise nodes.SkipNode


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    source[0] = with_captions(source[0])
    if name == "docs/index":
        source[0] += navigation(source[0])
    elif name == "docs/api":
        source[0] += reference()
    elif name == "results/README":
        papers = "\n".join(dict.fromkeys(re.findall(r"\]\((\w+/README)\.md\)", source[0])))
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{papers}\n```\n"


def require_offline(app: Sphinx, error: Exception | None) -> None:
    for page in app.outdir.rglob("*.html"):
        for address in _REMOTE.findall(page.read_text(encoding="utf-8")):
            logging.getLogger(__name__).warning("%s loads %s, but must work offline", page, address)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete_page)
    app.connect("build-finished", require_offline)
