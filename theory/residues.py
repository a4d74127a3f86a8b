"""How solutions of renewal equations grow: Laplace transforms, and the residue at the rightmost pole.

For a non-lattice lifetime no other pole shares that real part, and the key renewal theorem makes the
residue the true asymptote.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from avgen.theory.malthus import at_root
from avgen.theory.model.symbols import T
from avgen.theory.quantities import Tilted, s
from avgen.theory.renewal import Renewal

L = Tilted(0, s)


def _solve(system: Sequence[Renewal], sources: Sequence[sp.Expr]) -> list[sp.Expr]:
    """X̂ = source + L·(the integrand's part that is linear in the unknowns): convolutions become products."""
    unknowns = [equation.moment for equation in system]
    feedback = sp.Matrix([equation.integrand for equation in system]).jacobian(unknowns)
    matrix = sp.eye(len(system)) - L * feedback
    return list(matrix.adjugate() * sp.Matrix(sources) / sp.factor(matrix.det()))


def _forcing(equation: Renewal, system: Sequence[Renewal]) -> sp.Expr:
    return equation.integrand.xreplace({other.moment: sp.S.Zero for other in system})


def transforms(system: Sequence[Renewal]) -> dict[sp.Symbol, sp.Expr]:
    """The Laplace transforms of first moments, whose equations are linear."""
    survival = (1 - L) / s
    solution = _solve(system, [equation.survival * survival for equation in system])
    return {equation.moment: sp.factor(found) for equation, found in zip(system, solution, strict=True)}


def residue(transform: sp.Expr, pole: sp.Expr) -> sp.Expr:
    """The polynomial in t that multiplies exp(pole·t) in the residue of exp(st)·transform."""
    factors = sp.factor(transform).as_powers_dict()
    vanishing = {base: -power for base, power in factors.items() if _at(base, pole) == 0}
    order = sum(vanishing.values())
    regular = sp.exp((s - pole) * T)
    for base, power in factors.items():
        if base in vanishing:
            # Its Taylor series over (s - pole): every zero here is simple, since L is strictly decreasing.
            slopes = (_at(base.diff(s, k), pole) / sp.factorial(k) for k in range(1, order + 1))
            base = sp.Add(*(slope * (s - pole) ** k for k, slope in enumerate(slopes)))
        regular *= base**power
    return _at(regular.diff(s, order - 1), pole) / sp.factorial(order - 1)


def _at(expression: sp.Expr, point: sp.Expr) -> sp.Expr:
    return at_root(expression.xreplace({s: point}))


def driven(
    system: Sequence[Renewal], amplitudes: Mapping[sp.Symbol, sp.Expr], rate: sp.Expr
) -> dict[sp.Symbol, sp.Expr]:
    """The amplitudes of second moments, whose forcing grows at a rate above their own Malthus parameter.

    A moment is its amplitude, a polynomial in t, times exp(rate·t). A forcing tᵏ exp(rate·t) has the
    transform k!/(s - rate)ᵏ⁺¹, so that the residue is a k-th derivative.
    """
    forcings = [sp.Poly(_forcing(equation, system).xreplace(amplitudes), T) for equation in system]
    found = dict.fromkeys((equation.moment for equation in system), sp.S.Zero)
    for k in range(max(0, *(forcing.degree() for forcing in forcings)) + 1):
        responses = _solve(system, [L * forcing.nth(k) for forcing in forcings])
        for moment, response in zip(found, responses, strict=True):
            found[moment] += (sp.exp((s - rate) * T) * response).diff(s, k).xreplace({s: rate})
    return found
