"""A lifetime law on nested lattices: masses that give the same integrals of smooth functions.

Level 0 has the whole law. Level k has the law times a smooth window w_k around what level k - 1 does not
resolve, which is all that its high frequencies depend on. The density times w_k - w_(k+1) is smooth on level
k, so its masses are its samples; the rest come from level k + 1, by the transpose of interpolation.

A low-pass filter finds what is not resolved, so a kink needs no formula. A peak that lies wholly between the
samples would be missed, and is therefore taken from the quadrature's scan. Where only singular ends are left,
an end correction stands for the levels that no solution has asked for yet.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate, count, islice

import sympy as sp
from flint import arb, ctx, fmpz

from avgen.numerics.precise import filters, singular
from avgen.numerics.precise.plan import Hierarchy
from avgen.numerics.precise.series import GUARD, Series, Span, fixed, merged, size_of, total
from avgen.numerics.precise.shape import as_ball, constant, fraction
from avgen.numerics.precise.windows import Window, around
from avgen.numerics.precise.work import OutOfReach, spend
from avgen.theory.model.formulas.balls import ball, precision
from avgen.theory.model.laws.lifetimes import Density, Discrete, Leaf, Lifetime, Piece, fold
from avgen.theory.model.laws.quadrature import PieceFunction, peaks

_ByLevel = Callable[[int], Series]
_Sampler = Callable[[int, int], list[fmpz]]
_ASK_EVERY = 4
_SEEN = 8
"""A peak that is so many steps wide shows in the samples."""
_USUAL_DEPTH = 0.6
"""A solution seldom needs a step below this power of its tolerance, so deeper levels wait until it does."""
_FINEST = Fraction(1, 10**700)
_LEAST_SIZE = -(1 << 20)


class _Sampled:
    """One piece of a density, on every level down to where what is left of it is negligible."""

    def __init__(self, piece: Piece, delay: sp.Expr, hierarchy: Hierarchy) -> None:
        self.function, self.hierarchy = PieceFunction(piece), hierarchy
        self.low = fraction(piece.low + delay)
        self.high = None if piece.high is sp.oo else fraction(piece.high + delay)
        self.cut = hierarchy.horizon + hierarchy.step * filters.low_pass_reach(hierarchy.nepers())
        self.peaks = [(self.low + Fraction(a), self.low + Fraction(b)) for a, b in peaks(piece)]
        self.peaks = [peak for peak in self.peaks if peak[0] < hierarchy.horizon]
        self.structured = 0
        """The last level that has a feature of some weight away from the ends."""
        self.depth = 0
        """The number of levels after which what is left is negligible."""
        self._deeper = self._levels() if self.low < hierarchy.horizon else iter(())
        self._known = list(islice(self._deeper, 1))

    def __call__(self, level: int) -> Series:
        self._known += islice(self._deeper, max(0, level + 1 - len(self._known)))
        return self._known[level] if level < len(self._known) else Series()

    def _restricted(self, parts: Sequence[Series]) -> list[Series]:
        """The masses on successive levels, from the part that each holds by itself."""
        hierarchy, levels = self.hierarchy, [parts[-1]]
        for part in reversed(parts[:-1]):
            weights = filters.interpolation(hierarchy.nepers(levels[-1].mass - self.unit), hierarchy.ratio)
            coarse = levels[-1].convolved(weights).decimated(hierarchy.ratio)
            levels.append(total([part, coarse]).rounded(self.unit - GUARD))
        return levels[::-1]

    def _corrections(
        self, masses: _Sampler, ends: Sequence[Fraction], level: int, nepers: int
    ) -> list[Series] | None:
        """For the samples of a level, to stand for all finer ones. None if they cannot."""
        step, far = self.hierarchy.step_at(level), singular.reach(nepers)
        first, last = self._inside(step)
        if last - first < 2 * far:
            return None
        corrections, width = [], as_ball(step)
        for end in ends:
            sign, span = (1, (first, first + far)) if end == self.low else (-1, (last - far, last))
            samples = Series.of(span[0], masses(*span), self.unit - 2 * GUARD)
            density = partial(self.function, from_high=sign < 0)
            if not (own := singular.correction(density, width, samples, end / step, sign, nepers, self.unit)):
                return None
            corrections.append(own.masses)
            deeper = math.ceil(-own.negligible / math.log2(self.hierarchy.ratio))
            self.depth = max(self.depth, level + 2 + deeper)
        return corrections

    def _inside(self, step: Fraction) -> Span:
        """Points within a quarter of a step of an end are left to the next level."""
        return around(self.low, step)[1] - 1, around(min(self.high or self.cut, self.cut), step)[0] + 1

    def _densities(self, indices: Sequence[int], step: Fraction, bits: float) -> list[arb]:
        """Each is found from its distance to the nearer end, which may be tiny."""
        middle = math.inf if self.high is None else (self.low + self.high) / (2 * step)
        split, values = bisect_left(indices, middle), []
        spend(len(indices) * (5 + bits / 25))
        for own, end, sign in ((indices[:split], self.low, 1), (indices[split:], self.high, -1)):
            if own and end is not None:
                index, shift = divmod(end / step, 1)
                farthest = max(abs(own[0] - index), abs(own[-1] - index))
                with precision(64 * math.ceil((bits + farthest.bit_length() + 32) / 64)):
                    width, offset, from_high = sign * as_ball(step), as_ball(shift), sign < 0
                    values += [self.function((j - index - offset) * width, from_high) for j in own]
        return values

    def _levels(self) -> Iterator[Series]:
        hierarchy, ends = self.hierarchy, [self.low, *filter(None, [self.high])]
        indices = range(*self._inside(hierarchy.step))
        window, bits = Window([(indices.start, indices.stop)], [], 0), float(-hierarchy.tolerance)
        densities = self._densities(indices, hierarchy.step, bits)
        self.unit = self._weight(sum(densities, arb(0))) + hierarchy.tolerance
        known = dict(zip(indices, self._masses(densities, hierarchy.step), strict=True))
        parts: list[Series] = []
        batch = math.ceil(_USUAL_DEPTH * -hierarchy.tolerance / math.log2(hierarchy.ratio))
        spare = singular.spare_levels(hierarchy.nepers(), hierarchy.ratio)
        for level in count():
            if (step := hierarchy.step_at(level)) < _FINEST * hierarchy.step:
                raise OutOfReach("the density is too singular")
            masses = self._sampler(step, bits, known)
            whole = window.times(masses, self._inside(step), self.unit - 2 * GUARD)
            unseen = [(a, b) for a, b in self.peaks if b - a < _SEEN * step]
            bits = -hierarchy.tolerance if unseen else max(whole.mass - self.unit, 0)
            nepers = hierarchy.nepers(bits)
            # Deep down only the ends are left, so it is enough to ask now and then if they still matter.
            rough = [around(end, step) for end in ends]
            if level < _ASK_EVERY + self.structured or level % _ASK_EVERY == 0 or not ends:
                rough = self._unresolved(whole, nepers, step)[0]
            if not (rough or unseen):
                self.depth = max(self.depth, level + 1)
                yield from self._restricted([*parts, whole])
                return
            reach = 2 * filters.low_pass_reach(nepers)
            ends = [x for x in ends if unseen or any(a - reach < x / step < b + reach for a, b in rough)]
            spans = [around(end, step) for end in ends if end < hierarchy.horizon]
            spans += [(around(a, step)[0], around(b, step)[1]) for a, b in unseen]
            while True:
                inner, finer = Window.over(spans, nepers, hierarchy.ratio)
                handed = inner.times(masses, self._inside(step), self.unit - 2 * GUARD)
                smooth = total([whole, handed.scaled(arb(-1))])
                rough, size = self._unresolved(smooth, nepers, step)
                if unseen or size > self.unit - hierarchy.tolerance / 2:
                    self.structured = level + 1
                if merged([*inner.plateaus, *rough]) == inner.plateaus:
                    break
                spans += rough
            at_ends = not unseen and inner.plateaus == [around(end, step) for end in ends]
            due = at_ends and len(parts) > spare and (len(parts) - spare) % batch == 0
            if due and (corrections := self._corrections(masses, ends, level, nepers)):
                yield from self._restricted([*parts, total([whole, *corrections])])[: -spare - 1]
                del parts[:-spare]
            parts.append(smooth)
            near = ((j, known[j]) for span in handed.spans for j in range(*span) if j in known)
            window, known = finer, {j * hierarchy.ratio: x // hierarchy.ratio for j, x in near}

    def _weight(self, sampled: arb) -> int:
        """The size of the piece's mass before the horizon. Its errors are relative to that."""
        mass = sampled * as_ball(self.hierarchy.step)
        with precision(128):
            for a, b in self.peaks:
                offset = as_ball(min((a + b) / 2, self.hierarchy.horizon) - self.low)
                mass = mass.max(self.function(offset) * as_ball(min(b - a, self.hierarchy.step))).mid()
        return min(0, max(_LEAST_SIZE, size_of(mass)))

    def _masses(self, densities: Sequence[arb], step: Fraction) -> list[fmpz]:
        return fixed(densities, self.unit - 2 * GUARD, as_ball(step))

    def _sampler(self, step: Fraction, bits: float, known: dict[int, fmpz]) -> _Sampler:
        """It adds to the masses that are ``known``."""

        def sampled(start: int, stop: int) -> list[fmpz]:
            new = [j for j in range(start, stop) if j not in known]
            known.update(zip(new, self._masses(self._densities(new, step, bits), step), strict=True))
            return [known[j] for j in range(start, stop)]

        return sampled

    def _unresolved(self, masses: Series, nepers: int, step: Fraction) -> tuple[list[Span], float]:
        """Where the low-pass filter changes the masses, and the size of the change."""
        change = total([masses, masses.convolved(filters.low_pass(nepers)).scaled(arb(-1))])
        change = change.clipped(None, math.floor(self.hierarchy.horizon / step)).rounded(self.unit)
        points = (
            start + k
            for start, poly in change.runs
            for k, x in enumerate(poly.coeffs())
            if x.bit_length() > GUARD
        )
        return merged(((j, j + 1) for j in points), nepers), change.size


class _Staircase:
    """The constant pieces of a density. Each level comes directly from the masses of the unit step."""

    def __init__(self, heights: Sequence[tuple[Piece, arb]], delay: sp.Expr, hierarchy: Hierarchy) -> None:
        jumps: dict[Fraction, arb] = defaultdict(arb)
        for piece, height in heights:
            jumps[fraction(piece.low + delay)] += height
            jumps[fraction(piece.high + delay)] -= height
        self.hierarchy = hierarchy
        self.jumps = sorted(jump for jump in jumps.items() if jump[0] < hierarchy.horizon)
        self.height = max(height.mid() for _, height in heights)
        self.size = size_of(
            sum((jump * as_ball(hierarchy.horizon - time) for time, jump in self.jumps), arb(0))
        )

    def __call__(self, level: int) -> Series:
        hierarchy, step = self.hierarchy, self.hierarchy.step_at(level)
        unit, stop = self.size + hierarchy.tolerance, math.ceil(hierarchy.horizon / step)
        window_mass = self.height * as_ball(step) * len(self.jumps) * 4 * hierarchy.ratio * hierarchy.nepers()
        if not self.jumps or (bits := size_of(window_mass) - unit) < 0:
            return Series()
        nepers, width = hierarchy.nepers(bits), as_ball(step)
        points = total(filters.point(time / step, nepers).scaled(jump * width) for time, jump in self.jumps)
        slopes = (
            points.convolved(filters.box(hierarchy.nepers()).to_bits(filters.bits_of(nepers)))
            .rounded(unit - GUARD)
            .lowered(unit - 2 * GUARD)
        )
        window = Window([(math.floor(self.jumps[0][0] / step) - 2 * hierarchy.nepers(), stop)], [], 0)
        if level:
            spans = [around(time, step * hierarchy.ratio) for time, _ in self.jumps]
            window = Window.over(spans, nepers, hierarchy.ratio)[1]

        def masses(start: int, stop: int) -> list[fmpz]:
            before = sum((jump for time, jump in self.jumps if time < start * step), arb(0))
            [height] = fixed([before * width], unit - 2 * GUARD)
            return list(accumulate(slopes.entries(start, stop), initial=height))[1:]

        return window.times(masses, (slopes.start if slopes else stop, stop), unit - 2 * GUARD)


class Masses:
    """Call it with a level."""

    def __init__(self, law: Lifetime, hierarchy: Hierarchy) -> None:
        self.hierarchy = hierarchy
        self.sampled: list[_Sampled] = []
        self._levels: dict[int, Series] = {}
        self._by_level = fold(
            law, self._leaf, lambda node, x: self._mixed(node.weights, x), lambda _, x: self._sum(x)
        )

    def __call__(self, level: int) -> Series:
        if level not in self._levels:
            self._levels[level] = self._by_level(level)
        return self._levels[level]

    def _leaf(self, law: Leaf, delay: sp.Expr) -> _ByLevel:
        hierarchy = self.hierarchy
        if isinstance(law, Discrete):
            atoms = [(fraction(time + delay), ball(chance)) for time, chance in law.atoms]
            return lambda level: total(
                filters.point(time / hierarchy.step_at(level), hierarchy.nepers()).scaled(chance)
                for time, chance in atoms
                if time < hierarchy.horizon
            )
        assert isinstance(law, Density)
        heights = [(piece, constant(piece)) for piece in law.pieces]
        sampled = [_Sampled(piece, delay, hierarchy) for piece, height in heights if height is None]
        self.sampled += sampled
        flat = [(piece, height) for piece, height in heights if height is not None]
        parts: list[_ByLevel] = [*sampled, *([_Staircase(flat, delay, hierarchy)] if flat else [])]
        return lambda level: total(part(level) for part in parts)

    def _mixed(self, weights: Sequence[sp.Expr], parts: Sequence[_ByLevel]) -> _ByLevel:
        pairs = list(zip(map(ball, weights), parts, strict=True))
        return lambda level: total(part(level).scaled(weight) for weight, part in pairs)

    def _sum(self, parts: Sequence[_ByLevel]) -> _ByLevel:
        """What the windows leave out of one phase is smooth, and so is its convolution with the others."""

        def masses(level: int) -> Series:
            stop = math.ceil(self.hierarchy.horizon / self.hierarchy.step_at(level))
            return reduce(
                lambda a, b: a.convolved(b, stop).to_bits(ctx.prec), (part(level) for part in parts)
            )

        return masses
