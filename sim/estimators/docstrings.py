"""The labelled paragraphs of an estimator's docstring."""

import inspect
import re
from collections.abc import Callable
from typing import Any


def paragraphs(function: Callable[..., Any]) -> dict[str, str]:
    """The "Summary", and each paragraph that begins with a label such as "Source:", as one line."""
    summary, *rest = re.split(r"^([A-Z][a-z]+): ", inspect.getdoc(function) or "", flags=re.MULTILINE)
    found = {"Summary": summary, **dict(zip(rest[::2], rest[1::2], strict=True))}
    return {name: " ".join(text.split()) for name, text in found.items()}
