"""Nested lattices: the solver for laws with a density.

A convolution acts on each frequency by itself, so the renewal equations can be solved one band at a time.
Level 0 is a uniform lattice over the whole horizon, and has the low frequencies. Each further level is finer,
and has the next band. That band lives only next to the kinks and narrow peaks, and fades with every
generation, so a level needs some hundred points for each of the few kinks that are still rough.

Products do mix frequencies. Each level therefore adds to a term the change that its band makes there, with
the lower bands interpolated. Two high bands must meet for that change to be more than zero:

- a factor's kink meets itself in a product of two factors, which matters until its square is negligible;
- it meets a kink of the events only if the time is near the sum of the two. That is a `contact`.

While contacts cover most of the time, the changes are not formed: the last such level is summed as a whole.

The work grows with the number of kinks, and so fails where many unrelated ones breed.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import count

from flint import arb

from avgen.numerics.precise import filters
from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.equations import Equations, Events, Factor, Function, Term
from avgen.numerics.precise.integrals import Estimate, added, estimates, summed, weight
from avgen.numerics.precise.levels import BLOCK, GUARD_BITS, Levels, Pyramid
from avgen.numerics.precise.limbs import ZERO, Limbs, stretches
from avgen.numerics.precise.plan import Plan
from avgen.numerics.precise.series import GUARD, ONE, Span, merged, total
from avgen.numerics.precise.work import afford
from avgen.theory.model.formulas.balls import precision

_POINT_COST = 100
"""The work for each point of level 0. It is put high, since that level also takes the most memory."""
_NEIGHBOUR_BITS = 0.1
"""A band's square understates what it adds, where it meets the band below, by this share of the bits."""
_SKIRT_BITS = 6
"""By so much a product lies below the tolerance where it is left out point by point."""
_DENSE = 0.6
"""Once contacts cover this share of the time, one plain sum is quicker than the changes that they make."""


@dataclass
class _Group:
    """Products that share no function with the others, and so have places of their own."""

    terms: list[Term]
    factors: tuple[Factor, ...]
    exposure: float = 0.0
    """That of `_Integrals`, for these terms alone."""


def _groups(terms: Iterable[Term]) -> list[_Group]:
    groups: list[tuple[set[Function], list[Term]]] = []
    for term in terms:
        own = {term.events, *term.factors}
        linked = [group for group in groups if group[0] & own]
        groups = [group for group in groups if not group[0] & own]
        groups.append((own.union(*(x for x, _ in linked)), [*(x for _, xs in linked for x in xs), term]))
    return [_Group(own, tuple(dict.fromkeys(x for term in own for x in term.factors))) for _, own in groups]


class _Integrals:
    """The terms at one time. Places are given by x, the time that is left after the event."""

    def __init__(self, solver: Levels, time: Fraction) -> None:
        self.solver, self.time, self.hierarchy = solver, time, solver.hierarchy
        self.terms = list(solver.equations.terms)
        self.measures = list(dict.fromkeys(term.events for term in self.terms))
        self.groups = _groups(term for term in self.terms if len(term.factors) == 2)
        self.sums: dict[Term, arb] = {}
        self.events = cache(lambda events: solver.pyramid(events, partial(self._reversed, events)))
        self.in_contact = 0
        """The last level on which the events' band counts."""
        span = self._range(0)
        self.totals = {
            x: solver.scale(x.events) + weight(x.rate, span, self.hierarchy.step) for x in self.terms
        }
        self.exposure = 0.0
        """The size of the share of any term's events that lie where the last level had work to do."""
        self.contacts: list[Span] = [span]
        self.until = time
        self.tolerance: float = self.hierarchy.tolerance
        """For the next level."""
        self.dense: int | None = 0
        """A level that is yet to be summed as a whole, unless the next takes its place."""

    def _range(self, level: int) -> Span:
        reach, lives = self.solver.levels[level].reach, self.time - self.solver.plan.first
        return -reach, max(0, math.ceil(lives / self.hierarchy.step_at(level))) + reach

    def _is_clear(self, level: int) -> bool:
        """Whether the events are so smooth here that only the band before has a product with this one.

        The others are then left out, so that a band's error is multiplied by something small.
        """
        return level > self.in_contact + 2

    def _reversed(self, events: Events, level: int) -> Band:
        if level > self.in_contact or not (band := self.solver.band(events, level)):
            return Band()
        own, place = self.solver.levels[level], self.time / self.hierarchy.step_at(level)
        turned, shift = band.reflected().shifted(round(place)), place - round(place)
        # A time that is all but on the lattice moves the band by little, which needs few of its bits.
        rest = total([filters.point(shift, own.nepers), ONE.scaled(arb(-1))])
        unit = self.solver.scale(events) + own.tolerance - GUARD
        return Band.total([turned, turned.convolved(Band.of(rest, filters.bits_of(own.nepers)), unit)])

    def _pyramid(self, function: Function) -> Pyramid:
        return self.events(function) if isinstance(function, Events) else self.solver.factor(function)

    def _add(self, terms: Sequence[Term], level: int, span: Span, nepers: int, with_events: bool) -> float:
        """Add what the level's band changes in one of the `stretches`, and return its exposure."""
        step, place = self.hierarchy.step_at(level), (level, span, nepers)

        @cache
        def bands(function: Function) -> tuple[Limbs, Limbs]:
            pyramid = self._pyramid(function)
            if isinstance(function, Events):
                return pyramid.below(*place), pyramid.own(*place) if with_events else ZERO
            return (pyramid.previous if self._is_clear(level) else pyramid.below)(*place), pyramid.own(*place)

        for term, change in added(terms, bands, span, step, filters.limb_bits(nepers)).items():
            self.sums[term] += change
        shares = (
            max(part.size for part in bands(x.events)) + weight(x.rate, span, step) - self.totals[x]
            for x in terms
            if math.isfinite(self.totals[x])
        )
        return max(shares, default=-math.inf)

    def _sum_whole(self) -> None:
        """Start the sums afresh, from all the bands down to the `dense` level."""
        if (level := self.dense) is None:
            return
        step, nepers = self.hierarchy.step_at(level), self.hierarchy.nepers()

        def whole(function: Function, span: Span) -> Limbs:
            return self._pyramid(function).whole(level, span, nepers)

        self.sums = summed(self.terms, whole, self._range(level), step, filters.limb_bits(nepers))
        self.dense = None

    def _spans(self, functions: Iterable[Function], level: int) -> list[Span]:
        within = self._range(level)
        return merged(span for x in functions for span in self.solver.band(x, level).clipped(*within).spans)

    def _paired(self, level: int, contacts: Sequence[Span]) -> list[Span]:
        """The stretches of the bands, the events' among them, that hold a contact."""
        solver, (first, last) = self.solver, self._range(level)
        index = self.time // self.hierarchy.step_at(level)
        events = [(index - b, index - a + 2) for x in solver.events for a, b in solver.band(x, level).spans]
        events = [(max(a, first), min(b, last)) for a, b in events if a < last and b > first]
        return [x for x in merged(self._spans(solver.factors, level) + events) if _meets(contacts, x)]

    def _nepers(self, level: int, span: Span) -> int:
        """For a stretch with a contact. The lower bands need no more digits than the strongest there has."""
        solver, own = self.solver, self.solver.levels[level]
        bands = ((self.events(x).band(level).clipped(*span), x) for x in self.measures)
        events = (band.size - solver.scale(x) for band, x in bands if band)
        strength = max([solver.strength(solver.factors, level, span), *events])
        return min(own.nepers, self.hierarchy.nepers(strength - own.tolerance + 8))

    def _squares(self, group: _Group, level: int, paired: Sequence[Span]) -> Iterator[tuple[Span, int]]:
        """Where a band's product with itself matters outside the contacts, and the nepers that it needs."""
        solver, hierarchy, own = self.solver, self.hierarchy, self.solver.levels[level]
        least = (1 + _NEIGHBOUR_BITS) * hierarchy.tolerance - group.exposure
        for span in self._spans(group.factors, level):
            if _meets(paired, span) or not 2 * solver.strength(group.factors, level, span) > least:
                continue
            cores = self._cores(group, level, span) if self._is_clear(level) else [span]
            for part in stretches(*cores):
                # The lower bands only multiply this one, so they need no more digits than it has.
                strength = solver.strength(group.factors, level, part)
                bits = strength - own.tolerance
                if self._is_clear(level):
                    reach = filters.interpolation_reach(hierarchy.nepers(bits + 8)) + 1
                    around = part[0] // hierarchy.ratio - reach, part[1] // hierarchy.ratio + reach
                    other = max(strength, solver.strength(group.factors, level - 1, around)) + 2
                    bits = min(bits, strength + other + group.exposure - hierarchy.tolerance)
                yield part, min(own.nepers, hierarchy.nepers(bits + 8))

    def _cores(self, group: _Group, level: int, span: Span) -> list[Span]:
        """The parts of a span outside which the band, times itself or the band before, is negligible."""
        own, before = (self.solver.envelope(group.factors, k) for k in (level, level - 1))
        least, ratio = self.hierarchy.tolerance - group.exposure - _SKIRT_BITS, self.hierarchy.ratio

        def product(block: int) -> float:
            size = own.get(block, -math.inf)
            return size + max(size, *(before.get((block + k) // ratio, -math.inf) for k in (-1, 1)))

        blocks = (k for k in range(span[0] // BLOCK, (span[1] - 1) // BLOCK + 1) if product(k) > least)
        return merged(((max(k * BLOCK, span[0]), min((k + 1) * BLOCK, span[1])) for k in blocks), 2 * BLOCK)

    def refine(self, level: int) -> bool:
        """Add a level. The result says whether another is needed."""
        solver, hierarchy, (first, last) = self.solver, self.hierarchy, self._range(level)
        step, nepers = hierarchy.step_at(level), solver.levels[level].nepers
        contacts = [(a * hierarchy.ratio, b * hierarchy.ratio) for a, b in self.contacts]
        if contacts and level > solver.structured + 1:
            contacts = self._contacts(level, with_squares=True)
        self.in_contact = level if contacts else self.in_contact
        # All bands are taken now, since the next level frees what they are computed from.
        for events in self.measures:
            self.events(events).band(level)
        paired = self._paired(level, contacts) if contacts else []
        if nepers == hierarchy.nepers() and sum(b - a for a, b in paired) > _DENSE * (last - first):
            self.dense, paired, exposures = level, [(first, last)], [0.0]
        else:
            self._sum_whole()
            exposures = [
                self._add(self.terms, level, x, self._nepers(level, x), with_events=True)
                for x in stretches(*paired)
            ]
        own: list[Span] = []
        common = list(exposures)
        for group in self.groups:
            squares = dict(self._squares(group, level, paired))
            shares = [self._add(group.terms, level, *x, with_events=False) for x in squares.items()]
            own, exposures = [*own, *squares], exposures + shares
            if level > solver.structured and (shares or common):
                group.exposure = max(_share(shares + common), hierarchy.tolerance)
        if level <= solver.structured:
            self.contacts = [(first, last)]
            return True
        self.contacts = self._contacts(level, with_squares=False) if contacts else []
        if not math.isfinite(max(exposures, default=-math.inf)):
            return False
        self.exposure = _share(exposures)
        self.until = self.time if self.contacts else max(stop for _, stop in own + paired) * step
        self.tolerance = hierarchy.tolerance - (0 if self.contacts else self.exposure)
        if self._is_clear(level + 1):
            self.tolerance -= min(0, solver.strength(solver.descendants, level, (first, last)) + 2)
        return self.tolerance < 0

    def _contacts(self, level: int, with_squares: bool) -> list[Span]:
        """Where the bands of the events and of the factors are both strong. Later levels' lie within these.

        The product of two factors from the band below reaches into this band, and counts ``with_squares``.
        """
        solver, hierarchy, (first, last) = self.solver, self.hierarchy, self._range(level)
        factors, below = (
            solver.envelope(solver.factors, level),
            solver.envelope(solver.factors, level - 1) if with_squares else {},
        )
        index, least = (
            self.time // hierarchy.step_at(level) // BLOCK,
            (1 + _NEIGHBOUR_BITS) * hierarchy.tolerance,
        )

        def strength(place: int) -> float:
            return max(factors.get(place, -math.inf), 2 * below.get(place // hierarchy.ratio, -math.inf))

        return merged(
            (place * BLOCK, (place + 1) * BLOCK)
            for block, size in solver.envelope(solver.events, level).items()
            for place in (index - block - 1, index - block)
            if size + strength(place) > least and first < place * BLOCK < last
        )

    def estimates(self) -> dict[str, Estimate]:
        self._sum_whole()
        scales = {x: self.totals[x] + sum(map(self.solver.scale, x.factors)) for x in self.terms}
        return estimates(self.solver.equations, self.sums, scales, self.time)


def _share(sizes: Sequence[float]) -> float:
    """The size of a sum of shares."""
    top = max(sizes)
    return min(0, top + math.log2(sum(2 ** (x - top) for x in sizes))) if math.isfinite(top) else top


def _meets(spans: Sequence[Span], span: Span) -> bool:
    """``spans`` are in order and apart."""
    k = bisect_right(spans, span[0], key=lambda own: own[1])
    return k < len(spans) and spans[k][0] < span[1]


def solve(
    equations: Equations, times: Sequence[Fraction], bits: int, variant: int
) -> list[dict[str, Estimate]]:
    """The moments at each time, right to about 2^-bits of their scales. Each variant has other lattices."""
    plan = Plan.of(equations, times, -bits, variant)
    afford(_POINT_COST * plan.lives)
    with precision(bits + 2 * GUARD_BITS):
        solver = Levels(equations, plan)
        late = [time + plan.lateness(solver.depth) for time in times]
        active = everything = [_Integrals(solver, time) for time in late]
        for level in count(1):
            tolerance = min(x.tolerance for x in active)
            exposure = max(x.exposure if x.contacts else -math.inf for x in active)
            if not solver.descend(tolerance, exposure, max(x.until for x in active)):
                break
            if not (active := [x for x in active if x.refine(level)]):
                break
        return [x.estimates() for x in everything]
