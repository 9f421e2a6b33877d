"""The formulas of the docstrings mean the same in LaTeX. The expected forms are written by hand."""

import inspect
import re

import pytest
from typeset import latex, markdown

from sim.estimators.registry import registered


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("n + f1²/(2 f2)", r"n + \dfrac{f_{1}^2}{2 f_{2}}"),
        ("(k + 1)/k · f3/f4 x", r"\dfrac{k + 1}{k} \cdot \dfrac{f_{3}}{f_{4}} x"),
        ("Σ 1/π_i − 1", r"\sum \dfrac{1}{\pi_{i}} - 1"),
        ("Σ x f_{x+1} / Σ f_x + 1", r"\dfrac{\sum x f_{x + 1}}{\sum f_{x}} + 1"),
        ("n/(1 − e^−λ_j)", r"\dfrac{n}{1 - e^{-\lambda_{j}}}"),
        ("(a)(b)/(c)²", r"\dfrac{\left( a \right) \left( b \right)}{\left( c \right)^2}"),
        ("1/C(m, x)", r"\dfrac{1}{C \left( m , x \right)}"),
        ("x^(k/2) √(f_max)", r"x^{k / 2} \sqrt{f_{\max}}"),
    ],
)
def test_a_formula_keeps_its_meaning(formula, expected):
    assert latex(formula) == expected


def test_formulas_are_told_from_prose():
    text = "With a cutoff, a = 2, and the log of N is `x_1`, at most 5."
    assert markdown(text) == "With a cutoff, $a = 2$, and the log of $N$ is `x_1`, at most 5."


@pytest.mark.parametrize("text", ["x ⊕ y", "(x + y", "x/"])
def test_unknown_notation_stays_as_it_was_written(text):
    assert markdown(text) == text


def test_an_option_stays_within_its_formula():
    assert markdown("so u = effort − 1 here") == r"so $u = \mathrm{effort} - 1$ here"


def test_no_number_of_a_docstring_is_lost():
    for entry in registered().values():
        text = " ".join((inspect.getdoc(entry.function) or "").split())
        digits = re.findall(r"\d", text.translate(str.maketrans("²³⁴", "234")))
        assert re.findall(r"\d", markdown(text).translate(str.maketrans("²³⁴", "234"))) == digits
