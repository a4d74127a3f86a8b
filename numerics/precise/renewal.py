"""The forward and backward renewal equations on one lattice, where measures are masses and functions values.

Both are x = source + gather(kernel * scatter(x)). Backward, x is by the state of a newborn: `scatter` sums it
over an event's offspring, and `gather` sums over the state's events. Forward, x is the births of each state,
and the two are transposed. Every solution is filtered, since a filter is put into its source.
"""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import zip_longest
from typing import Generic, TypeVar

from flint import arb

from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.equations import Descendants, Events, Function, Kernel, Step, System
from avgen.numerics.precise.series import Series
from avgen.numerics.precise.shape import as_ball

Values = TypeVar("Values", Series, Band)
Vector = dict[int, Values]
"""By state or by event. What is left out is zero."""
Stages = Sequence[dict[int, Values]]
"""The terms of a sum, by the number of events that they hold. Elimination has one term for all."""


@dataclass(frozen=True)
class Lattice:
    step: Fraction
    stop: int
    """The index before which solutions are computed."""
    bits: int
    masses: Callable[[Kernel], Series]
    """Of a kernel, without its decay."""
    impulse: Series
    """The filter."""
    heaviside: Callable[[Fraction], Series]
    """The filtered values of exp(-rate·x) for x > 0, by the rate."""
    period: int | None = None
    """With which the kinks recur, if they do."""
    midpoints: bool = False
    """Whether masses and values stand half a step after their index. The events then come `averaged`."""


class Solutions(ABC, Generic[Values]):
    """Call it for any function of the equations, times exp(-tilt·t). Each is computed when needed."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self._heaviside: Callable[[Fraction], Values] = cache(lambda rate: self.held(lattice.heaviside(rate)))
        self._summed: Callable[[Events | Descendants], Values] = cache(self._new_sum)
        self.forget()

    def forget(self) -> None:
        """Free what the functions so far were computed from."""
        self._kernel: Callable[[Kernel, Fraction], Values] = cache(self._new_kernel)
        self._backward: Callable[[System, bool], Stages[Values]] = cache(self._new_backward)
        self._forward: Callable[[System, int], Stages[Values]] = cache(self._new_forward)

    def __call__(self, function: Function) -> Values:
        return self._heaviside(function.tilt) if isinstance(function, Step) else self._summed(function)

    @abstractmethod
    def held(self, series: Series) -> Values:
        """In the form that this solver works with."""

    @abstractmethod
    def total(self, parts: Iterable[Values]) -> Values: ...

    @abstractmethod
    def rounded(self, values: Values, function: Function) -> Values: ...

    @abstractmethod
    def backward(
        self, system: System, functions: Sequence[Descendants], inputs: Stages[Values]
    ) -> Iterator[Vector[Values]]:
        """x = gather(kernel * (scatter(x) + inputs)). ``functions`` are those of the events' states."""

    @abstractmethod
    def forward(
        self, system: System, functions: Sequence[Events], births: Vector[Values], added: Stages[Values]
    ) -> Iterator[Vector[Values]]:
        """The events e = kernel * scatter(births + gather(e)) + added."""

    def added(self, vectors: Iterable[Vector[Values]]) -> Vector[Values]:
        parts = defaultdict(list)
        for vector in vectors:
            for key, values in vector.items():
                parts[key].append(values)
        return {key: whole for key, own in parts.items() if (whole := self.total(own))}

    def scatter(
        self, system: System, x: Vector[Values], forward: bool, states: Container[int] | None = None
    ) -> Vector[Values]:
        """The inputs of the events; of those of some states only, if they are given."""
        events = [
            (i, event) for i, event in enumerate(system.events) if states is None or event.state in states
        ]
        if forward:
            return {i: x[event.state] for i, event in events if event.state in x}
        return self.added(
            {i: x[j].scaled(arb(m))} for i, event in events for j, m in event.mean.items() if j in x
        )

    def gather(self, system: System, outputs: Vector[Values], forward: bool) -> Vector[Values]:
        if not forward:
            return self.added({system.events[i].state: x} for i, x in outputs.items())
        return self.added(
            {j: x.scaled(arb(m)) for j, m in system.events[i].mean.items()} for i, x in outputs.items()
        )

    def _new_sum(self, function: Events | Descendants) -> Values:
        if isinstance(function, Events):
            stages, key = self._forward(function.system, function.power), function.event
        else:
            stages, key = self._backward(function.system, function.generations), function.state
        return self.rounded(self.total(stage[key] for stage in stages if key in stage), function)

    def _new_kernel(self, kernel: Kernel, tilt: Fraction) -> Values:
        masses = self.lattice.masses(kernel).clipped(None, self.lattice.stop - self.lattice.impulse.start)
        rate = as_ball((tilt + kernel.decay) * self.lattice.step)
        if self.lattice.midpoints:
            return self.held(masses.scaled((-rate / 2).exp()).damped(rate, self.lattice.bits).averaged())
        return self.held(masses.damped(rate, self.lattice.bits))

    def _new_backward(self, system: System, generations: bool) -> Stages[Values]:
        heaviside = self._heaviside(system.tilt + system.leak)
        events = [(i, event) for i, event in enumerate(system.events) if event.division or not generations]
        inputs = [{i: heaviside.scaled(arb(event.change) + generations) for i, event in events}]
        for counts in self._backward(system, False) if generations else ():
            inputs.append(_divisions(system, self.scatter(system, counts, forward=False)))
        return list(
            self.backward(system, [Descendants(system, x.state, generations) for x in system.events], inputs)
        )

    def _new_forward(self, system: System, power: int) -> Stages[Values]:
        # A division adds g^k - (g - 1)^k to the weight, where g is the offspring's generation.
        weights = [arb(-math.comb(power, k) * (-1) ** (power - k)) for k in range(power)]
        lower = zip_longest(*(self._forward(system, k) for k in range(power)), fillvalue=None)
        added = [
            self.added(
                {i: x.scaled(weight) for i, x in _divisions(system, events or {}).items()}
                for weight, events in zip(weights, stage, strict=True)
            )
            for stage in lower
        ]
        impulse = self.held(self.lattice.impulse)
        births = {i: impulse.scaled(arb(x)) for i, x in enumerate(system.start) if not power}
        return list(
            self.forward(system, [Events(system, i, power) for i in range(len(system.events))], births, added)
        )


def _divisions(system: System, by_event: Vector[Values]) -> Vector[Values]:
    return {i: values for i, values in by_event.items() if system.events[i].division}
