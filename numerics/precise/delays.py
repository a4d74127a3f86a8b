"""A lifetime law, and its renewal measures, as sums of delayed functions that have no kink after their start.

The transform is L(s) = Σ e^(-sa) g_a(s) over the kinks a. A piece of density that ends is continued beyond
its end and subtracted again from there. The parts g_a may be numbers or arrays of them, one for each s.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import arb

from avgen.numerics.precise.ancestors import Ancestry, OutOfReach
from avgen.numerics.precise.shape import as_ball, fraction
from avgen.theory.model.lifetimes import Density, Discrete, Lifetime, Mixture, Phases, Piece

Parts = dict[Fraction, Any]
MOST_DELAYS = 20_000


def split(law: Lifetime, transform: Callable[[Piece], Any], horizon: Fraction) -> Parts:
    """The parts that start by ``horizon``. ``transform`` gives that of a formula from its low end on."""
    lag = fraction(law.lag)
    horizon -= lag
    parts: Parts = defaultdict(int)
    if isinstance(law, Discrete):
        parts.update({fraction(time): as_ball(fraction(chance)) for time, chance in law.atoms})
    elif isinstance(law, Mixture):
        for weight, component in zip(law.weights, law.components, strict=True):
            for delay, part in split(component, transform, horizon).items():
                parts[delay] += part * as_ball(fraction(weight))
    elif isinstance(law, Phases):
        parts[Fraction(0)] = arb(1)
        for component in law.components:
            before, parts = parts, defaultdict(int)
            for delay, part in split(component, transform, horizon).items():
                for earlier, other in before.items():
                    parts[earlier + delay] += _times(part, other)
            if len(parts) > MOST_DELAYS:
                raise OutOfReach("the law has too many kinks")
    else:
        assert isinstance(law, Density)
        for piece in law.pieces:
            for start, sign in ((piece.low, 1), (piece.high, -1)):
                if start is not sp.oo and fraction(start) <= horizon:
                    parts[fraction(start)] += (
                        transform(Piece(start, sp.oo, piece.formula, piece.values)) * sign
                    )
    return {delay + lag: part for delay, part in parts.items() if delay <= horizon}


def _times(a: Any, b: Any) -> Any:
    return b * a if isinstance(a, arb) else a * b


def sums(parts: Mapping[Fraction, Any], horizon: Fraction) -> list[Fraction]:
    """Every sum of one or more of the parts' delays, up to the horizon, in order."""
    waiting, seen, found = sorted(parts), set(parts), []
    while waiting:
        found.append(heapq.heappop(waiting))
        for later in (found[-1] + delay for delay in parts):
            if later <= horizon and later not in seen:
                seen.add(later)
                heapq.heappush(waiting, later)
        if len(seen) > MOST_DELAYS:
            raise OutOfReach("the law has too many kinks before this time")
    return found


def renewal(parts: Parts, delays: list[Fraction], ancestry: Ancestry) -> Iterator[tuple[Any, ...]]:
    """The four measures' parts at each delay in turn, from R = L(1 + hR) and its derivatives in h."""
    prompt = parts.get(Fraction(0), 0)
    later = {delay: part for delay, part in parts.items() if delay}
    factors = (ancestry.h, ancestry.h, ancestry.h, ancestry.decay)
    divisors = [1 / (1 - prompt * factor) for factor in factors] if Fraction(0) in parts else []
    # What follows a life, in each of the four equations.
    follows: dict[Fraction, list[Any]] = {}
    for delay in delays:
        measures: list[Any] = []
        follows[delay] = []
        for k, factor in enumerate(factors):
            source = measures[k - 1] * k if k in (1, 2) else int(delay == 0)
            total = sum(
                _times(part, follows[delay - a][k]) for a, part in later.items() if delay - a in follows
            )
            if k in (0, 3) and delay:
                total = total + parts.get(delay, 0)
            if divisors:
                total = _times(total + _times(prompt, source), divisors[k])
            measures.append(total)
            follows[delay].append(total * factor + (source if k in (1, 2) else 0))
        yield tuple(measures)
