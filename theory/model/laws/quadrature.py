"""Integrals against one piece of a density, in any time unit and with singular ends.

The piece is stretched over the whole line, by t = low + e^u or a logistic curve. A power of t at either end
then decays exponentially in u, and a change of unit is a shift. Peaks are located first, since no adaptive
rule refines a peak that it has not seen.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import arb, ctx

from avgen.theory.model.errors import InputError
from avgen.theory.model.formulas.balls import MAX_BITS, ball, ball_function, bits_for, precision
from avgen.theory.model.formulas.exact import plain, substitute
from avgen.theory.model.formulas.nodes import Held
from avgen.theory.model.laws.lifetimes import Piece
from avgen.theory.model.symbols import T

_SCAN = [k / 2 for k in range(-120, 121)]
_FARTHEST = 1e5
_MOST_PANELS = 600


class PieceFunction:
    """A piece's formula, evaluated near either end without loss: precision rises until nothing cancels."""

    def __init__(self, piece: Piece, accuracy: int | None = None) -> None:
        """Values are right to ``accuracy`` bits, or else to nearly the precision of each call."""
        self.piece, self.accuracy = piece, accuracy
        self._compiled: dict[tuple[int, int, bool], Callable[[arb], arb]] = {}
        self._ends: dict[int, tuple[arb, arb]] = {}

    def __call__(self, offset: arb, from_high: bool = False) -> arb:
        """The density at ``low + offset``, or at ``high - offset``."""
        start, offset = ctx.prec, offset.mid()
        wanted = self.accuracy or start - 24
        try:
            while True:
                if (key := (ctx.prec, wanted, from_high)) not in self._compiled:
                    formula, values = _from_end(self.piece, from_high), dict(self.piece.values)
                    self._compiled[key] = ball_function(formula, [T], values, wanted + 8)
                value = self._compiled[key](offset)
                if value.rel_accuracy_bits() >= wanted or _vanishes(value):
                    return value
                # Even a formula that cancels to high order has lost no more than a multiple of these bits.
                nearness = max(0, -int(offset.man_exp()[1] + offset.bits()))
                if ctx.prec > min(MAX_BITS, 4 * start + 24 * nearness):
                    return value
                ctx.prec *= 2
        finally:
            ctx.prec = start

    def _interval(self) -> tuple[arb, arb]:
        if ctx.prec not in self._ends:
            self._ends[ctx.prec] = ball(self.piece.low), ball(self.piece.high)
        return self._ends[ctx.prec]

    def straight(self, x: arb) -> tuple[arb, arb]:
        """Like `stretched`, for a position from -1 to 1 along a bounded piece."""
        low, high = self._interval()
        offset = (high - low) * (1 + x) / 2
        return low + offset, self(offset) * (high - low) / 2

    def stretched(self, u: arb) -> tuple[arb, arb]:
        """The time at ``u``, and the density of u there."""
        low, high = self._interval()
        if self.piece.high is sp.oo:
            offset = u.exp()
            return low + offset, self(offset) * offset
        share = 1 / (1 + abs(u).exp())
        offset = (high - low) * share
        return high - offset if u > 0 else low + offset, self(offset, u > 0) * offset * (1 - share)


@lru_cache(maxsize=512)
def _from_end(piece: Piece, from_high: bool) -> sp.Expr:
    """The formula in the distance from one end, in which (t - low)^a has nothing left to cancel."""
    if piece.low == 0 and not from_high:
        return piece.formula
    end, offset = (piece.high, -T) if from_high else (piece.low, T)
    try:
        return substitute(piece.formula, {T: end + offset})
    except InputError:
        return piece.formula.xreplace({T: Held(end) + offset})


_UNDERFLOW = arb(2) ** -(2**24)


def _vanishes(value: arb) -> bool:
    return bool(value.abs_upper() < _UNDERFLOW)


@dataclass(frozen=True)
class Rule:
    """∫ g(t) f(t) dt ≈ Σ masses · g(times), for g like the weight that the rule was made for."""

    times: list[arb]
    masses: list[arb]
    error: arb
    """Estimated absolute error for the weight itself; infinite where the integral seems to diverge."""
    edges: list[float]
    """The ends of the panels, in u. For a bin they are only some points between -1 and 1."""


@lru_cache(maxsize=16)
def gauss(order: int, bits: int) -> list[tuple[arb, arb]]:
    """Gauss-Legendre nodes and weights on [-1, 1], in increasing order."""
    with precision(bits):
        pairs = [arb.legendre_p_root(order, k, weight=True) for k in reversed(range(order))]
    return [(node.mid(), weight.mid()) for node, weight in pairs]


def summit(height: Callable[[float], arb], left: float, right: float) -> float:
    """Where a function with one peak between two points is highest."""
    for _ in range(45):
        a, b = left + 0.4 * (right - left), right - 0.4 * (right - left)
        left, right = (a, right) if height(a) < height(b) else (left, b)
    return (left + right) / 2


def _peaks(height: Callable[[float], arb]) -> set[tuple[float, float]]:
    """Nested intervals of u around each peak, down to its width."""
    heights = [height(u) for u in _SCAN]
    marks: set[tuple[float, float]] = set()
    tops = [i for i in range(1, len(_SCAN) - 1) if heights[i - 1] < heights[i] >= heights[i + 1]]
    for i in sorted(tops, key=lambda i: -heights[i])[:8]:
        top = summit(height, _SCAN[i - 1], _SCAN[i + 1])
        width = 1.0
        while width > 1e-9 and height(top + width) < height(top) / 1000:
            marks.add((top - width, top + width))
            width /= 2
        marks.add((top - width, top + width))
    return marks


@lru_cache(maxsize=64)
def _landmarks(piece: Piece) -> frozenset[tuple[float, float]]:
    # Term by term, or a narrow peak could hide on the flank of a broad one.
    factor = max(sp.Mul.make_args(piece.formula), key=lambda part: len(part.args) if part.is_Add else 0)
    terms = [piece.formula / factor * term for term in factor.args[:24]] if factor.is_Add else []
    marks: set[tuple[float, float]] = set()
    with precision(80):
        for formula in [piece.formula, *terms]:
            marks |= _peaks(_height(PieceFunction(replace(piece, formula=formula)), None))
    return frozenset(marks)


def _height(function: PieceFunction, weight: Callable[[arb], arb] | None) -> Callable[[float], arb]:
    def height(u: float) -> arb:
        time, density = function.stretched(arb(u))
        value = abs(density * weight(time) if weight else density).mid()
        return value if value.is_finite() else arb(0)

    return height


def _is_bin(piece: Piece) -> bool:
    """Whether the piece is a short stretch of a constant or an exponential, which hides no peak or pole."""
    varying = sp.Mul.make_args(piece.formula.as_independent(T, as_Add=False)[1])
    smooth = all(x == 1 or (isinstance(x, sp.exp) and not x.args[0].diff(T).has(T)) for x in varying)
    return smooth and bool(plain(piece.high) < 2 * plain(piece.low))


def quadrature(
    piece: Piece, digits: int, weight: Callable[[arb], arb] | None = None, most_panels: int = _MOST_PANELS
) -> Rule:
    """A rule that integrates ``weight`` (default 1) against the piece, to this many digits of ∫ |weight| f.

    Use its numbers at a precision of ``digits`` or more.
    """
    function = PieceFunction(piece)
    if _is_bin(piece):
        with precision(bits_for(digits) + 40):
            return _Adaptive(function.straight, weight, digits).rule([-1.0, 1.0], (), most_panels)
    marks = set(_landmarks(piece))
    if weight:
        with precision(80):
            marks |= _peaks(_height(function, weight))
    edges = sorted({end for bracket in marks for end in bracket} or {-1.0, 1.0})
    with precision(bits_for(digits) + 40):
        outwards = (edges[0], -1.0), (edges[-1], 1.0)
        return _Adaptive(function.stretched, weight, digits).rule(edges, outwards, most_panels)


def from_zero(density: Callable[[arb], arb], far: float, digits: int) -> Rule:
    """A rule for a density from 0, where it may be singular, to ``far``, at the current precision."""

    def stretched(u: arb) -> tuple[arb, arb]:
        time = u.exp()
        return time, density(time) * time

    edges = [math.log(far) - k / 2 for k in (3, 2, 1, 0)]
    return _Adaptive(stretched, None, digits).rule(edges, [(edges[0], -2.0)], _MOST_PANELS)


@dataclass(frozen=True)
class _Panel:
    left: float
    right: float
    times: list[arb]
    masses: list[arb]
    total: arb
    size: arb


class _Adaptive:
    def __init__(
        self, place: Callable[[arb], tuple[arb, arb]], weight: Callable[[arb], arb] | None, digits: int
    ) -> None:
        """``place`` gives the time at a value of the rule's variable, and that variable's density there."""
        self.place, self.weight = place, weight
        self.nodes = gauss(12 + digits // 2, ctx.prec)
        self.tolerance = arb(10) ** -(digits + 2)

    def panel(self, left: float, right: float) -> _Panel:
        half = (arb(right) - left) / 2
        points = [self.place((left + half * (1 + node)).mid()) for node, _ in self.nodes]
        times = [time.mid() for time, _ in points]
        masses = [(half * w * density).mid() for (_, density), (_, w) in zip(points, self.nodes, strict=True)]
        terms = masses
        if self.weight:
            terms = [(m * self.weight(t)).mid() if m != 0 else m for t, m in zip(times, masses, strict=True)]
        return _Panel(
            left, right, times, masses, sum(terms, arb(0)).mid(), sum(map(abs, terms), arb(0)).mid()
        )

    def rule(self, edges: list[float], outwards: Iterable[tuple[float, float]], most_panels: int) -> Rule:
        """``outwards`` gives each open end, with its direction."""
        waiting = [self.panel(*ends) for ends in pairwise(edges)]
        size, error = sum((panel.size for panel in waiting), arb(0)), arb(0)
        for edge, step in outwards:
            while True:
                waiting.append(self.panel(*sorted((edge, edge + step))))
                size += waiting[-1].size
                edge, step = edge + step, 2 * step
                if not size.is_finite() or waiting[-1].size <= size * self.tolerance:
                    break
                if abs(edge) > _FARTHEST:
                    error = arb.pos_inf()
                    break
        done: list[_Panel] = []
        while waiting and size.is_finite():
            whole = waiting.pop(0)
            middle = (whole.left + whole.right) / 2
            halves = [self.panel(whole.left, middle), self.panel(middle, whole.right)]
            change = abs(halves[0].total + halves[1].total - whole.total)
            size += halves[0].size + halves[1].size - whole.size
            if change <= size * self.tolerance or len(done) + len(waiting) > most_panels:
                done += halves
                error += change
            else:
                waiting += halves
        done = sorted(done + waiting, key=lambda panel: panel.left)
        return Rule(
            [time for panel in done for time in panel.times],
            [mass for panel in done for mass in panel.masses],
            (error + 2 * size * self.tolerance).mid() if size.is_finite() else arb.pos_inf(),
            [done[0].left, *(panel.right for panel in done)],
        )


def narrow_peaks(piece: Piece) -> list[float]:
    """The distances from the low end of the peaks that are narrow beside that distance."""
    function = PieceFunction(piece)
    tops = {round((left + right) / 2, 6) for left, right in _landmarks(piece) if right - left < 0.3}
    with precision(80):
        return sorted(float(function.stretched(arb(u))[0] - ball(piece.low)) for u in tops)


def peaks(piece: Piece) -> list[tuple[float, float]]:
    """Nested intervals around each peak, down to its width, as distances from the low end."""
    function = PieceFunction(piece)
    with precision(160):
        low = ball(piece.low)
        ends = [[float(function.stretched(arb(u))[0] - low) for u in marks] for marks in _landmarks(piece)]
    return sorted((left, right) for left, right in ends if left < right)
