"""The general solver: Laplace inversion delay by delay, then the common-ancestor integral between the kinks.

It needs no grid, so a lag and a time may be any numbers, and a density may be singular where it starts. Each
delayed part of the renewal measures is inverted on windows that shrink toward its start, as far as it matters.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise

import numpy as np
import sympy as sp
from flint import acb, arb, arb_poly

from avgen.numerics.precise.ancestors import Ancestry, OutOfReach
from avgen.numerics.precise.delays import renewal, split, sums
from avgen.numerics.precise.integrate import by_gauss, integrate
from avgen.numerics.precise.shape import as_ball, end_power, fraction, is_whole, narrowest_peak
from avgen.numerics.precise.window import BOXES, RATIO, Window
from avgen.theory.model.balls import bits_for, precision
from avgen.theory.model.lifetimes import Density, Lifetime, Piece, is_lattice, leaves
from avgen.theory.model.quadrature import PieceFunction, quadrature

_MOST_KINKS = 260
_MOST_STRETCH = 32
_MOST_DIGITS = 260
_MOST_WORK = 4e7
"""In about microseconds of this solver's steps; counted, not timed, so that results are reproducible."""

_Pane = tuple[arb, arb, list[arb_poly], list[arb_poly]]


class _Measures:
    """The four renewal measures of [0, x] and their densities, as sums over the delays."""

    def __init__(self, law: Lifetime, ancestry: Ancestry, time: Fraction, digits: float, work: list[float]) -> None:
        self.law, self.ancestry, self.time, self.work = law, ancestry, time, work
        self.decay = digits * math.log(10)
        # At s = ∞ the densities vanish, which leaves the atoms.
        atoms = split(law, lambda _: arb(0), time)
        self.delays = sums(atoms, time)
        self.atoms = [np.array([arb(m) for m in four]) for four in renewal(atoms, self.delays, ancestry)]
        self.continuous = not is_lattice(law)
        if self.continuous and len(self.delays) > _MOST_KINKS:
            raise OutOfReach(f"the law has {len(self.delays)} kinks before this time")
        self.growth = self._growth() if self.continuous and Fraction(0) in atoms else arb(0)
        self.peak = narrowest_peak(law) * 36 / digits**0.5 / 6
        self.span = float(time)
        self.window = cache(partial(Window, self.decay))
        self.level = cache(self._level)
        self.panes: dict[tuple[int, int, int], _Pane] = {}
        self.size: dict[int, list[arb]] = {}
        self.deepest = [math.inf if self.continuous else -1] * len(self.delays)

    def spend(self, work: float) -> None:
        self.work[0] += work
        if self.work[0] > _MOST_WORK:
            raise OutOfReach("the law has too many kinks, or too narrow a peak, for so long a time")

    def _growth(self) -> arb:
        """A rate at least that at which the undelayed part grows."""

        @cache
        def rule(piece: Piece) -> list[tuple[float, float]]:
            found = quadrature(Piece(piece.low, piece.low + 2 * sp.S(self.time), piece.formula, piece.values), 4)
            start = as_ball(fraction(piece.low))
            return [(float(t - start), abs(float(m))) for t, m in zip(found.times, found.masses, strict=True)]

        def renews(rate: float) -> bool:
            parts = split(self.law, lambda p: arb(sum(m * math.exp(-rate * t) for t, m in rule(p))), Fraction(0))
            return bool(abs(parts[Fraction(0)]) * self.ancestry.h > 1)

        rate = 0.5 / float(self.time)
        while renews(rate):
            rate *= 1.02
        return arb(rate)

    def _level(self, level: int) -> tuple[Window, arb, list[tuple[np.ndarray, ...]], Iterator[tuple[np.ndarray, ...]]]:
        """The window that ends at time / RATIO^level, and the transforms there, computed as they are asked for."""
        end = as_ball(self.time / RATIO**level)
        stretch = max(1, math.ceil(3 * float(end) / self.peak / BOXES), math.ceil(float(self.growth * end) / 40))
        if stretch > _MOST_STRETCH:
            raise OutOfReach("the density has too narrow a peak for so long a time")
        window = self.window(stretch)

        @cache
        def transform(piece: Piece) -> np.ndarray:
            self.spend(stretch * self.decay**2 * 10)
            function, rate = PieceFunction(piece), self.growth * end
            return window.transform(lambda x: function(end * x) * (-rate * x).exp()) * end

        return window, end, [], renewal(split(self.law, transform, self.time), self.delays, self.ancestry)

    def _pane(self, index: int, level: int, pane: int) -> _Pane:
        window, end, transforms, upcoming = self.level(level)
        while len(transforms) <= index:
            self.spend(len(window.s) * 10)
            transforms.append(next(upcoming))
        self.spend(len(window.s) * window.degree / 3)
        s = window.s + self.growth * end
        parts = zip(transforms[index], self.atoms[index], strict=True)
        damped = window.invert([(np.full(len(s), acb(-atom)) + part) / s for part, atom in parts], pane)
        centre, half = (end * x for x in window.pane(pane))
        slopes = [p.derivative() * (1 / half) + p * self.growth for p in damped]
        sizes = [sum(map(abs, p.coeffs()), arb(0)).mid() for p in damped]
        # Nearer its start a part is smaller still, so once it is negligible it stays so.
        if pane == window.panes - 1:
            largest = self.size[index] = [a.max(b) for a, b in zip(self.size.get(index, sizes), sizes, strict=True)]
            if all(a < b * arb(-self.decay).exp() for a, b in zip(sizes, largest, strict=True)):
                self.deepest[index] = min(self.deepest[index], level)
        return centre, 1 / half, damped, slopes

    def at(self, starts: Sequence[arb], offset: arb, density: bool) -> list[arb]:
        """The continuous parts at a time that lies ``starts[i] + offset`` after the i-th delay."""
        a = b = c = d = arb(0)
        self.spend(25 * len(starts))
        for index, start in enumerate(starts):
            x = start + offset
            if not x > 0:
                continue
            share = float(x) / self.span
            depth = -math.log(share, RATIO) if share > 1e-300 else float(-(x / self.span).log_base(RATIO))
            level = max(0, int(depth))
            if level > self.deepest[index]:
                continue
            panes = self.level(level)[0].panes
            key = index, level, min(panes - 1, int((RATIO ** (1 + level - depth) - 1) / (RATIO - 1) * panes))
            if key not in self.panes:
                self.panes[key] = self._pane(*key)
            centre, scale, totals, slopes = self.panes[key]
            y, (p, q, r, s) = ((x - centre) * scale).mid(), slopes if density else totals
            if self.growth:
                factor = (self.growth * x).exp()
                a, b, c, d = a + factor * p(y), b + factor * q(y), c + factor * r(y), d + factor * s(y)
            else:
                a, b, c, d = a + p(y), b + q(y), c + r(y), d + s(y)
        return [a.mid(), b.mid(), c.mid(), d.mid()]

    def since(self, time: Fraction) -> list[arb]:
        """How long after each earlier delay a time lies."""
        return [as_ball(time - delay) for delay in self.delays[: bisect_right(self.delays, time) * self.continuous]]


def _solve(measures: _Measures, digits: float) -> list[arb]:
    ancestry, time, delays = measures.ancestry, measures.time, measures.delays
    nothing = np.array([arb(0)] * 4)
    running = np.cumsum([nothing, *measures.atoms], axis=0)

    def ended(by: Fraction) -> np.ndarray:
        return running[bisect_right(delays, by)] + measures.at(measures.since(by), arb(0), False)

    def integrand(left: Fraction, right: Fraction) -> partial[list[arb]]:
        atoms = running[bisect_right(delays, time - right)]
        return partial(pairs, measures.since(left), measures.since(time - right), atoms)

    def pairs(before: list[arb], after: list[arb], atoms: np.ndarray, early: arb, late: arb) -> list[arb]:
        return ancestry.pairs(measures.at(before, early, True), atoms + measures.at(after, late, False))

    final, total = ended(time), np.array([arb(0)] * 5)
    for delay, atom in zip(delays, measures.atoms, strict=True):
        if atom[0] != 0:
            total = total + ancestry.pairs(atom, ended(time - delay))
    if measures.continuous and delays:
        kinks = sorted({time, *delays, *(time - delay for delay in delays if time - delay > delays[0])})
        panels = [(integrand(a, b), as_ball(b - a)) for a, b in pairwise(kinks)]
        rough = total + sum(by_gauss(lambda x, y, f=f, w=w: np.array(f(w * x, w * y)), 3) * w for f, w in panels)
        allowed = [(abs(size) * arb(10) ** -digits).mid() for size in ancestry.moments(final, rough)[3:]]
        total = total + sum(integrate(function, width, digits, allowed) for function, width in panels)
    return ancestry.moments(final, total)


def _check_continuable(law: Lifetime, time: Fraction) -> None:
    pieces = (piece for leaf in leaves(law) if isinstance(leaf, Density) for piece in leaf.pieces)
    for piece in pieces:
        if piece.high is not sp.oo and fraction(piece.high) < 1.4 * time and not is_whole(end_power(piece, True)):
            raise OutOfReach("the density is singular at the right end of a piece")


def approximations(law: Lifetime, ancestry: Ancestry, time: Fraction, digits: int, guard: int) -> Iterator[list[arb]]:
    """Ever better values of the eight moments, each from other nodes, until the budget is spent."""
    _check_continuable(law, time)
    work, inner, extra = [-_MOST_WORK * ((digits / 33) ** 2 - 1) * (digits > 33)], digits + 1.0, 2.0
    while inner < _MOST_DIGITS:
        with precision(bits_for(2.2 * inner + guard + 10)):
            values = _solve(_Measures(law, ancestry, time, inner + 2, work), min(inner, digits + extra))
        yield values
        inner, extra = inner + extra, 3 * extra
