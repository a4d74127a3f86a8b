"""The derivatives of the Malthus parameter α(h), by implicit differentiation (Proposition 1)."""

from functools import cache

import sympy as sp

from avgen.theory.quantities import Tilted, alpha, alpha_derivative, alpha_plus, alpha_prime, h, h_plus

MALTHUS = h * Tilted(0, alpha) - 1
"""Zero by the definition of α, eq. (3)."""

LABELLED = {h: h_plus, alpha: alpha_plus}
"""Labelled cells form a branching process of their own."""


def at_root(expression: sp.Expr) -> sp.Expr:
    """The expression, with the Malthus equations used to remove the transform at α and at α₊."""
    root = eliminated(MALTHUS, Tilted(0, alpha))
    return expression.xreplace({Tilted(0, alpha): root, Tilted(0, alpha_plus): root.xreplace(LABELLED)})


def eliminated(zero: sp.Expr, unknown: sp.Expr) -> sp.Expr:
    """The unknown, from an expression that is linear in it and equals zero."""
    x = sp.Dummy()
    linear = zero.xreplace({unknown: x})
    return -linear.xreplace({x: 0}) / linear.diff(x)


def differentiated() -> sp.Expr:
    """The total derivative in h of the Malthus equation, which is zero too."""
    return MALTHUS.diff(h) + MALTHUS.diff(alpha) * alpha_prime


@cache
def derivative(order: int) -> sp.Expr:
    """A derivative of α(h), in h and E(τᵏ e^(-ατ))."""
    if order == 1:
        return at_root(eliminated(differentiated(), alpha_prime))
    # Term by term and factor by factor: `diff` is too slow for the thousands of terms of high orders.
    terms = []
    for term in sp.Add.make_args(derivative(order - 1)):
        for base, power in term.as_powers_dict().items():
            terms.append(term * power / base * _total_derivative(base))
    return sp.Add(*terms)


@cache
def _total_derivative(factor: sp.Expr) -> sp.Expr:
    return factor.diff(h) + factor.diff(alpha) * derivative(1)


def in_derivatives(expression: sp.Expr) -> sp.Expr:
    """The expression with E(τᵏ e^(-ατ)) written in α', α'', ..., as the paper writes its results."""
    highest = max((int(m.args[0]) for m in expression.atoms(Tilted) if m.args[1] == alpha), default=0)
    for order in range(highest, 1, -1):
        moment = Tilted(order, alpha)
        zero = derivative(order) - alpha_derivative(order)
        expression = expression.xreplace({moment: eliminated(zero, moment)})
    return at_root(expression.xreplace({Tilted(1, alpha): eliminated(differentiated(), Tilted(1, alpha))}))


def along_h(expression: sp.Expr) -> sp.Expr:
    """The total derivative in h of an expression in h, α, α', α'' and α'''."""
    chain = (expression.diff(alpha_derivative(k)) * alpha_derivative(k + 1) for k in range(4))
    return expression.diff(h) + sp.Add(*chain)
