"""The levels of the nested lattices: each solution's bands, their sizes, and their sums."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial

from flint import arb

from avgen.numerics.precise import filters
from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.elimination import ByElimination
from avgen.numerics.precise.equations import Descendants, Equations, Events, Function, Kernel
from avgen.numerics.precise.limbs import ZERO, Limbs
from avgen.numerics.precise.masses import Masses
from avgen.numerics.precise.neumann import ByGenerations
from avgen.numerics.precise.plan import Plan
from avgen.numerics.precise.renewal import Lattice
from avgen.numerics.precise.series import Series, Span, total
from avgen.numerics.precise.shape import as_ball
from avgen.theory.model.formulas.balls import ball

GUARD_BITS = 24
BLOCK = 64
"""A band's envelope has one size for so many points."""


@dataclass(frozen=True)
class Level:
    bands: Callable[[Function], Band]
    nepers: int
    reach: int
    """Of its filter, in steps."""
    tolerance: float


class Pyramid:
    """A function as the sum of its bands, interpolated where it is needed."""

    def __init__(self, band: Callable[[int], Band], ratio: int, is_measure: bool) -> None:
        self.band, self.ratio, self.is_measure = cache(band), ratio, is_measure
        self._known: dict[int, list[tuple[Span, int, Limbs]]] = defaultdict(list)

    def own(self, level: int, span: Span, nepers: int) -> Limbs:
        """The band of this level."""
        return self.band(level).on(span).to_bits(filters.limb_bits(nepers))

    def whole(self, level: int, span: Span, nepers: int) -> Limbs:
        """The bands of this level and of all coarser ones."""
        return self.below(level, span, nepers).plus(self.own(level, span, nepers), filters.limb_bits(nepers))

    def below(self, level: int, span: Span, nepers: int) -> Limbs:
        """The bands of all coarser levels, on this one."""
        if not level:
            return ZERO
        for (start, stop), accuracy, values in self._known[level]:
            if start <= span[0] and span[1] <= stop and accuracy >= nepers:
                return values.part(span[0] - start, span[1] - start).to_bits(filters.limb_bits(nepers))
        upsample = filters.upsampler(nepers, self.ratio, not self.band(level - 1), self.is_measure)
        values = upsample(self.whole(level - 1, upsample.needs(span), nepers), span)
        self._known[level].append((span, nepers, values))
        # The spans of a level nearly always lie within those of the level before.
        self._known.pop(level - 3, None)
        return values

    def previous(self, level: int, span: Span, nepers: int) -> Limbs:
        """The band of the level before, on this one."""
        upsample = filters.upsampler(nepers, self.ratio, False, self.is_measure)
        return upsample(self.own(level - 1, upsample.needs(span), nepers), span)


class Levels:
    """The levels, which all times share."""

    def __init__(self, equations: Equations, plan: Plan) -> None:
        self.equations, self.plan, self.hierarchy = equations, plan, plan.hierarchy
        self.masses = {law: Masses(law, plan.hierarchy) for law in equations.laws}
        pieces = [piece for masses in self.masses.values() for piece in masses.sampled]
        self.structured = max([plan.comb_level, *(piece.structured for piece in pieces)])
        """Up to this level a band may be stronger than the one before it."""
        self.depth = max((piece.depth for piece in pieces), default=0)
        nepers = plan.hierarchy.nepers()
        reach = filters.low_pass_reach(nepers)
        coarse = ByElimination(self._lattice(0, filters.low_pass(nepers), nepers, plan.stop, plan.lives))
        lowest = cache(lambda function: Band.of(coarse(function), coarse.lattice.bits))
        self.levels = [Level(lowest, nepers, reach, plan.hierarchy.tolerance)]
        self.scale = cache(coarse.scale)
        self._finest: ByElimination | ByGenerations = coarse
        self.factor = cache(lambda function: self.pyramid(function, partial(self.band, function)))
        self.envelope, self._blocks = cache(self._envelope), cache(self._new_blocks)
        functions = {x for term in equations.terms for x in (term.events, *term.factors)}
        self.descendants = tuple(x for x in functions if isinstance(x, Descendants))
        self.factors = tuple(x for x in functions if not isinstance(x, Events))
        self.events = tuple({Events(x.system, x.event, 0) for x in functions if isinstance(x, Events)})

    def _lattice(self, level: int, impulse: Series, nepers: int, stop: int, lives: int) -> Lattice:
        """Heaviside's function is needed up to the index ``lives``."""
        step, bits = self.hierarchy.step_at(level), filters.bits_of(nepers) + GUARD_BITS // 2

        def masses(kernel: Kernel) -> Series:
            return self.masses[kernel.law](level).scaled(ball(kernel.chance)).to_bits(bits)

        def heaviside(rate: Fraction) -> Series:
            box = filters.box(self.hierarchy.nepers()).to_bits(bits)
            values = filters.unit_step(box, lives - impulse.start).damped(as_ball(rate * step), bits)
            return values.convolved(impulse, lives).clipped(impulse.start, lives).to_bits(bits)

        period = self.plan.period / step
        return Lattice(step, stop, bits, masses, impulse, heaviside, int(period) if period % 1 == 0 else None)

    def descend(self, tolerance: float, exposure: float, until: Fraction) -> bool:
        """Add a level, unless the laws have nothing left. Filters err in proportion to the mass they meet."""
        level, ratio, above = len(self.levels), self.hierarchy.ratio, self.levels[-1].nepers
        mass = max(
            (x(level).mass - min(0, x(0).mass) for x in self.masses.values() if x(0)), default=-math.inf
        )
        if not mass > tolerance:
            return False
        nepers = min(above, self.hierarchy.nepers(max(mass, exposure) - tolerance))
        impulse = total([filters.low_pass(nepers), filters.low_pass(above, ratio).scaled(arb(-1))])
        reach = ratio * filters.low_pass_reach(above)
        stop = math.ceil(until / self.hierarchy.step_at(level)) + 2 * (reach + nepers)
        lattice = self._lattice(level, impulse, nepers, stop, reach)
        self._finest.forget()
        self._finest = solutions = ByGenerations(lattice, self.scale, tolerance)
        self.levels.append(Level(solutions, nepers, reach, tolerance))
        return True

    def band(self, function: Function, level: int) -> Band:
        return self.levels[level].bands(function)

    def pyramid(self, function: Function, band: Callable[[int], Band]) -> Pyramid:
        return Pyramid(band, self.hierarchy.ratio, isinstance(function, Events))

    def strength(self, functions: Iterable[Function], level: int, span: Span) -> float:
        """The size of the strongest of these functions' bands, each relative to its function."""
        bands = ((self.band(x, level).clipped(*span), self.scale(x)) for x in functions)
        return max((band.size - scale for band, scale in bands if band), default=-math.inf)

    def _envelope(self, functions: tuple[Function, ...], level: int) -> dict[int, float]:
        """The `strength` of these functions in each block."""
        sizes: dict[int, float] = defaultdict(lambda: -math.inf)
        for function in functions:
            for block, size in self._blocks(function, level):
                sizes[block] = max(sizes[block], size)
        return dict(sizes)

    def _new_blocks(self, function: Function, level: int) -> list[tuple[int, float]]:
        band, scale = self.band(function, level), self.scale(function)
        return [(block, size - scale) for block, size in band.envelope(BLOCK)]
