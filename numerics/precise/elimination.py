"""The renewal equations on a whole lattice, by Gaussian elimination in the ring of power series.

(I - M)x = source is solved one communicating class at a time. A class of n states takes up to n³ products.
It fails where the lattice is so coarse that too many lives fit into one step.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache

from flint import arb

from avgen.numerics.precise.equations import Descendants, Events, Function, System
from avgen.numerics.precise.renewal import Lattice, Solutions, Stages, Vector
from avgen.numerics.precise.series import GUARD, ONE, Series, total
from avgen.numerics.precise.work import OutOfReach

_Vector = Vector[Series]
_Stages = Stages[Series]
_MOST_SQUARINGS = 40


class ByElimination(Solutions[Series]):
    def __init__(self, lattice: Lattice) -> None:
        super().__init__(lattice)
        self._factors = cache(self._new_factors)
        self._sources: dict[Function, float] = defaultdict(lambda: -math.inf)
        """The size of the largest part of each backward source, before the parts cancel."""

    def held(self, series: Series) -> Series:
        return series

    def total(self, parts: Iterable[Series]) -> Series:
        return total(parts)

    def rounded(self, values: Series, function: Function) -> Series:
        return values.to_bits(self.lattice.bits)

    def convolve(self, system: System, inputs: _Vector) -> _Vector:
        """Each event's kernel with its input. Neither keeps bits that the other would make negligible."""
        bits, outputs = self.lattice.bits, {}
        for index, series in inputs.items():
            if series and (kernel := self._kernel(system.events[index].kernel, system.tilt)):
                coarse = kernel.rounded(kernel.mass - bits - GUARD)
                product = series.to_bits(bits).convolved(coarse, self.lattice.stop)
                outputs[index] = product.rounded(series.size + kernel.mass - bits)
        return outputs

    def scale(self, function: Function) -> float:
        """The size to which the function's errors are relative."""
        return max(self(function).size, self._sources[function])

    def backward(
        self, system: System, functions: Sequence[Descendants], inputs: _Stages
    ) -> Iterator[_Vector]:
        parts = self.convolve(system, self.added(inputs))
        for index, part in parts.items():
            self._sources[functions[index]] = max(part.size, self._sources[functions[index]])
        yield self._solve(system, self.gather(system, parts, forward=False), forward=False)

    def forward(
        self, system: System, functions: Sequence[Events], births: _Vector, added: _Stages
    ) -> Iterator[_Vector]:
        given = self.added(added)
        source = self.added([births, self.gather(system, given, forward=True)])
        yield self.added([self._solve(system, source, forward=True), given])

    def _times(self, a: Series, b: Series) -> Series:
        return a.convolved(b, self.lattice.stop).to_bits(self.lattice.bits)

    def _plus(self, series: Series | None, products: Iterable[tuple[Series | None, Series | None]]) -> Series:
        parts = (self._times(a, b) for a, b in products if a and b)
        return total([series or Series(), *parts]).to_bits(self.lattice.bits)

    def _solve(self, system: System, source: _Vector, forward: bool) -> _Vector:
        """Backward, x. Forward, kernel * x for every event."""
        x, outputs = _Vector(), _Vector()
        for states in reversed(system.classes) if forward else system.classes:
            # What the classes that are already solved contribute.
            if forward:
                fed = {
                    i: y for i, y in outputs.items() if not system.events[i].mean.keys().isdisjoint(states)
                }
            else:
                fed = self.convolve(system, self.scatter(system, x, forward, states))
            inflow = self.gather(system, fed, forward)
            sides = {i: total(part.get(i, Series()) for part in (source, inflow)) for i in states}
            x |= self._substitute(self._factors(system, states), sides, forward)
            if forward:
                outputs |= self.convolve(system, self.scatter(system, x, forward, states))
        return outputs if forward else x

    def _new_factors(self, system: System, states: tuple[int, ...]) -> Mapping[tuple[int, int], Series]:
        """I - M = (I - L)(D - U), with L below the diagonal, U above it, and the inverse of D on it."""
        parts = defaultdict(list)
        for event in (event for event in system.events if event.state in states):
            for j in event.mean.keys() & states:
                parts[event.state, j].append(
                    self._kernel(event.kernel, system.tilt).scaled(arb(event.mean[j]))
                )
        matrix = {place: total(own).to_bits(self.lattice.bits) for place, own in parts.items()}
        for position, k in enumerate(states):
            matrix[k, k] = self._resolvent(matrix.get((k, k), Series()))
            rest = states[position + 1 :]
            for i in (i for i in rest if (i, k) in matrix):
                matrix[i, k] = self._times(matrix[i, k], matrix[k, k])
                for j in (j for j in rest if (k, j) in matrix):
                    matrix[i, j] = self._plus(matrix.get((i, j)), [(matrix[i, k], matrix[k, j])])
        return matrix

    def _substitute(
        self, factors: Mapping[tuple[int, int], Series], sides: _Vector, transposed: bool
    ) -> _Vector:
        x = dict(sides)
        for order, divide in ((list(x), transposed), (list(x)[::-1], not transposed)):
            for position, i in enumerate(order):
                known = ((factors.get((j, i) if transposed else (i, j)), x[j]) for j in order[:position])
                x[i] = self._plus(x[i], known)
                x[i] = self._times(x[i], factors[i, i]) if divide else x[i]
        return x

    def _resolvent(self, kernel: Series) -> Series:
        """1/(1 - M) = (1 + M)/(1 - M²), until no mass lies before time 0; then Newton's iteration."""
        stop, unit, resolvent = self.lattice.stop, -self.lattice.bits, ONE
        if kernel and kernel.start == 0:
            prompt = kernel.clipped(0, 1)
            factor = 1 / (1 - prompt.entries(0, 1)[0] * arb(2) ** prompt.exponent)
            resolvent, kernel = ONE.scaled(factor), kernel.clipped(1, stop).scaled(factor)
        for _ in range(_MOST_SQUARINGS):
            if not (kernel := kernel.clipped(None, stop).rounded(unit)):
                return resolvent
            if 0 < kernel.start < stop // 8:
                break
            resolvent, kernel = self._plus(resolvent, [(resolvent, kernel)]), kernel.convolved(kernel, stop)
        else:
            raise OutOfReach("too many lives fit into the shortest time that the solver resolves")
        inverse, lengths = ONE, [stop]
        while lengths[-1] > 2 * kernel.start:
            lengths.append((lengths[-1] + 1) // 2)
        for length in reversed(lengths):
            defect = total([ONE, kernel.convolved(inverse, length), inverse.scaled(arb(-1))])
            defect = defect.clipped(length // 2 if length > lengths[-1] else 0, length).rounded(unit)
            inverse = total([inverse, inverse.convolved(defect, length)]).rounded(unit)
        return self._times(resolvent, inverse)
