"""What each witness says of a model. Nothing here is compared: judge.py does that."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy as sp

from avgen.numerics.branching import branching
from avgen.numerics.constants import FURTHER, NAMES, constants
from avgen.numerics.curves import Curves, curves
from avgen.numerics.fourth_moments import GridMoments, grid_moments
from avgen.numerics.lifetime import laplace, summary
from avgen.numerics.malthus import h_plus_coefficients, plus_coefficients
from avgen.numerics.moments import Moments, moments
from avgen.numerics.value import Value, vouch
from avgen.reports.verify.hypotheses import Hypothesis, hypotheses
from avgen.reports.verify.limits import Convergence, follow
from avgen.reports.verify.plan import Stage
from avgen.reports.verify.sampled import Tally, rough_moments
from avgen.reports.verify.statements import statements
from avgen.sim.runner import simulate
from avgen.theory import general, renewal
from avgen.theory.closed import closed_forms
from avgen.theory.labelling import Labelling, labelling, value_in
from avgen.theory.model.balls import evaluate
from avgen.theory.model.scenario import Model
from avgen.theory.quantities import Tilted, alpha, alpha_plus, h
from avgen.theory.transform import parameters

Progress = Callable[[str, float], None]

_LEAST_DIGITS = 30
_CROSS_CHECK_DIGITS = 12
_GRIDS = (1000, 701)
_BLOCK = 2_000_000
"""Runs that are held in memory at once."""

_RENAMED = {
    "E[G]/(t e^(alpha t))": "G_limit",
    "E[GZ]/(t E[Z]^2)": "GZ_limit",
    "E[G^2]/(t^2 E[Z]^2)": "GG_limit",
}
_QUOTED = ("h", "v", "p", "h_plus", "v_plus", "w", "h_min", "beta_max", "estimator_factor", "estimator_limit")


@dataclass(frozen=True)
class Derived:
    """SymPy's results."""

    formulas: Mapping[str, sp.Expr]
    generating: renewal.Renewal
    equations: Mapping[str, renewal.Renewal]
    label: Labelling
    closed: Mapping[str, sp.Expr]
    parameters: Mapping[sp.Symbol, sp.Expr]
    """The values of the symbols in the closed forms."""


@dataclass(frozen=True)
class Limiting:
    """The constants to many digits, and what follows from them for the hypotheses."""

    numbers: Mapping[str, Value]
    transforms: Mapping[sp.Expr, Value]
    """The values of E(τᵏ e^(-sτ)) that formulas may need."""
    hypotheses: Mapping[str, Hypothesis]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Precise:
    """The finite-time quantities to many digits."""

    at_time: Moments
    control_time: float
    control: Moments
    """Where the two solvers are compared: at the scenario's time, unless that is too early or too late."""


@dataclass(frozen=True)
class Curved:
    """The finite-time quantities in double precision."""

    at_stages: Curves
    at_control: Curves
    convergence: Mapping[str, Convergence]


@dataclass(frozen=True)
class Gridded:
    """The process with rounded lifetimes."""

    rough: Sequence[Sequence[Mapping[str, tuple[float, float]]]]
    """By stage and grid, each statistic's mean and mean square."""
    moments: GridMoments


@dataclass(frozen=True)
class Evidence:
    model: Model
    time: sp.Expr
    digits: int
    stages: tuple[Stage, ...]
    derived: Derived
    limiting: Limiting
    precise: Precise
    curved: Curved
    gridded: Gridded
    tallies: tuple[Tally, ...]

    @property
    def values(self) -> dict[str, Value]:
        """The finite values that a reader may quote."""
        known = {**self.limiting.numbers, **self.precise.at_time.values}
        wanted = (*NAMES, *_RENAMED.values(), *_QUOTED, *self.precise.at_time.values)
        found = {name: known[name] for name in wanted if name in known}
        return {
            name: x for name, x in found.items() if mpmath.isfinite(x.number) and (x.digits or not x.number)
        }


def derive(model: Model) -> Derived:
    reversible = model.label.regain is not None
    label = labelling(model)
    formulas = general.compact() | (general.reversible() if reversible else {})
    if value_in(model, h - 1, label.offspring) == 0:  # where the general formula is ∞ - ∞
        formulas["generation_offset"] = general.critical()["generation_offset"]
    return Derived(
        formulas,
        renewal.generating_equations()[0],
        renewal.equations(reversible),
        label,
        closed_forms(model).formulas,
        parameters(model.lifetime) | model.values,
    )


def solve_limits(model: Model, digits: int) -> Limiting:
    # The estimator's variance is a difference that loses as many digits as p has zeros.
    digits = max(digits, _LEAST_DIGITS) + (math.ceil(-math.log10(model.p)) if 0 < model.p < 1e-6 else 0)
    found = constants(model, digits, NAMES + FURTHER)
    numbers = {_RENAMED.get(name, name): value for name, value in found.values.items()}
    with mpmath.workdps(digits + 10):
        numbers |= _offspring(model, digits) | _expansion(model, digits)
        law = summary(model.lifetime, digits)
        numbers |= {"h_min": law.h_min, "beta_max": law.beta_max}
        if "estimator_rate" in numbers:
            numbers["fraction_rate"] = _times(numbers["estimator_rate"], -numbers["p"].number)
        holds = hypotheses(model, numbers)
        if holds["sloped"].holds:
            slope = numbers["h_plus_1"]
            numbers["estimator_factor"] = _times(slope, -numbers["h"].number / slope.number**2)
        return Limiting(numbers, _transforms(model, numbers, digits), holds, found.notes)


def _times(value: Value, factor: Any) -> Value:
    return Value(value.number * factor, value.digits, abs(value.error * factor))


def _offspring(model: Model, digits: int) -> dict[str, Value]:
    found = branching(model, digits + 5)
    numbers = {
        "h": found.h,
        "v": found.v,
        "p": evaluate(model.p, None, digits + 5),
        "h_lost": found.labelled.y,
    }
    for suffix, w, brood in (("plus", "w", found.labelled), ("minus", "w_minus", found.unlabelled)):
        numbers |= {f"h_{suffix}": brood.x, f"v_{suffix}": brood.xx, w: brood.xx + brood.xy}
    if model.label.regain is not None and (moved := found.labelled.y + found.unlabelled.x):
        # The stationary law of the label along a line of descent.
        numbers["unlabelled_limit"] = found.labelled.y / moved
        if model.p and found.unlabelled.x:
            numbers["estimator_limit"] = mpmath.log1p(found.labelled.y / found.unlabelled.x) / numbers["p"]
    unit = mpmath.mpf(10) ** -(digits + 3)
    # 1 is a boundary of the hypotheses, and must not be missed by a rounding error.
    numbers |= {name: mpmath.mpf(1) for name in ("h", "h_plus") if abs(numbers[name] - 1) < unit}
    return {name: vouch(x, abs(x) * unit, digits) for name, x in numbers.items()}


def _expansion(model: Model, digits: int) -> dict[str, Value]:
    means = enumerate(h_plus_coefficients(model, 2, digits))
    rates = enumerate(plus_coefficients(model, 2, digits))
    numbers = {f"h_plus_{k}": _times(value, math.factorial(k)) for k, value in means}
    return numbers | {f"taylor_{k}": value for k, value in rates if k}


def _transforms(model: Model, numbers: Mapping[str, Value], digits: int) -> dict[sp.Expr, Value]:
    values = {}
    for rate, order in ((alpha, 2), (2 * alpha, 2), (2 * alpha_plus, 0), (alpha + alpha_plus, 0)):
        parts = [(numbers.get(symbol.name), int(k)) for symbol, k in rate.as_coefficients_dict().items()]
        known = [_times(value, k) for value, k in parts if value is not None]
        if len(known) < len(parts) or (rate != alpha and not all(value.number > 0 for value in known)):
            continue
        point = mpmath.fsum(value.number for value in known)
        doubt = mpmath.fsum(value.error for value in known) + abs(point) * mpmath.mpf(10) ** -(digits + 4)
        series = laplace(model.lifetime, mpmath.nstr(point, digits + 5), order + 1, digits)
        for k, value in enumerate(series[: order + 1]):
            slope = abs(series[k + 1].number) if k + 1 < len(series) else 0
            values[Tilted(k, rate)] = vouch((-1) ** k * value.number, value.error + slope * doubt, digits)
            if not point:  # the formulas for h = 1 have 0 in the place of α
                values[Tilted(k, 0)] = values[Tilted(k, rate)]
    return values


def scale_of(name: str, numbers: Mapping[str, Value]) -> float:
    """The size against which an error in a constant counts, also where the constant happens to be zero."""

    def size(key: str) -> float:
        return abs(float(numbers[key])) if key in numbers else 0.0

    floors = {
        "alpha": size("generation_rate") / 100,
        "alpha_second": size("alpha_prime") / (size("h") or 1),
        "taylor_1": size("generation_rate"),
        "taylor_2": size("generation_rate"),
        "generation_offset": 1.0,
    }
    return max(size(name), floors.get(name, 0.0)) or 1.0


def solve_precisely(model: Model, time: sp.Expr, digits: int, stages: Sequence[Stage]) -> Precise:
    at_time = moments(model, time, max(digits, _CROSS_CHECK_DIGITS))
    first, last = next(stage for stage in stages if stage.decisive), stages[-1]
    size = at_time.values.get("E[Z]")
    if first.time <= time <= 10 * last.time and size and size.digits >= 6 and 1e-100 < size.number < 1e100:
        return Precise(at_time, float(time), at_time)
    control = sp.Rational(f"{last.time:.12g}")
    return Precise(at_time, float(control), moments(model, control, _CROSS_CHECK_DIGITS))


def solve_curves(model: Model, stages: Sequence[Stage], control_time: float, limiting: Limiting) -> Curved:
    numbers, holds = limiting.numbers, limiting.hypotheses
    wanted = [
        statement.limit
        for statement in statements(model.label.regain is not None)
        if all(holds[name].holds for name in (*statement.needs, "non-lattice"))
    ]
    convergence = {}
    if "alpha" in numbers and "generation_rate" in numbers:
        scales = {name: scale_of(name, numbers) for name in wanted if name and name in numbers}
        convergence = follow(model, scales, numbers)
    return Curved(curves(model, [stage.time for stage in stages]), curves(model, [control_time]), convergence)


def solve_grids(model: Model, stages: Sequence[Stage]) -> Gridded:
    grids = [[grid_moments(model, stage.time / steps, steps) for steps in _GRIDS] for stage in stages]

    def at_end(found: GridMoments) -> dict[str, tuple[float, float]]:
        rough = rough_moments(found, float(model.p))
        return {name: (float(mean[-1]), float(square[-1])) for name, (mean, square) in rough.items()}

    return Gridded([[at_end(found) for found in pair] for pair in grids], grids[len(grids) // 2][0])


def sample(
    model: Model, stages: Sequence[Stage], seed: tuple[int, ...], progress: Progress | None = None, **how: Any
) -> tuple[Tally, ...]:
    """Independent runs for each stage; ``how`` goes to `simulate`."""
    tallies = []
    for number, stage in enumerate(stages):
        parts = []
        for first in range(0, stage.runs, _BLOCK):
            runs = min(_BLOCK, stage.runs - first)

            def report(_: str, done: float, at: tuple[int, int, int] = (number, first, runs)) -> None:
                if progress:
                    progress(
                        "simulating", (at[0] + (at[1] + done * at[2]) / stages[at[0]].runs) / len(stages)
                    )

            found = simulate(model, [stage.time], runs, seed=(*seed, number, first), progress=report, **how)
            parts.append(Tally.of(found.Z[:, 0], found.Z_plus[:, 0], found.G[:, 0]))
        tallies.append(Tally.merged(parts))
    return tuple(tallies)


def gather(
    model: Model,
    time: sp.Expr,
    digits: int,
    stages: tuple[Stage, ...],
    seed: tuple[int, ...],
    progress: Progress,
    **how: Any,
) -> Evidence:
    progress("deriving", 0)
    derived = derive(model)
    progress("solving", 0.1)
    limiting = solve_limits(model, digits)
    progress("solving", 0.2)
    precise = solve_precisely(model, time, digits, stages)
    progress("following the limits", 0.35)
    curved = solve_curves(model, stages, precise.control_time, limiting)
    gridded = solve_grids(model, stages)
    progress("simulating", 0.5)
    tallies = sample(model, stages, seed, lambda stage, done: progress(stage, 0.5 + done / 2), **how)
    return Evidence(model, time, digits, stages, derived, limiting, precise, curved, gridded, tallies)
