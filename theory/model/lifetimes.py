"""Lifetime laws, as data. A lifetime is ``lag`` plus a draw from one of five kinds of law."""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from avgen.theory.model.balls import evaluate
from avgen.theory.model.families import FAMILIES
from avgen.theory.model.symbols import Values


@dataclass(frozen=True, kw_only=True)
class _Law:
    text: str
    """The law as `parse_lifetime` reads it."""
    lag: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Piece:
    """An interval on whose interior the density has one formula."""

    low: sp.Expr
    high: sp.Expr
    formula: sp.Expr
    """In `T` and the symbols of ``values``; `T` is the lifetime less its lag."""
    values: Values = ()


@dataclass(frozen=True, kw_only=True)
class Density(_Law):
    """A law whose density is a formula, piece by piece. It is zero outside the pieces."""

    pieces: tuple[Piece, ...]
    values: Values = ()
    """The parameters as the user gave them, without the lag."""
    family: str | None = None
    definitions: Values = ()
    """The family's own parameters, then its derived ones, in terms of those given."""

    def scipy(self) -> Any:
        """A named family as a frozen scipy.stats distribution, without its lag; None for other laws."""
        if self.family is None:
            return None
        family, definitions = FAMILIES[self.family], dict(self.definitions)
        return family.frozen(*(float(evaluate(definitions[k], dict(self.values))) for k in family.parameters))


@dataclass(frozen=True, kw_only=True)
class DoubleDensity(_Law):
    """A law known only in double precision."""

    distribution: Any = field(compare=False)
    """With a frozen scipy.stats distribution's ``pdf, logpdf, cdf, sf, ppf, isf, support``."""
    identity: str = ""
    """Tells apart laws whose text cannot."""


@dataclass(frozen=True, kw_only=True)
class Discrete(_Law):
    """A fixed lifetime, or finitely many. Its times are rational, so the law is lattice."""

    atoms: tuple[tuple[sp.Rational, sp.Expr], ...]
    """Times and their probabilities."""


@dataclass(frozen=True, kw_only=True)
class Mixture(_Law):
    weights: tuple[sp.Expr, ...]
    components: tuple["Lifetime", ...]


@dataclass(frozen=True, kw_only=True)
class Phases(_Law):
    """The sum of independent phases."""

    components: tuple["Lifetime", ...]


Lifetime = Density | DoubleDensity | Discrete | Mixture | Phases


def leaves(law: Lifetime) -> list[Density | DoubleDensity | Discrete]:
    """The simple laws that a law is made of."""
    if isinstance(law, Mixture | Phases):
        return [leaf for component in law.components for leaf in leaves(component)]
    return [law]


def is_lattice(law: Lifetime) -> bool:
    """Whether all lifetimes are multiples of one span, against Assumptions 1 to 3."""
    return all(isinstance(leaf, Discrete) for leaf in leaves(law))


def is_double(law: Lifetime) -> bool:
    """Whether some part of the law is known only in double precision."""
    return any(isinstance(leaf, DoubleDensity) for leaf in leaves(law))
