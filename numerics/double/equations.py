"""The renewal equations of the moments, in the order in which they can be solved.

P counts labelled cells and U unlabelled ones. For small p the estimator's variance cancels when it is written
in P, and for large pt when it is written in U, so both are solved. A name that ends in 0 is the same moment
from an unlabelled progenitor.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np

from avgen.numerics.branching import Branching
from avgen.theory.model.lineage import Floats

Moments = Mapping[str, Floats]


@dataclass(frozen=True)
class Stage:
    """M = alive · S + f * (matrix · M + source), for one moment or a pair."""

    names: tuple[str, ...]
    alive: tuple[int, ...]
    """The moments of a progenitor that has not yet divided."""
    matrix: Floats
    degree: tuple[int, int]
    """The moments grow at most like these powers of E Z and E P."""
    source: Callable[[Moments], list[Floats]] | None = None
    needs: tuple[str, ...] = ()
    size: tuple[float, ...] = (0.0,)
    """For a moment that starts at 0, about its size after the first divisions."""


def stages(moments: Branching, wanted: Collection[str]) -> list[Stage]:
    """The stages that the wanted moments need."""
    h, v = float(moments.h), float(moments.v)
    broods = [
        [float(c) for c in (b.x, b.y, b.xx, b.xy, b.yy)] for b in (moments.labelled, moments.unlabelled)
    ]
    total, both = np.array([[h]]), np.array([brood[:2] for brood in broods])
    loss, regain = both[0, 1], both[1, 0]

    def pairs(first: tuple[Floats, Floats], second: tuple[Floats, Floats]) -> list[Floats]:
        """The products over two different offspring, of a labelled and of an unlabelled mother."""
        mixed = first[0] * second[1] + first[1] * second[0]
        products = (first[0] * second[0], mixed, first[1] * second[1])
        terms = [[c * term for c, term in zip(brood[2:], products, strict=True) if c] for brood in broods]
        return [sum(own, 0 * mixed) for own in terms]

    def typed(M: Moments, name: str) -> tuple[Floats, Floats]:
        return (M["Z"], M["Z"]) if name == "Z" else (M[name], M.get(name + "0", 0 * M[name]))

    def labelled(name: str, degree: tuple[int, int]) -> Stage:
        # A one-way label never returns to an unlabelled family, which leaves one equation of the two.
        count = 2 if regain else 1

        def source(M: Moments) -> list[Floats]:
            return pairs(typed(M, name[0]), typed(M, name[1]))[:count]

        names, matrix, size = (name, name + "0")[:count], both[:count, :count], (0.0, regain)[:count]
        second = len(name) == 2
        return Stage(names, (1, 0)[:count], matrix, degree, source if second else None, tuple(name), size)

    def unlabelled(name: str) -> Stage:
        def source(M: Moments) -> list[Floats]:
            return pairs(typed(M, name[0]), typed(M, name[1]))

        second, degree = len(name) == 2, (len(name), 0)
        return Stage(
            (name, name + "0"), (0, 1), both, degree, source if second else None, tuple(name), (loss, 0.0)
        )

    def cross(M: Moments) -> list[Floats]:
        return [h * M["ZZ"] + v * (M["G"] + M["Z"]) * M["Z"]]

    def square(M: Moments) -> list[Floats]:
        return [h * (2 * M["GZ"] + M["ZZ"]) + v * (M["G"] + M["Z"]) ** 2]

    every = [
        Stage(("Z",), (1,), total, (1, 0)),
        Stage(("G",), (0,), total, (1, 0), lambda M: [h * M["Z"]], (), (h,)),
        Stage(("ZZ",), (1,), total, (2, 0), lambda M: [v * M["Z"] ** 2]),
        Stage(("GZ",), (0,), total, (2, 0), cross, ("G", "ZZ"), (h,)),
        Stage(("GG",), (0,), total, (2, 0), square, ("GZ",), (h,)),
        labelled("P", (0, 1)),
        labelled("PP", (0, 2)),
        labelled("PZ", (1, 1)),
        *map(unlabelled, ("U", "UU", "UZ")),
    ]
    needed = {"Z", *wanted}
    for stage in reversed(every):
        if stage.names[0] in needed:
            needed.update(stage.needs)
    return [stage for stage in every if stage.names[0] in needed]


@dataclass(frozen=True)
class Solution:
    """Moments at the times asked for, each divided by the powers of 2^exponents that its degree gives."""

    values: Floats
    """Times by moments; nan where the solver did not get that far."""
    exponents: Floats
    """Times by two: for E Z and for E P."""
    local_errors: Floats
    drift: Floats
    """At each time, the relative error that has built up on the way."""

    @staticmethod
    def empty(times: int, moments: int) -> "Solution":
        shape = (times, moments)
        return Solution(np.full(shape, np.nan), np.zeros((times, 2)), np.zeros(shape), np.zeros(times))


class System:
    """The stages side by side, with the scale that keeps a growing population within the range of doubles."""

    def __init__(self, stages: list[Stage]) -> None:
        self.stages = stages
        self.names = [name for stage in stages for name in stage.names]
        self.alive = np.array([alive for stage in stages for alive in stage.alive], dtype=float)
        self.sizes = np.array([size for stage in stages for size in stage.size])
        self.degrees = np.array([stage.degree for stage in stages for _ in stage.names])
        self.exponents = np.zeros(2)
        self.one = np.ones(len(self.names))
        """What 1 is for each moment, on the present scale."""

    def step(self, known: Floats, kernel: Floats | None = None) -> tuple[Floats, Floats]:
        """Solve M = known + kernel · B, where B = matrix · M + source. Both are moments by times."""
        moments: dict[str, Floats] = {}
        values, offspring, row = known.copy(), np.zeros_like(known), 0
        for stage in self.stages:
            rows = slice(row, row := row + len(stage.names))
            if stage.source:
                offspring[rows] = stage.source(moments)
            if kernel is not None:
                values[rows] = _implicit(stage.matrix, kernel, known[rows] + offspring[rows] @ kernel.T)
            offspring[rows] += stage.matrix @ values[rows]
            moments.update(zip(stage.names, values[rows], strict=True))
        return values, offspring

    def rescale(self, latest: Floats) -> Floats | None:
        """Change the scale if these moments have grown large, and return the factor for each moment."""
        if not latest.max() > 2.0**100:
            return None
        sizes = np.array([latest[self.names.index(name)] if name in self.names else 0 for name in "ZP"])
        if not sizes.max() > 2.0**100:
            return None
        steps = np.floor(np.log2(np.maximum(sizes, 1)))
        factors = 2.0 ** -(self.degrees @ steps)
        self.exponents, self.one = self.exponents + steps, self.one * factors
        return factors


def _implicit(matrix: Floats, kernel: Floats, known: Floats) -> Floats:
    size = known.size
    operator = np.eye(size) - (matrix[:, None, :, None] * kernel[:, None, :]).reshape(size, size)
    solution = np.linalg.solve(operator, known.ravel())
    if len(matrix) > 1 and matrix[1, 0]:
        # One of the pair may be 1/p times the other; a step of refinement gives each its own precision.
        solution += np.linalg.solve(operator, known.ravel() - operator @ solution)
    return np.asarray(solution, dtype=float).reshape(known.shape)
