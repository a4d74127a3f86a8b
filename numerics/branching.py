"""The factorial moments of the offspring numbers, which are all that the moment equations need of Φ."""

from dataclasses import dataclass
from functools import lru_cache

import mpmath
import sympy as sp

from avgen.theory.model.balls import evaluate
from avgen.theory.model.scenario import Model
from avgen.theory.model.symbols import X, Y


@dataclass(frozen=True)
class Brood:
    """Derivatives at (1, 1) of one cell's joint pgf, named by the variables; inf where they diverge."""

    x: mpmath.mpf
    y: mpmath.mpf
    xx: mpmath.mpf
    xy: mpmath.mpf
    yy: mpmath.mpf


@dataclass(frozen=True)
class Branching:
    h: mpmath.mpf
    """E N."""
    v: mpmath.mpf
    """E N(N - 1)."""
    labelled: Brood
    """h₊ is its x, v₊ its xx, and w its xx + xy."""
    unlabelled: Brood


@lru_cache(maxsize=32)
def _derivatives(pgf: sp.Expr) -> tuple[sp.Expr, ...]:
    x, y = pgf.diff(X), pgf.diff(Y)
    return x, y, x.diff(X), x.diff(Y), y.diff(Y)


def _at_one(derivative: sp.Expr, model: Model, digits: int) -> mpmath.mpf:
    value = evaluate(derivative, model.values | {X: 1, Y: 1}, digits)
    if not mpmath.isnan(value):
        return value
    # A heavy-tailed law has a branch point at 1, so approach it from below.
    near, nearer = (
        evaluate(derivative, model.values | dict.fromkeys((X, Y), 1 - sp.Integer(10) ** -k), digits)
        for k in (2000, 4000)
    )
    with mpmath.workdps(digits + 5):
        return nearer if abs(nearer - near) <= abs(near) * mpmath.mpf(10) ** (2 - digits) else mpmath.inf


def branching(model: Model, digits: int) -> Branching:
    """The model's offspring moments to this many digits."""

    def brood(pgf: sp.Expr) -> Brood:
        return Brood(*(_at_one(derivative, model, digits) for derivative in _derivatives(pgf)))

    total = brood(model.offspring.rho(X))
    return Branching(total.x, total.xx, brood(model.label.pgf), brood(model.unlabelled_pgf))
