"""The renewal equations for a band of high frequencies, by Neumann's series: x = Σ kernel^n * source.

Each event makes a kink smoother, so the series ends soon. Its terms stay apart, so that in an equation which
builds on another, each kink is convolved only once. It is slow where kinks do not fade, as with atoms.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from flint import arb

from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.equations import Descendants, Events, Function, System
from avgen.numerics.precise.renewal import Lattice, Solutions, Stages, Vector
from avgen.numerics.precise.series import Series

_Vector = Vector[Band]
_Stages = Stages[Band]
_MAGNIFIED_BITS = 5
"""By so much a solution that is a multiple of another may magnify its errors, which the guard bits absorb."""


class ByGenerations(Solutions[Band]):
    """``scales`` are the sizes of the functions, and ``tolerance`` is relative to them."""

    def __init__(self, lattice: Lattice, scales: Callable[[Function], float], tolerance: float) -> None:
        super().__init__(lattice)
        self.scales, self.tolerance = scales, tolerance

    def held(self, series: Series) -> Band:
        return Band.of(series, self.lattice.bits)

    def total(self, parts: Iterable[Band]) -> Band:
        return Band.total(parts)

    def rounded(self, values: Band, function: Function) -> Band:
        return values.rounded(self.unit(function))

    def convolve(self, system: System, inputs: _Vector, units: Sequence[float]) -> _Vector:
        """Each event's kernel with its input, to that event's unit."""
        stop, period = self.lattice.stop, self.lattice.period
        return {
            i: band.convolved(self._kernel(system.events[i].kernel, system.tilt), units[i], stop, period)
            for i, band in inputs.items()
            if band
        }

    def _new_backward(self, system: System, generations: bool) -> _Stages:
        """If all events are divisions that add c cells, the n-th adds n + 1/c times as many generations."""
        if (like := system.like) and not generations and like.events[0].change:
            [own], [other] = system.events, like.events
            first = arb(own.change) / arb(other.change)
            if self._may_multiply([(Descendants(like, other.state), Descendants(system, own.state))], first):
                return _multiples(self._backward(like, False), own.state, first, _thinning(system, like))
        changes = {event.change if event.division else 0 for event in system.events}
        if generations and len(changes) == 1 and all(changes):
            stages, offset = self._backward(system, False), 1 / arb(changes.pop())
            pairs = (
                (Descendants(system, x.state), Descendants(system, x.state, True)) for x in system.events
            )
            if self._may_multiply(pairs, len(stages) + abs(float(offset))):
                return [
                    {i: y.scaled(n + offset) for i, y in x.items()} for n, x in enumerate(stages, start=1)
                ]
        return super()._new_backward(system, generations)

    def _new_forward(self, system: System, power: int) -> _Stages:
        """If only divisions have offspring, the number of events before is the generation."""
        if (like := system.like) and not power:
            first = arb(system.start[system.events[0].state]) / arb(like.start[like.events[0].state])
            if self._may_multiply([(Events(like, 0, 0), Events(system, 0, 0))], first):
                return _multiples(self._forward(like, 0), 0, first, _thinning(system, like))
        if power and all(event.division for event in system.events if event.mean):
            stages = self._forward(system, 0)
            pairs = ((Events(system, i, 0), Events(system, i, power)) for i in range(len(system.events)))
            if self._may_multiply(pairs, max(len(stages), 1) ** power):
                return [
                    {i: x.scaled(arb((n + system.events[i].division) ** power)) for i, x in stage.items()}
                    for n, stage in enumerate(stages)
                ]
        return super()._new_forward(system, power)

    def _may_multiply(self, pairs: Iterable[tuple[Function, Function]], factor: arb | float) -> bool:
        """Whether the first of each pair, times this factor, is still as accurate as the second must be."""
        size = float(abs(arb(factor)).log_base(2))
        return all(self.unit(a) + size <= self.unit(b) + _MAGNIFIED_BITS for a, b in pairs)

    def unit(self, function: Function) -> float:
        return scale + self.tolerance if math.isfinite(scale := self.scales(function)) else math.inf

    def backward(
        self, system: System, functions: Sequence[Descendants], inputs: _Stages
    ) -> Iterator[_Vector]:
        units, waiting, x = list(map(self.unit, functions)), list(inputs), _Vector()
        while waiting or x:
            own = self.added([self.scatter(system, x, forward=False), waiting.pop(0) if waiting else {}])
            yield (x := self.gather(system, self.convolve(system, own, units), forward=False))

    def forward(
        self, system: System, functions: Sequence[Events], births: _Vector, added: _Stages
    ) -> Iterator[_Vector]:
        units, waiting = list(map(self.unit, functions)), list(added)
        while waiting or births:
            events = self.convolve(system, self.scatter(system, births, forward=True), units)
            yield (events := self.added([events, waiting.pop(0) if waiting else {}]))
            births = self.gather(system, events, forward=True)


def _thinning(system: System, like: System) -> arb:
    """The share of the other system's offspring that this one counts."""
    [own], [other] = (x.events[0].mean.values() for x in (system, like))
    return arb(own) / arb(other)


def _multiples(stages: _Stages, key: int, first: arb, ratio: arb) -> _Stages:
    """The stages of a scalar system, of which only the last can be empty, times a geometric sequence."""
    terms = (term for stage in stages for term in stage.values())
    return [{key: term.scaled(first * ratio**n)} for n, term in enumerate(terms)]
