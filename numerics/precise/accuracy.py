"""From a solver to digits: how accurately to solve, what that will cost, and what two solutions agree on.

A rough solution comes first. It shows how many digits cancel, in the solver and in the ratios, and how much
work the model takes. Two full solutions follow, on different lattices and to different tolerances. Their
difference estimates the error of the rougher, and is claimed for the finer.
"""

import gc
import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import compress
from typing import NamedTuple

import mpmath
from flint import arb

from avgen.numerics.curves import curves
from avgen.numerics.outcome import Method
from avgen.numerics.precise.equations import MOMENTS, Equations, equations
from avgen.numerics.precise.integrals import EXACT_BITS
from avgen.numerics.precise.shape import kinks
from avgen.numerics.precise.solvers import Solution, run
from avgen.numerics.precise.work import OutOfReach, TooLarge
from avgen.numerics.subprocesses import can_fork, in_subprocess
from avgen.numerics.value import Value, vouch
from avgen.theory.model.formulas.balls import ball, bits_for, precision, to_mpf
from avgen.theory.model.quantities import AT_TIME, GENERATION_SPREAD, RATIOS, names_of
from avgen.theory.model.scenario import Model

Progress = Callable[[str, float], None]
"""Is told the stage, and the fraction of it that is done."""
Values = dict[str, Value]
_Balls = list[dict[str, arb]]

_LEAST_LOST, _MOST_LOST = 2.2, 100
"""Digits that are always taken to cancel, and those that may before a value is given up."""
_ROUGH_DIGITS, _ROUGH_SHARE = 10, 8
"""Of the first solution, which may take one part in so many of the budget."""
_SPARE_DIGITS = 3.2
"""What `vouch` takes off, and what the errors may exceed the tolerance by."""
_FINER_DIGITS = 0.5
_CORRELATED_DIGITS = 3.7
"""The moments' errors are alike, so the ratios often lose so many digits fewer than their balls do."""
_BUDGET = 3e8
"""The work for one solution to 30 digits: about five minutes."""
_WORTH_A_FORK, _WORTH_A_PROCESS, _WORTH_TELLING, _WORTH_FITTING = 1e5, 1e6, 4e6, 3e7
_EXPONENTS = {Method.LATTICE_SUMS: 0.6, Method.MIDPOINT: 1.8, Method.NESTED_LATTICES: 2.2}
"""The power of the digits with which each solver's work usually grows."""
_COUNTS = {"E[Z]": names_of(AT_TIME), "E[Z+]": names_of(AT_TIME, labelled=True)}
"""Each with the values that are lost if it dwindles."""
_RARE = 1e-3
"""Below this p the cells that lost the label are counted, so that Z⁺/Z does not cancel against 1."""


class _Cost(NamedTuple):
    """The work as a power of the digits, through that of one solution."""

    known: Solution
    exponent: float

    def at(self, digits: float) -> float:
        return float(self.known.work * ((digits + 3) / (self.known.digits + 3)) ** self.exponent)

    def digits_for(self, work: float) -> float:
        return float((self.known.digits + 3) * (work / max(self.known.work, 1)) ** (1 / self.exponent) - 3)

    def through(self, other: Solution) -> "_Cost":
        """From a second solution, with the exponent that fits both if that is the greater."""
        growth = math.log(other.work / self.known.work) / math.log(
            (other.digits + 3) / (self.known.digits + 3)
        )
        return _Cost(other, max(growth, self.exponent))


def _quantities(moments: dict[str, arb], labelled: bool, p: arb) -> dict[str, arb]:
    """By their public names, from the moments of a count X of the ``labelled`` cells or of the others."""
    Z, G, Q, X, ZZ, GZ, GG, XX, XZ = (moments[name] for name in MOMENTS)
    P, PP, PZ = (X, XX, XZ) if labelled else (Z - X, ZZ - 2 * XZ + XX, ZZ - XZ)
    mean, share = G / Z, X / Z
    return {
        **{"E[Z]": Z, "E[G]": G, "E[Z+]": P},
        **{"E[Z^2]": ZZ, "E[GZ]": GZ, "E[G^2]": GG, "E[Z+^2]": PP, "E[Z+Z]": PZ},
        "generation_mean": mean,
        "generation_variance": (GG - mean * (2 * GZ - mean * ZZ)) / (Z * Z),
        "estimator_mean": -(share.log() if labelled else (-share).log1p()) / p,
        "estimator_variance": (XX - share * (2 * XZ - share * ZZ)) / (P * P * p * p),
        "generation_spread": Q / Z - mean * mean,
    }


def _digits(number: arb) -> float:
    if not number.is_finite() or number.contains(0):
        return -math.inf
    return math.inf if number.is_exact() else float((abs(number.mid()) / number.rad()).log_base(10))


def _duration(work: float) -> str:
    seconds = work / 1e6
    return f"{5 * math.ceil(seconds / 5)} s" if seconds < 90 else f"{round(seconds / 60)} min"


@dataclass(frozen=True)
class _Task:
    model: Model
    times: Sequence[Fraction]
    names: Sequence[Collection[str]]
    """Those that are wanted at each time."""
    labelled: bool
    budget: float
    progress: Progress | None

    def equations(self, digits: float) -> Equations:
        return equations(
            self.model.process, self.labelled, 80 * math.ceil((digits + 20) / 80), max(self.times)
        )

    def balls(self, solution: Solution) -> _Balls:
        """The radii are what the tolerance leads one to expect."""
        with precision(EXACT_BITS):
            spread, p = arb(0, 1) * arb(2) ** -bits_for(solution.digits), ball(self.model.p)
            rows = (
                {key: arb(x.value) + arb(x.scale) * spread for key, x in row.items()}
                for row in solution.moments
            )
            named = (_quantities(row, self.labelled, p) for row in rows)
            return [{name: row[name] for name in names} for row, names in zip(named, self.names, strict=True)]

    def reached(self, solution: Solution) -> "_Task":
        """Without the names of which the solution has no digit."""
        return replace(self, names=[[x for x in row if _digits(row[x]) > 1] for row in self.balls(solution)])

    def lost(self, solution: Solution) -> float:
        """The most digits that any value loses."""
        ratios = names_of((*RATIOS, GENERATION_SPREAD))
        kept = (
            _digits(x) + _CORRELATED_DIGITS * (name in ratios)
            for row in self.balls(solution)
            for name, x in row.items()
        )
        return max(_LEAST_LOST, solution.digits - min(kept))

    def cost(self, solution: Solution) -> _Cost:
        """On nested lattices more digits keep more generations rough, and several kinks breed in each."""
        exponent = _EXPONENTS.get(solution.method, 1)
        if solution.method is Method.NESTED_LATTICES:
            most = max(len(set.union(*kinks(law))) for law in self.equations(solution.digits).laws)
            exponent += 0.7 * math.log2(min(most, 8))
        return _Cost(solution, exponent)

    def roughly(self, digits: float, budget: float) -> Solution:
        def report(work: float) -> None:
            if self.progress and work > _WORTH_TELLING / 2:
                self.progress("solving roughly, to learn the cost", work / budget)

        return run(self.equations(digits), self.times, digits, 2, budget, report)

    def too_early(self, solution: Solution) -> list[bool]:
        """The times at which a value is lost beside the far greater ones of a later time."""
        whole = [
            own == list(all_) for own, all_ in zip(self.reached(solution).names, self.names, strict=True)
        ]
        last = max(compress(self.times, whole), default=0)
        return [time < last and not has_all for time, has_all in zip(self.times, whole, strict=True)]

    def rough(self, solution: Solution) -> Solution:
        """From a first solution on, the least that has a digit of every value that can be had."""
        task, digits, budget = self, solution.digits, self.budget / _ROUGH_SHARE
        while True:
            more = 2 * digits
            pairs = zip(task.names, task.reached(solution).names, strict=True)
            if digits == _ROUGH_DIGITS and any(x in a and x not in b for a, b in pairs for x in _COUNTS):
                task, lost = self._dwindled()
                more = max(more, lost + _ROUGH_DIGITS)
            more = min(more, _MOST_LOST + _ROUGH_DIGITS)
            if (
                task.reached(solution).names == task.names
                or more <= digits
                or self.cost(solution).at(more) > budget
            ):
                return solution
            digits, solution = more, self.roughly(more, budget)

    def _dwindled(self) -> tuple["_Task", float]:
        """Few cells mean cancellation: the task without what is too small, and the digits lost."""
        logs = curves(
            self.model, list(map(float, self.times)), names=list(_COUNTS), tolerance=1e-3, twice=False
        ).logs
        names, most = [], 0.0
        for k, wanted in enumerate(self.names):
            lost = {count: -logs[count][k] / math.log(10) for count in _COUNTS if count in wanted}
            gone = {name for count, x in lost.items() if x > _MOST_LOST for name in _COUNTS[count]}
            names.append([] if "E[Z]" in gone else [name for name in wanted if name not in gone])
            most = max([most, *(x for x in lost.values() if x <= _MOST_LOST)])
        return replace(self, names=names), most

    def pair(self, digits: float, cost: float) -> tuple[Solution, Solution]:
        """Two solutions, the second the finer, on two cores if that pays."""
        system = self.equations(digits)
        stage = f"solving the renewal equations twice, about {_duration(cost)} each"

        def report(work: float) -> None:
            if self.progress and work > 2 * max(cost, _WORTH_TELLING):
                self.progress(f"that takes longer, but at most {_duration(self.budget)}", work / self.budget)
            elif self.progress and cost > _WORTH_TELLING:
                self.progress(stage, min(work / cost, 0.99))

        report(0)
        check = partial(run, system, self.times, digits, 1, self.budget)
        with in_subprocess(check, cost > (_WORTH_A_FORK if can_fork() else _WORTH_A_PROCESS)) as result:
            fine = run(system, self.times, digits + _FINER_DIGITS, 0, self.budget, report)
            return result(), fine

    def pair_in_memory(self, digits: float, cost: _Cost) -> tuple[Solution, Solution, TooLarge | None]:
        """The `pair`, with fewer digits while it is too large, and in that case the reason."""
        refusal = None
        while True:
            try:
                return *self.pair(digits, cost.at(digits + _FINER_DIGITS)), refusal
            except TooLarge as error:
                if (digits := 0.8 * digits) < _ROUGH_DIGITS:
                    raise
                # The traceback would keep the whole solution alive.
                refusal = TooLarge(*error.args)
            gc.collect()

    def compared(self, check: Solution, fine: Solution, digits: int) -> list[Values]:
        def value(a: arb, b: arb) -> Value:
            error = abs(a.mid() - b.mid()).max(b.rad() / 300)
            return vouch(to_mpf(b), to_mpf(error), digits if b.mid() != 0 else 0)

        rows = zip(self.balls(check), self.balls(fine), strict=True)
        with precision(EXACT_BITS), mpmath.workdps(20):
            return [{name: value(a[name], b[name]) for name in b} for a, b in rows]


def solve(
    model: Model,
    times: Sequence[Fraction],
    names: Sequence[list[str]],
    digits: int,
    progress: Progress | None = None,
) -> tuple[list[Values], Method, str]:
    """The named values at each time, the method, and why some fall short of ``digits`` if they do."""
    finite = all("E[Z^2]" in own or "E[Z]" not in own for own in names)
    labelled = not (0 < model.p < _RARE and finite and not model.process.leak)
    task = _Task(model, times, names, labelled, _BUDGET * max(1, digits / 30) ** 2, progress)
    values: list[Values] = [{} for _ in times]
    method, reason = Method.NONE, "the values are so small that too many digits cancel"
    try:
        first = task.roughly(_ROUGH_DIGITS, task.budget / _ROUGH_SHARE)
        if any(early := task.too_early(first)):
            for group in (early, [not x for x in early]):
                own, method, why = solve(
                    model, list(compress(times, group)), list(compress(names, group)), digits, progress
                )
                for k, row in zip(compress(range(len(times)), group), own, strict=True):
                    values[k] = row
                    reason = reason if all(x in row and row[x].digits == digits for x in names[k]) else why
            return values, method, reason
        task = task.reached(rough := task.rough(first))
        if not any(task.names):
            return values, method, reason
        wanted, cost = digits + _SPARE_DIGITS + task.lost(rough), task.cost(rough)
        more = min(0.6 * wanted, cost.digits_for(task.budget / _ROUGH_SHARE))
        if cost.at(wanted) > _WORTH_FITTING and more > 1.3 * rough.digits:
            with suppress(TooLarge):
                cost = cost.through(task.roughly(more, task.budget))
        for _ in range(3):
            working = max(_ROUGH_DIGITS, min(wanted, cost.digits_for(task.budget / 2)))
            check, fine, too_large = task.pair_in_memory(working, cost)
            values, method, cost = task.compared(check, fine, digits), fine.method, cost._replace(known=fine)
            if not (lacking := max(digits - x.digits for row in values for x in row.values())):
                return values, method, reason
            if too_large:
                raise too_large
            if working < wanted:
                raise OutOfReach("more would take too long, with so many kinks or lifetimes before this time")
            wanted += lacking + 2
        return values, method, "the solutions stopped improving"
    except OutOfReach as error:
        return values, method, str(error)
