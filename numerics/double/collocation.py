"""Solve renewal equations by collocation on panels that adapt to the solution.

The nodes include both ends of a panel, which keeps the method stable on panels many lifetimes wide.
"""

from typing import NamedTuple

import numpy as np

from avgen.numerics.double.densities import Goal
from avgen.numerics.double.equations import Solution, System
from avgen.numerics.double.panels import NUDGE, Kinks, local, march, remainder, vandermonde
from avgen.numerics.double.survival import Survival
from avgen.theory.model.lineage import Floats

_MOST_KINKS = 30_000
_OVERHEAD = 200
_EARLY = 1e-3
"""A moment that starts at 0 is accurate relative to this share of its later size."""


class _OutOfWork(Exception):
    pass


class _Panel(NamedTuple):
    series: Floats
    offspring: Floats
    """B at the nodes."""
    error: float
    """Relative, and as it is passed on to later times."""
    noise: Floats


def _renewed(law: Survival, end: float) -> Kinks:
    """The sums of the law's kinks, generation by generation."""
    own = law.kinks
    times, ranks = [own.times], [own.ranks]
    latest = steps = Kinks(own.times[own.times > 0], own.ranks[own.times > 0])
    count = 0
    for _ in range(3000 if len(law.atom_times) else 200):
        if not 0 < len(latest.times) * len(steps.times) < 10 * _MOST_KINKS or count > _MOST_KINKS:
            break
        latest += steps
        latest = Kinks(latest.times[latest.times < end], latest.ranks[latest.times < end])
        times.append(latest.times)
        ranks.append(latest.ranks)
        count += len(latest.times)
    return Kinks.of(np.concatenate(times), np.concatenate(ranks))


class _Solver:
    def __init__(self, law: Survival, system: System, times: Floats, goal: Goal, work: float) -> None:
        self.law, self.system, self.times, self.goal, self.work = law, system, times, goal, work
        self.edges, self.mark = np.zeros(1), (0.0, work)
        # The series of B on the panels that still matter: panels by coefficients by moments.
        self.history = np.empty((0, goal.order, len(system.names)))

    def attempt(self, left: float, right: float) -> tuple[float, _Panel]:
        rule, system = self.law.basis, self.system
        nodes, inside = rule.nodes(left, right)
        weights, work = self.law.weights(nodes, inside, np.concatenate((self.edges, [right])))
        self.work -= work + _OVERHEAD
        if self.work < 0:
            raise _OutOfWork
        known = (weights[:, :-1].reshape(rule.order, -1) @ self.history.reshape(-1, len(system.names))).T
        # Where a moment falls to 0 it is no more precise than the terms that cancel in it.
        noise = (np.abs(weights[:, :-1, 0]) @ np.abs(self.history[:, 0])).min(axis=0)
        if inside[0] < self.law.edges[-1]:
            alive = system.alive * system.one
            known += alive[:, None] * self.law(nodes, inside)
            noise += alive * self.law.levels[self.law.edges.searchsorted(inside[0], "right") - 1]
        try:
            values, offspring = system.step(known, weights[:, -1] @ rule.to_series.T)
        except np.linalg.LinAlgError:
            values = offspring = known * np.nan
        series, least = values @ rule.to_series, np.abs(values).min(axis=1)
        # On a steep and narrow panel, the rounding of the times is noise too.
        noise += np.minimum(np.abs(values[:, -1] - values[:, 0]), least) * left / (right - left)
        floors = _EARLY * system.sizes * system.one * min(1, least[0]) + 1e-2 * noise + 1e-290
        # An error within one narrow panel is averaged out before the next time that is asked for.
        share = (right - left) / max(right - left, min(self.law.spread, self.following(left) - left))
        error = float((remainder(series) / (least + floors)).max())
        lasting = error * min(1, (right - left) / self.law.spread)
        return error * share / self.goal.tolerance, _Panel(series, offspring, lasting, noise)

    def accept(self, right: float, offspring: Floats, latest: Floats) -> None:
        self.edges = np.concatenate((self.edges, [right]))
        self.history = np.concatenate((self.history, (offspring @ self.law.basis.to_series).T[None]))
        old = int(self.edges[1:].searchsorted(right - self.law.edges[-1] * (1 + 1e-9)))
        if self.goal.h > 1 and len(self.history) > 8:
            # A growing population forgets its past, however heavy the tail.
            forgotten = (np.abs(self.history[:, 0]) < 1e-18 * np.abs(latest)).all(axis=1)
            old = max(old, int(forgotten.argmin()))
        self.edges, self.history = self.edges[old:], self.history[old:]
        if (factors := self.system.rescale(latest)) is not None:
            self.history *= factors
            # By now growth sets the panels' width, so the cost of the rest can be foreseen.
            (time, work), self.mark = self.mark, (right, self.work)
            pace = (work - self.work) / (right - time)
            if time and pace * (self.following(right) - right) > 10 * self.work:
                raise _OutOfWork

    def following(self, time: float) -> float:
        """The next time that is asked for."""
        index = int(self.times.searchsorted(time * (1 + NUDGE), "right"))
        return float(self.times[min(index, len(self.times) - 1)])


def collocate(law: Survival, system: System, times: Floats, goal: Goal, work: float) -> Solution:
    """The moments at increasing times, as far as ``work`` integrals of polynomials reach."""
    solver, solution = _Solver(law, system, times, goal, work), Solution.empty(len(times), len(system.names))
    end, inside = times[-1] * (1 + 1e-9), times * (1 + NUDGE)
    first, drift, kinks = 0, law.error, _renewed(law, 1.001 * end)
    blurs = law.blur(times, kinks)
    try:
        for left, right, (series, offspring, error, noise) in march(
            solver.attempt, kinks, min(1.5 * law.median, end), end, goal.order
        ):
            if not error < 0.01:
                break
            drift += error
            rows = slice(first, first := int(np.searchsorted(inside, right)))
            if rows.start < rows.stop:
                points = local(times[rows] - left, right - left)
                values = series @ (table := vandermonde(points, goal.order))
                solution.values[rows] = values.T
                # The left end is a node, where nothing is interpolated.
                reach = np.minimum(1, goal.order**2 * (1 + points))
                rounding = 1e-15 * (np.abs(series).sum(axis=1) + noise)
                solution.local_errors[rows] = np.outer(reach, remainder(series)) + rounding
                sizes = np.abs(offspring @ law.basis.to_series @ table) + np.abs(values)
                solution.local_errors[rows] += (blurs[rows] * sizes).T
                solution.exponents[rows], solution.drift[rows] = system.exponents, drift
            solver.accept(right, offspring, series.sum(axis=1))
    except _OutOfWork:
        pass
    if times[0] == 0:
        solution.values[0], solution.local_errors[0] = system.alive, 0
    return solution
