"""The Taylor approximations of E(G/Z) and Var(G/Z) that follow Proposition 2."""

import sympy as sp

from avgen.theory import delta, limits
from avgen.theory.model.symbols import T
from avgen.theory.quantities import MOMENTS


def approximate_mean() -> sp.Expr:
    """G/Z to second order about (E G, E Z), averaged. The first order gives Theorem 3's variance."""
    ratio = delta.generation()
    return ratio.mean + sp.expand((sp.hessian(ratio.mean, ratio.arguments) * ratio.covariance).trace() / 2)


def given_survival(formula: sp.Expr, survival: sp.Expr) -> sp.Expr:
    """A formula in the moments given Z > 0, which has this chance. An extinct family adds 0 to a moment."""
    return sp.expand(formula.xreplace({moment: moment / survival for moment in MOMENTS.values()}))


def growth(formula: sp.Expr, power: int) -> sp.Expr:
    """The limit of formula/t^power for h > 1, for a formula in which the moments' exponentials cancel."""
    polynomial = sp.Poly(sp.cancel(formula.xreplace(limits.one_way().amplitudes)), T)
    return sp.oo if polynomial.degree() > power else sp.factor(polynomial.nth(power))
