"""Sets the formulas in a docstring as LaTeX, so that each is written once, in a form that a terminal can show.

In a formula, f1, f_x and f_{x+1} have subscripts, and x², x^k and e^−λ have exponents. A slash divides the
product before it by the one factor after it. With spaces around it, it divides whole sums: Σ x f_x / Σ f_x.
"""

import re
import unicodedata
from itertools import groupby

from sim.report.tables import escape_markdown

_FUNCTIONS = ("exp", "logit", "log", "max", "min")
_SHORT_WORDS = re.compile(r"an|as|at|be|by|do|if|in|is|it|no|of|on|or|so|to|up|we|se|sd", re.IGNORECASE)
_GREEK = re.compile("[α-ωΓΔΦ]")
_SUMS = {"Σ": r"\sum", "Π": r"\prod"}
# What ends a product.
_OPERATORS = {
    "+": "+",
    "−": "-",
    "=": "=",
    ",": ",",
    "·": r"\cdot",
    "×": r"\times",
    "|": r"\mid",
    "…": r"\dots",
}
_OPERATORS |= {"..": r"\dots", "<": r"\lt", ">": r"\gt", "≤": r"\le", "≥": r"\ge", "≠": r"\ne"}
_BRACKETS = {"(": (")", r"\left( {} \right)"), "⌊": ("⌋", r"\left\lfloor {} \right\rfloor"), "{": ("}", "{}")}
_RAISED = {"²": "^2", "³": "^3", "⁴": "^4", "ᵀ": r"^\top", "!": "!"}
_TOKEN = re.compile(r" / |[a-z]{3,}|(?<=_)[a-z]+|[A-Za-z]\d+|\d+(?:[.,]\d+)*|\.\.|.")


def markdown(text: str) -> str:
    """One line of a docstring, with its formulas between dollar signs."""
    words = re.findall(r"(?:`+[^`]+`+|\S)+", text)
    prose = [_is_prose(word) for word in words]
    for i, word in enumerate(words):
        if "`" not in word and {"=", "+", "−"} & {*words[max(i - 1, 0) : i + 2]}:
            prose[i] = False  # an option's name within a formula
        starts_sentence = i == 0 or words[i - 1][-1] in ".;:"
        if (word == "a" or (word == "A" and starts_sentence)) and prose[i + 1 : i + 2] == [True]:
            prose[i] = i == 0 or words[i - 1] not in _OPERATORS
    pieces = []
    for is_prose, run in groupby(zip(prose, words, strict=True), key=lambda pair: pair[0]):
        phrase = " ".join(word for _, word in run)
        pieces += [escape(phrase)] if is_prose else map(_formula, _clauses(phrase))
    return " ".join(pieces)


def escape(text: str) -> str:
    """Escape all but the code spans."""
    pieces = re.split(r"(`+[^`]+`+)", text)
    return "".join(piece if piece.startswith("`") else escape_markdown(piece) for piece in pieces)


def _is_prose(word: str) -> bool:
    runs = [run for run in re.findall(r"(?<![_A-Za-z])[A-Za-z]{2,}", word) if run not in _FUNCTIONS]
    return "`" in word or any(len(run) > 2 or _SHORT_WORDS.fullmatch(run) for run in runs)


def _clauses(phrase: str) -> list[str]:
    """The phrase, cut at the punctuation that lies outside all brackets."""
    clauses: list[str] = []
    for piece in re.split(r"(?<=[,.;:]) ", phrase):
        if clauses and clauses[-1].count("(") > clauses[-1].count(")"):
            clauses[-1] += f" {piece}"
        else:
            clauses.append(piece)
    return clauses


def _formula(clause: str) -> str:
    formula = clause.rstrip(",.;:")
    if formula in _FUNCTIONS or re.fullmatch(r"[\d.,%()]*", formula):
        return clause
    try:
        return f"${latex(formula)}${clause.removeprefix(formula)}"
    except ValueError:
        return escape(clause)


def latex(formula: str) -> str:
    """One formula. Raises a ValueError for notation that it does not know."""
    return _expression([*_TOKEN.findall(formula), ""], end="", fraction=r"\dfrac")


def _expression(tokens: list[str], end: str, fraction: str) -> str:
    """Take the tokens up to and including `end`. Without a command for fractions, a slash stays a slash."""
    pieces: list[str] = []
    term = product = 0  # where the current term starts, and where its factors after the last Σ start
    while (token := tokens[0]) != end:
        if token == " ":
            tokens.pop(0)
        elif token in _OPERATORS or (token.strip() == "/" and not fraction):
            pieces.append(_OPERATORS.get(tokens.pop(0), "/"))
            term = product = len(pieces)
        elif token.strip() == "/":
            start = term if tokens.pop(0) == " / " else product
            below = []
            while tokens[0] not in (*_OPERATORS, end, "/", " / ") and (tokens[0] != " " or token == " / "):
                if tokens[0] == " ":
                    tokens.pop(0)
                else:
                    below.append(_factor(tokens, ""))
            if not pieces[start:] or not below:
                raise ValueError("half a fraction")
            pieces[start:] = [f"{fraction}{{{_bare(pieces[start:])}}}{{{_bare(below)}}}"]
            product = start
        else:
            pieces.append(_factor(tokens, fraction))
            if token in _SUMS or (token in _FUNCTIONS and tokens[0] == " "):
                product = len(pieces)
    tokens.pop(0)
    return " ".join(pieces)


def _factor(tokens: list[str], fraction: str) -> str:
    text = _atom(tokens, fraction)
    while tokens[0] in ("_", "^", *_RAISED):
        mark = tokens.pop(0)
        if mark in _RAISED:
            text += _RAISED[mark]
        elif mark == "_" and tokens[0] in _FUNCTIONS:
            text += rf"_{{\{tokens.pop(0)}}}"
        else:
            sign = _OPERATORS[tokens.pop(0)] if tokens[0] == "−" else ""
            script = _factor(tokens, "") if mark == "^" else _atom(tokens, "")
            text += f"{mark}{{{sign + script if sign else _bare([script])}}}"
    return text


def _atom(tokens: list[str], fraction: str) -> str:
    token = tokens.pop(0)
    if token in _BRACKETS:
        end, form = _BRACKETS[token]
        return form.format(_expression(tokens, end, fraction))
    if token == "√":
        return rf"\sqrt{{{_bare([_factor(tokens, fraction)])}}}"
    if token in _FUNCTIONS:
        return rf"\mathrm{{{token}}}~" if token == "logit" else rf"\{token}"
    if re.fullmatch(r"[a-z]{3,}", token):
        return rf"\mathrm{{{token}}}"
    if token in _SUMS:
        return _SUMS[token]
    if _GREEK.fullmatch(token):
        name = unicodedata.name(token).split()[-1].lower().replace("lamda", "lambda")
        return "\\" + (name if token.islower() else name.title())
    if re.fullmatch(r"[A-Za-z]\d+", token):
        return f"{token[0]}_{{{token[1:]}}}"
    if re.fullmatch(r"[A-Za-z]+|\d[\d.,]*", token):
        return token
    raise ValueError(f"cannot set {token!r}")


def _bare(factors: list[str]) -> str:
    """The product, without the brackets that a fraction's line, a root or an exponent makes needless."""
    if len(factors) == 1 and (inner := re.fullmatch(r"\\left\( (.*) \\right\)", factors[0])):
        return inner[1]
    return " ".join(factors)
