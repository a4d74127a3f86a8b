"""The moments as integrals over the last common ancestor, for any number of types.

A life that ends is an event. Let e(du) be the mean number of events of one kind at time u, weighted by a
power of the offspring's generation g, and let the offspring have the moments m and V. For a newborn of some
state let X(x) be the mean number of counted cells at the time x later, and G(x) the mean sum of their
generations.

    X(t)  = X(0) + Σ ∫ e(du) · (the change that the event makes in the count)
    XX(t) = X(t) + Σ ∫ e(du) · X(t - u)ᵀ V X(t - u)

The second line counts each cell with itself, and then the pairs by the event at which their lines parted. The
moments of G follow with G + gX in place of X. So everything is a `Term`: the integral of a solution of the
forward renewal equations against at most two of the backward ones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache

import mpmath
import numpy as np
import sympy as sp
from flint import arb

from avgen.numerics.lumping import Lumped, Part, lump
from avgen.numerics.precise.shape import as_ball, fraction, rough_transform, support
from avgen.theory.model.formulas.balls import evaluate
from avgen.theory.model.laws.lifetimes import Lifetime
from avgen.theory.model.process import CellType, Process
from avgen.theory.model.racing import race

MOMENTS = ("Z", "G", "Q", "X", "ZZ", "GZ", "GG", "XX", "XZ")
"""Q is the sum of the squared generations. X counts the cells with the label, or those without it."""


@dataclass(frozen=True)
class Kernel:
    """The defective law chance · exp(-decay·u) · law(du) of the age at which a fate wins the race."""

    clocks: tuple[Lifetime, ...]
    fate: int
    decay: Fraction

    def __hash__(self) -> int:
        # A law of many pieces is slow to hash.
        return hash((*(clock.text for clock in self.clocks), self.fate, self.decay))

    @cached_property
    def law(self) -> Lifetime:
        return race(self.clocks)[self.fate].law

    @cached_property
    def chance(self) -> sp.Expr:
        return race(self.clocks)[self.fate].chance


@dataclass(frozen=True)
class Event:
    state: int
    kernel: Kernel
    division: bool
    mean: Mapping[int, mpmath.mpf]
    """Of the offspring that can lead to a counted cell."""
    pairs: Mapping[tuple[int, int], mpmath.mpf]
    change: mpmath.mpf
    """In the count, on average."""


@dataclass(frozen=True, eq=False)
class System:
    """The renewal equations of one count of cells."""

    kinds: tuple[CellType, ...]
    start: tuple[mpmath.mpf, ...]
    counted: tuple[bool, ...]
    leak: Fraction
    """The rate at which a living cell stops being counted."""
    events: tuple[Event, ...]
    classes: tuple[tuple[int, ...], ...]
    """The communicating classes, each after all that descend from it."""
    like: "System | None" = None
    """Another whose generations are multiples of this one's, and whose tilt this one takes."""

    @property
    def is_scalar(self) -> bool:
        """Whether there is one event, which renews its own state."""
        return [list(event.mean) == [event.state] for event in self.events] == [True] and not self.leak

    def _radius(self, states: Sequence[int], rate: float) -> float:
        """The spectral radius of a class's transformed matrix."""
        matrix = np.zeros((len(self.kinds),) * 2)
        transforms: dict[Kernel, float] = {}
        for event in self.events:
            if event.state in states and not event.mean.keys().isdisjoint(states):
                if (kernel := event.kernel) not in transforms:
                    transforms[kernel] = self._chances[kernel] * rough_transform(
                        kernel.law, rate + float(kernel.decay)
                    )
                for j, m in event.mean.items():
                    matrix[event.state, j] += float(m) * transforms[kernel]
        return float(np.abs(np.linalg.eigvals(matrix[np.ix_(states, states)])).max())

    @cached_property
    def _chances(self) -> dict[Kernel, float]:
        return {x.kernel: float(evaluate(x.kernel.chance, digits=8)) for x in self.events if x.mean}

    def _rate_at(self, states: Sequence[int], radius: float) -> float:
        """The least rate, from 0 on, at which a class's radius has fallen to this."""
        if self._radius(states, 0) <= radius:
            return 0.0
        low, high = -700.0, 700.0
        for _ in range(27):
            middle = (low + high) / 2
            low, high = (middle, high) if self._radius(states, math.exp(middle)) > radius else (low, middle)
        return math.exp(high)

    @cached_property
    def tilt(self) -> Fraction:
        """About the count's growth rate, or 0 if it does not grow. Solutions are kept times exp(-tilt·t)."""
        if self.like:
            return self.like.tilt
        return Fraction(max((self._rate_at(states, 1 + 1e-9) for states in self.classes), default=0))

    @cached_property
    def turnover(self) -> float:
        """About the time from one event to the next, in the class that renews itself the fastest."""
        times = [math.inf]
        for states in self.classes:
            if radius := self._radius(states, float(self.tilt)):
                times.append(0.1 / (self._rate_at(states, 0.9 * radius) - self.tilt))
        return min(times)


@dataclass(frozen=True)
class Events:
    """The measure e: a forward solution."""

    system: System
    event: int
    power: int

    @property
    def tilt(self) -> Fraction:
        return self.system.tilt


@dataclass(frozen=True)
class Descendants:
    """A backward solution: G, or X less the newborn's own exp(-leak·x), so that it starts without a jump."""

    system: System
    state: int
    generations: bool = False

    @property
    def tilt(self) -> Fraction:
        return self.system.tilt


@dataclass(frozen=True)
class Step:
    """Heaviside's function."""

    tilt: Fraction


Factor = Descendants | Step
Function = Events | Factor


@dataclass(frozen=True)
class Term:
    """∫ events(du) · exp(-decay·x) · the product of the factors at x = t - u."""

    events: Events
    factors: tuple[Factor, ...]
    decay: Fraction

    @cached_property
    def rate(self) -> Fraction:
        """That of the weight exp(rate·x) which is left when every function is tilted."""
        return sum(factor.tilt for factor in self.factors) - self.events.tilt - self.decay


_Sum = Sequence[tuple[Descendants | None, Fraction]]
"""A function, as a sum of factors or constants, each with a rate of decay."""


@dataclass(frozen=True)
class Equations:
    cells: System
    marked: System
    """For X."""
    blind_of: tuple[int, ...]
    """The state in ``cells`` of each in ``marked``."""
    terms: Mapping[Term, Mapping[str, mpmath.mpf]]
    """Each with its coefficient in the moments. Those that are infinite are left out."""

    @cached_property
    def laws(self) -> tuple[Lifetime, ...]:
        return tuple(
            dict.fromkeys(x.kernel.law for system in (self.cells, self.marked) for x in system.events)
        )

    @property
    def first(self) -> Fraction | float:
        """The time before which nothing happens."""
        return min((support(law).low for law in self.laws), default=math.inf)

    def initial(self, time: Fraction) -> dict[str, arb]:
        """The moments if nothing has happened, but for the leak."""
        marked = self.marked
        counted = [arb(x) for x, own in zip(marked.start, marked.counted, strict=True) if own]
        share = sum(counted, arb(0)) * as_ball(-marked.leak * time).exp()
        cells = dict.fromkeys(("Z", "ZZ"), arb(1)) | dict.fromkeys(("X", "XX", "XZ"), share)
        return dict.fromkeys(MOMENTS, arb(0)) | cells


@lru_cache(maxsize=8)
def equations(process: Process, labelled: bool, digits: int, horizon: Fraction) -> Equations:
    """X counts the ``labelled`` cells, or else the others, which needs a label that does not leak."""
    blind, marked, blind_of = lump(process, digits) if digits > 80 else lump(process)
    with mpmath.workdps(max(digits, 80) + 10):
        cells = _system(blind, np.ones(len(blind.kinds), dtype=bool))
        label = _system(marked, marked.labelled == labelled)
        alike = cells.is_scalar and label.is_scalar and cells.events[0].kernel == label.events[0].kernel
        # A common tilt costs X as many nepers as it falls behind Z by the horizon.
        if alike and abs(cells.tilt - label.tilt) * horizon < 1:
            label = replace(label, like=cells)
        terms: dict[Term, dict[str, mpmath.mpf]] = defaultdict(lambda: defaultdict(mpmath.mpf))
        for moments, coefficient, term in (*_cell_terms(cells), *_label_terms(label, cells, blind_of)):
            for moment in moments.split() if coefficient and mpmath.isfinite(coefficient) else ():
                terms[term][moment] += coefficient
    return Equations(cells, label, blind_of, {term: dict(own) for term, own in terms.items()})


def _system(lumped: Lumped, counted: np.ndarray) -> System:
    """Lives that end with the label leaked are all lives less those that keep it."""
    leak, relevant = fraction(lumped.leak), lumped.ancestors(counted)
    whole = Fraction(0), 1
    signs = {Part.WHOLE: [whole], Part.KEPT: [(leak, 1)], Part.LEAKED: [whole, (leak, -1)]}
    events = []
    for state in map(int, np.flatnonzero(relevant)):
        kind, own_decay = lumped.kinds[state], leak * bool(counted[state])
        clocks = tuple(fate.clock for fate in kind.fates)
        for number, fate in enumerate(kind.fates):
            means: dict[Fraction, dict] = {decay: defaultdict(mpmath.mpf) for decay in (Fraction(0), leak)}
            pairs: dict[Fraction, dict] = {decay: defaultdict(mpmath.mpf) for decay in means}
            for branch in (x for x in lumped.branches if (x.state, x.fate) == (state, number)):
                for decay, sign in signs[branch.part]:
                    for j in filter(relevant.__getitem__, branch.mean):
                        means[decay][j] += sign * branch.mean[j]
                    for j, k in (pair for pair in branch.pairs if relevant[pair[0]]):
                        pairs[decay][j, k] += sign * branch.pairs[j, k]
            for decay, mean in means.items():
                ended = bool(counted[state]) and decay == own_decay
                if (mean or ended) and (kernel := Kernel(clocks, number, decay)).chance != 0:
                    change = mpmath.fsum(m for j, m in mean.items() if counted[j]) - ended
                    events.append(
                        Event(
                            state,
                            kernel,
                            fate.division and bool(mean),
                            dict(mean),
                            dict(pairs[decay]),
                            change,
                        )
                    )
    classes = tuple(states for states in lumped.classes if relevant[states[0]])
    return System(lumped.kinds, lumped.start, tuple(map(bool, counted)), leak, tuple(events), classes)


def _count(system: System, state: int) -> _Sum:
    if not any(state in states for states in system.classes):
        return []
    return [(Descendants(system, state), Fraction(0)), *[(None, system.leak)] * system.counted[state]]


def _products(events: Events, first: _Sum, second: _Sum) -> Iterator[Term]:
    for a, early in first:
        for b, late in second:
            factors = sorted(
                filter(None, (a, b)), key=lambda x: (x.system is events.system, x.generations, x.state)
            )
            yield Term(events, tuple(factors) or (Step(events.tilt + early + late),), early + late)


def _since(events: Events) -> Term:
    """The events so far, less what has leaked since."""
    return Term(events, (Step(events.tilt + events.system.leak),), events.system.leak)


def _cell_terms(cells: System) -> Iterator[tuple[str, mpmath.mpf, Term]]:
    for index, event in enumerate(cells.events):
        plain, once, twice = (Events(cells, index, power) for power in range(3))
        d = mpmath.mpf(event.division)
        # A cell of generation g - d gives way to change + 1 cells of generation g.
        yield "Z ZZ", event.change, _since(plain)
        yield from (("G GZ", x, _since(e)) for x, e in ((event.change, once), (d, plain)))
        yield from (("Q GG", x, _since(e)) for x, e in ((event.change, twice), (2 * d, once), (-d, plain)))
        for (j, k), v in event.pairs.items():
            Z, other_Z = _count(cells, j), _count(cells, k)
            G, other_G = ([(Descendants(cells, i, generations=True), Fraction(0))] for i in (j, k))
            for moment, times, e, a, b in (
                ("ZZ", 1, plain, Z, other_Z),
                ("GZ", 1, plain, G, other_Z),
                ("GZ", 1, once, Z, other_Z),
                ("GG", 1, plain, G, other_G),
                ("GG", 2, once, G, other_Z),
                ("GG", 1, twice, Z, other_Z),
            ):
                yield from ((moment, times * v, term) for term in _products(e, a, b))


def _label_terms(
    marked: System, cells: System, blind_of: Sequence[int]
) -> Iterator[tuple[str, mpmath.mpf, Term]]:
    for index, event in enumerate(marked.events):
        events = Events(marked, index, 0)
        yield "X XX XZ", event.change, _since(events)
        for (j, k), v in event.pairs.items():
            for moment, other in (("XX", _count(marked, k)), ("XZ", _count(cells, blind_of[k]))):
                yield from ((moment, v, term) for term in _products(events, _count(marked, j), other))
