"""What a figure calls things: the user's display names, or else a readable form of each label."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.mathtext import MathTextParser

from sim.errors import InputError, is_real
from sim.labels import spell
from sim.report.formulas import formulas_in, outside_formulas, split_at_formulas
from sim.report.study.selection import ORACLE, split_label
from sim.report.style import literal

_LONGEST_WORD = 24
_HELD = "\N{NO-BREAK SPACE}"


class Words:
    """The methods give plain text, and `drawn` makes it ready for Matplotlib."""

    def __init__(self, names: Mapping[Any, str] | None = None, math: bool = False) -> None:
        if not isinstance(names, Mapping | None):
            raise InputError(f"names must be a dict, not {names!r}", code="invalid")
        self.names = {spell(key): str(name) for key, name in (names or {}).items()}
        self.formulas = formulas_in(self.names.values()) if math else ()
        for formula in self.formulas:
            try:
                MathTextParser("path").parse(formula)
            except ValueError as error:
                reason = str(error).splitlines()[-1]
                raise InputError(f"Matplotlib cannot set {formula}: {reason}", code="invalid") from None

    def named(self, text: str, default: str | None = None) -> str:
        return self.names.get(text, default or text)

    def factor(self, key: str) -> str:
        """A parameter or an option, which may be named with or without the prefix of its column."""
        bare = re.sub("^(scenario|estimator)_", "", key)
        for spelling in (key, f"scenario_{bare}", f"estimator_{bare}", bare):
            if spelling in self.names:
                return self.names[spelling]
        return bare.replace("_", " ")

    def value(self, value: Any) -> str:
        return f"{value:.10g}" if is_real(value) else self.named(str(value))

    def settings(self, settings: Iterable[tuple[str, Any]]) -> str:
        return ", ".join(f"{self.factor(key)} = {self.value(value)}" for key, value in settings)

    def estimator(self, label: str) -> str:
        """Such as "wlrm (cutoff = 8)". An oracle is marked under any name."""
        bare = label.removesuffix(ORACLE)
        name, options = split_label(bare)
        return self.named(bare, self._with_settings(self.named(name), options)) + label[len(bare) :]

    def scenario(self, label: str) -> str:
        """Such as "Negative binomial (k = 2, mean = 1)"."""
        name, parameters = split_label(label)
        plain = name
        if found := re.fullmatch(
            r"([a-z]{2}[a-z_]+)(?:/(\w+))?", name
        ):  # any other is the user's own spelling
            family, member = found[1].capitalize(), found[2]
            if member:
                family += f": {member.upper() if member[1:].isdigit() else member}"
            plain = family.replace("_", " ")
        return self.named(label, self._with_settings(self.named(name, plain), parameters))

    def _with_settings(self, name: str, settings: list[tuple[str, str]]) -> str:
        return f"{name} ({self.settings(settings)})" if settings else name

    def drawn(self, text: str, width: int = 200, lines: int = 1) -> str:
        """The text on a few lines. Too long a text loses its middle, as labels differ at their ends."""
        pieces = split_at_formulas(text, self.formulas)
        if len(pieces) == 1 and len(text) > width * lines:
            half = width * lines // 2 - 1
            pieces = [f"{text[:half]}…{text[-half:]}"]
        # A line does not break inside a formula, or round an equals sign.
        held = "".join(
            piece.replace(" ", _HELD) if i % 2 else piece.replace(" = ", f"{_HELD}={_HELD}")
            for i, piece in enumerate(pieces)
        )
        broken = _broken(held, width) if lines > 1 else [held]
        return "\n".join(
            outside_formulas(literal, line.replace(_HELD, " "), self.formulas) for line in broken
        )


def _broken(text: str, width: int) -> list[str]:
    """Lines that break at spaces, and first of all between a name and its settings."""
    if _length(text) <= width:
        return [text]
    lines = []
    for part in re.split(r" (?=\()", text, maxsplit=1) if "=" in text else [text]:
        first, *words = (
            piece for word in part.split(" ") for piece in _pieces(word, max(width, _LONGEST_WORD))
        )
        lines.append(first)
        for word in words:
            if _length(f"{lines[-1]} {word}") <= width:
                lines[-1] += f" {word}"
            else:
                lines.append(word)
    return lines


def _pieces(word: str, width: int) -> list[str]:
    """A word that is too long for a line is cut, unless it is a setting or may hold a formula."""
    if len(word) <= width or "$" in word or _HELD in word:
        return [word]
    return [word[start : start + width] for start in range(0, len(word), width)]


def _length(text: str) -> int:
    """A command such as \\lambda is as wide as one letter, and the marks of a formula take no room."""
    return len(re.sub(r"[${}^]", "", re.sub(r"\\[a-zA-Z]+", "x", text)))
