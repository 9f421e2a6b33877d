"""Mathematics in the user's text. Dollar signs are plain text, unless the user says that they enclose formulas."""

import re
from collections.abc import Callable, Iterable, Sequence

_FORMULA = re.compile(r"\$(?:\\.|[^$\\\n])+\$")


def formulas_in(texts: Iterable[object]) -> tuple[str, ...]:
    """Each piece of the texts that stands between dollar signs, with those signs."""
    return tuple(dict.fromkeys(formula for text in texts for formula in _FORMULA.findall(str(text))))


def split_at_formulas(text: str, formulas: Sequence[str]) -> list[str]:
    """Plain text and formulas in turn, with plain text first."""
    if not formulas:
        return [text]
    return re.split(f"({'|'.join(map(re.escape, formulas))})", text)


def outside_formulas(
    escape: Callable[[str], str], text: str, formulas: Sequence[str], inside: Callable[[str], str] = str
) -> str:
    """The text with `escape` applied to all but the formulas, which get `inside`."""
    pieces = split_at_formulas(text, formulas)
    return "".join(inside(piece) if i % 2 else escape(piece) for i, piece in enumerate(pieces))
