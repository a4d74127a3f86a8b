"""The four renewal measures as functions of time, by Laplace inversion delay by delay.

Each delayed part is inverted on windows that shrink toward its start, as far as it matters, and only when a
time in that window is asked for.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache

import numpy as np
import sympy as sp
from flint import arb, arb_poly

from avgen.numerics.precise.ancestors import Ancestry, OutOfReach
from avgen.numerics.precise.delays import renewal, split, sums
from avgen.numerics.precise.reach import growth, last_delay
from avgen.numerics.precise.shape import as_ball, end_power, is_whole, narrowest_peak, pieces
from avgen.numerics.precise.window import BOXES, RATIO, Window
from avgen.theory.model.lifetimes import Lifetime, Piece, is_lattice
from avgen.theory.model.quadrature import PieceFunction
from avgen.theory.model.symbols import T

_MOST_KINKS = 400
_MOST_STRETCH = 32
_GRADES = 4
"""Windows near a kink, where little is at stake, come in this many grades of accuracy."""


@dataclass
class Budget:
    """Work, in about microseconds; counted, not timed, so that results are the same on every machine."""

    left: float

    def spend(self, work: float) -> None:
        self.left -= work
        if self.left < 0:
            raise OutOfReach("the law has too many kinks, or too narrow a peak, for so long a time")


@dataclass(frozen=True)
class _Level:
    """The window that ends at ``end``, and the parts' transforms for it, computed as they are asked for."""

    window: Window
    end: arb
    reciprocals: np.ndarray
    upcoming: Iterator[tuple[np.ndarray, ...]]
    transforms: list[tuple[np.ndarray, ...]] = field(default_factory=list)


_Pane = tuple[arb, arb, list[arb_poly], list[arb_poly]]


class Inverted:
    """The measures of [0, x] and their densities, as sums over the delays."""

    def __init__(self, law: Lifetime, ancestry: Ancestry, time: Fraction, digits: float, budget: Budget):
        self.law, self.ancestry, self.time, self.budget = law, ancestry, time, budget
        self.decay, h = digits * math.log(10), float(ancestry.h)
        # At s = ∞ the densities vanish, which leaves the atoms.
        atoms = split(law, lambda _: arb(0), time)
        self.longest = time - min(atoms, default=time)
        self.continuous = self.longest > 0 and not is_lattice(law)
        last = last_delay(law, h, time, self.decay) if self.continuous else time
        self.delays = sums(atoms, max(last, min(atoms, default=last)))
        if self.continuous and len(self.delays) > _MOST_KINKS:
            raise OutOfReach(f"the law has {len(self.delays)} kinks before this time")
        self.atoms = [np.array([arb(m) for m in four]) for four in renewal(atoms, self.delays, ancestry)]
        # A part levels off, unless it holds any number of lives or a formula continued beyond its end.
        grows = Fraction(0) in atoms or any(piece.high is not sp.oo for piece in pieces(law))
        self.growth = arb(growth(law, h, time) if self.continuous and grows else 0)
        self.peak = narrowest_peak(piece for piece in pieces(law) if not piece.formula.is_polynomial(T))
        self.span, self.scale = float(self.longest), min(narrowest_peak(pieces(law)), float(self.longest))
        starts = {piece: end_power(piece, at_high=False) for piece in pieces(law)}
        powers = [min(power, 3 if piece.high is sp.oo else 0) for piece, power in starts.items()]
        self.singular = not all(map(is_whole, starts.values()))
        self.power = 1 + min(powers, default=0)
        self._window, self._level = cache(Window), cache(self._new_level)
        self._panes: dict[tuple[int, int, int], _Pane] = {}
        self._unit = arb(0)  # the size of the first part, against which others are negligible
        self._deepest = [math.inf] * len(self.delays)

    def _new_level(self, level: int) -> _Level:
        end = as_ball(self.longest / RATIO**level)
        for_peak = float(end) / self.peak * math.sqrt(self.decay) / (3 * BOXES)
        stretch = max(1, math.ceil(for_peak), math.ceil(float(self.growth * end) / 40))
        if stretch > _MOST_STRETCH:
            raise OutOfReach("the density has too narrow a peak for so long a time")
        spared = self.power * max(0.0, float((self.scale / end).log()) - 3) / self.decay
        decay = max(20.0, self.decay * (1 - min(int(spared * _GRADES), _GRADES - 1) / _GRADES))
        window = self._window(decay, stretch)

        @cache
        def transform(piece: Piece) -> np.ndarray:
            self.budget.spend(stretch * decay**2 * 15)
            function, rate = PieceFunction(piece), self.growth * end
            if self.growth:
                return window.transform(lambda x: function(end * x) * (-rate * x).exp()) * end
            return window.transform(lambda x: function(end * x)) * end

        parts = renewal(split(self.law, transform, self.time), self.delays, self.ancestry)
        return _Level(window, end, 1 / (window.s + self.growth * end), parts)

    def _pane(self, index: int, depth: int, pane: int) -> _Pane:
        level = self._level(depth)
        window = level.window
        while len(level.transforms) <= index:
            self.budget.spend(len(window.s) * 10)
            level.transforms.append(next(level.upcoming))
        self.budget.spend(len(window.s) * window.degree / 3)
        parts = zip(level.transforms[index], self.atoms[index], strict=True)
        damped = window.invert(
            [level.reciprocals * (p - atom if atom != 0 else p) for p, atom in parts], pane
        )
        centre, half = (level.end * x for x in window.pane(pane))
        slopes = [p.derivative() * (1 / half) + p * self.growth for p in damped]
        # Nearer its start a part is smaller still, so once it is negligible it stays so.
        if pane == 0:
            size = max(abs(p(-1)).mid() for p in damped) * (self.growth * level.end).exp()
            if index == 0:
                self._unit = self._unit.max(abs(damped[0](1)).min(1)).mid()
            if size <= self._unit * arb(-self.decay).exp():
                self._deepest[index] = min(self._deepest[index], depth)
        return centre, 1 / half, damped, slopes

    def at(self, starts: Sequence[arb], offset: arb, density: bool) -> list[arb]:
        """The continuous parts at a time that lies ``starts[i] + offset`` after the i-th delay."""
        a = b = c = d = arb(0)
        self.budget.spend(len(starts) * self.decay / 3)
        for index, start in enumerate(starts):
            x = start + offset
            if not x > 0:
                break
            share = float(x) / self.span
            depth = -math.log(share, RATIO) if share > 1e-300 else float(-(x / self.span).log_base(RATIO))
            level = max(0, int(depth))
            if level > self._deepest[index]:
                continue
            panes = self._level(level).window.panes
            key = index, level, min(panes - 1, int((RATIO ** (1 + level - depth) - 1) / (RATIO - 1) * panes))
            if key not in self._panes:
                self._panes[key] = self._pane(*key)
            centre, scale, totals, slopes = self._panes[key]
            y, (p, q, r, s) = ((x - centre) * scale).mid(), slopes if density else totals
            if self.growth:
                factor = (self.growth * x).exp()
                a, b, c, d = a + factor * p(y), b + factor * q(y), c + factor * r(y), d + factor * s(y)
            else:
                a, b, c, d = a + p(y), b + q(y), c + r(y), d + s(y)
        return [a.mid(), b.mid(), c.mid(), d.mid()]

    def since(self, time: Fraction, until: Fraction) -> list[arb]:
        """How long ``time`` is after each delay that precedes ``until``."""
        count = bisect_right(self.delays, until) if self.continuous else 0
        return [as_ball(time - delay) for delay in self.delays[:count]]
