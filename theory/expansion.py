"""The Taylor expansion of α(h₊(p)) in p, and the estimator that it yields (Theorem 1, Proposition 2)."""

from functools import cache

import sympy as sp
from sympy.polys.ring_series import rs_mul

from avgen.theory.quantities import alpha_derivative, h_plus_derivative


@cache
def taylor(order: int) -> tuple[sp.Expr, ...]:
    """The coefficients of p⁰, ..., p^order in α(h₊(p)), from composing the two series at h₊(0) = h."""
    orders = range(1, order + 1)
    names = [*map(alpha_derivative, orders), *map(h_plus_derivative, orders)]
    ring, p, *generators = sp.ring([sp.Dummy(), *names], sp.QQ)
    outer, inner = generators[:order], generators[order:]
    shift = sum(inner[k - 1] * p**k / sp.factorial(k) for k in orders)
    series, power = ring.zero, ring.one
    for k in orders:
        power = rs_mul(power, shift, p, order + 1)
        series += outer[k - 1] * power / sp.factorial(k)
    return (alpha_derivative(0), *(series.coeff_wrt(p, k).as_expr() for k in orders))


def estimator_factor(generation_rate: sp.Expr) -> sp.Expr:
    """What -log(Z⁺/Z)/p must be multiplied by to grow like the average generation, as p → 0."""
    return generation_rate / -taylor(2)[1]


def estimator_bias() -> sp.Expr:
    """With that factor, the estimator's long-time relative error is this times p, plus O(p²)."""
    _, first, second = taylor(2)
    return sp.expand(second / first)
