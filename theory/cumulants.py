"""Section 4.1: the estimator in expectation, on any tree.

All that is used of the tree is the generation Γ of a living cell drawn at random.
"""

from functools import cache

import sympy as sp

from avgen.theory.model.symbols import P

generation = sp.Symbol("n", integer=True, nonnegative=True)
mean, variance = sp.symbols("m sigma^2", nonnegative=True)
"""Of Γ; the mean is G/Z."""


@cache
def labelled_chance(lost: sp.Expr, regained: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The chance that a cell of generation n is labelled, from a daughter's chances of loss and of regain."""
    chance = sp.Function("x")
    step = (1 - lost) * chance(generation) + regained * (1 - chance(generation))
    return sp.rsolve(chance(generation + 1) - step, chance(generation), {chance(0): 1})


def _series(expression: sp.Expr) -> sp.Expr:
    """To second order in p."""
    terms = (expression.diff(P, k).subs(P, 0) * P**k / sp.factorial(k) for k in range(3))
    return sp.Add(*map(sp.expand, map(sp.cancel, terms)))


@cache
def expected_estimate(lost: sp.Expr, regained: sp.Expr = sp.S.Zero) -> sp.Expr:
    """-log(E Z⁺/Z)/p to first order in p, where both chances vanish with p."""
    chance = sp.Poly(_series(labelled_chance(lost, regained).replace(sp.Add, _cancelled)), generation)
    raw = (1, mean, variance + mean**2)
    fraction = sp.Add(*(coefficient * raw[power] for (power,), coefficient in chance.terms()))
    return sp.collect(sp.expand(_series(-sp.log(fraction)) / P), P, sp.factor)


def _cancelled(*terms: sp.Expr) -> sp.Expr:
    return sp.factor_terms(sp.Add(*terms))
