import re

import pytest
import sympy

from avgen.reports.render.formulas import parse, pieces, width
from avgen.reports.render.plain import formula

x, y = sympy.symbols("x y")
LONG = sympy.expand((x + y + 1) ** 4)


def value_of(text):
    """Read the plain form of a formula in x and y back as arithmetic."""
    text = re.sub("[⁰¹²³⁴-⁹]+", r"^\g<0>", text).translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹−[]", "0123456789-()"))
    text = text.replace("√", " sqrt").replace("e^", " E^")
    return sympy.parse_expr(text, transformations="all").subs({x: 0.3, y: -0.7})


@pytest.mark.parametrize(
    "expression",
    [
        LONG,
        -LONG / (LONG + x),
        x - y * LONG**2 / (1 + x),
        sympy.sqrt(LONG) * sympy.exp(LONG),
        sympy.Mul(x + 1, LONG / (y + 2), 1 + 1 / (LONG + 1), evaluate=False),
        sympy.exp(x / (LONG + 1)) + (x / (y + 3)) ** (LONG + 1),
    ],
)
def test_breaking_a_formula_keeps_its_value(expression):
    parts = pieces(sympy.latex(expression), 20)
    assert len(parts) > 1
    assert all(parse(part) for part in parts)
    assert value_of(formula(" ".join(parts))) == pytest.approx(expression.subs({x: 0.3, y: -0.7}))


def test_pieces_fit_and_a_short_formula_stays_whole():
    assert max(map(width, pieces(sympy.latex(sympy.log(LONG / (LONG + 1))), 20))) < 30
    assert pieces(r"a = \frac{b + c}{d}", 20) == [r"a = \frac{b + c}{d}"]


@pytest.mark.parametrize(
    "latex",
    [r"\input{notes}", r"\href{a}{b}", "^^5cinput", "a$ b", "a % b", "a & b", "{a", "a}", r"\left( a", "x^",
     r"\end{document}", r"\text{a_b}", "{" * 500 + "}" * 500],
)  # fmt: skip
def test_what_is_not_plain_maths_is_not_typeset(latex):
    assert pieces(latex, 80) is None
    assert formula(latex) == latex


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"\frac{a + b}{2 c}", "(a + b)/(2c)"),
        (r"\frac{E(e^{-s})}{s (1 - h L(s))}", "E(e^(−s))/(s(1 − hL(s)))"),
        (r"\begin{pmatrix} a & b \\ c & d \end{pmatrix}", "(a, b; c, d)"),
        (r"h_+''(0) \sim -1", "h₊″(0) ∼ −1"),
        (r"\tfrac{1}{2} x", "(1/2)x"),
        (r"-\frac{h}{h_+'(0)}", "−h/h₊′(0)"),
        (r"h \alpha''(h) e^{-\alpha t}", "hα″(h)e^(−αt)"),
        (r"\mathbb{E}(Z^2) \le \log x", "E(Z²) ≤ log x"),
    ],
)
def test_plain_form(latex, text):
    assert formula(latex) == text
