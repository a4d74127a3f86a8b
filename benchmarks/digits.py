"""Are the digits that `solve` claims true? Random laws against closed forms and a second method.

    python benchmarks/digits.py [CASES] [DIGITS]

A lagged gamma law has first moments in incomplete gamma functions. All twelve quantities of every law are
also compared with the double-precision solver, which solves the renewal equations by another method, and with
a run at more digits. Then the laws in `EARLIER` are compared with their stored values.
"""

import json
import random
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import mpmath
import sympy as sp

from avgen.numerics.curves import curves
from avgen.numerics.moments import moments
from avgen.numerics.value import Value
from avgen.theory.model.labels import PAPER_LABELS
from avgen.theory.model.scenario import PaperModel, make_model

EARLIER = json.loads((Path(__file__).parents[1] / "tests/numerics/inversion_values.json").read_text())
"""Random laws, solved to 32 digits by the Laplace inversion and the trapezoid rule of commit 1408b4a."""


def random_case(seed: int) -> tuple[PaperModel, sp.Rational]:
    rng = random.Random(seed)

    def draw(low: float, high: float) -> str:
        return f"{rng.uniform(low, high):.3f}"

    lag = draw(4, 7)
    laws = (
        f"gamma(shape={draw(0.3, 4)}, scale={draw(1, 3)}, lag={lag})",
        f"weibull(shape={draw(0.3, 4)}, scale={draw(6, 12)})",
        f"gamma(shape={draw(0.3, 6)}, scale={draw(3, 9)})",
        f"lognormal(mean={draw(4, 9)}, sd={draw(1, 5)}, lag={lag})",
        f"log_logistic(shape={draw(1.5, 6)}, scale={draw(6, 12)})",
        f"uniform(low={lag}, high={draw(9, 14)})",
        f"inverse_gaussian(mean={draw(6, 12)}, shape={draw(20, 90)})",
        f"mixture(0.3*fixed({lag}), 0.7*exponential(mean={draw(2, 6)}, lag={draw(4, 7)}))",
    )
    offspring, p = f"binary(q={draw(0.3, 1)})", f"1e-{rng.randint(1, 10)}"
    return make_model(laws[seed % len(laws)], offspring, rng.choice(PAPER_LABELS), p), sp.Rational(
        draw(15, 35)
    )


def gamma_first_moments(model: PaperModel, time: sp.Rational) -> dict[str, mpmath.mpf]:
    """E Z and E G of a lagged gamma law: n lives last n lags and a gamma time of n times the shape."""
    shape, scale, lag, q = (mpmath.mpf(model.parameters[name]) for name in ("shape", "scale", "lag", "q"))
    z, g, ended = mpmath.mpf(0), mpmath.mpf(0), mpmath.mpf(1)
    for n in count():
        rest = max(0, mpmath.mpf(time) - (n + 1) * lag)
        later = mpmath.gammainc((n + 1) * shape, 0, rest / scale, regularized=True)
        cells, ended = (2 * q) ** n * (ended - later), later
        z, g = z + cells, g + n * cells
        if 2**n * later < mpmath.eps * g:
            break
    return {"E[Z]": z, "E[G]": g}


def units_off(value: Value, truth: mpmath.mpf, allowance: mpmath.mpf = 0) -> float:
    """How far the printed value is from the truth, in units of its last digit."""
    unit = mpmath.mpf(10) ** (mpmath.floor(mpmath.log10(abs(truth))) + 1 - value.digits)
    return float(max(0, abs(mpmath.mpf(str(value)) - truth) - allowance) / unit)


def comparisons(model: PaperModel, time: sp.Rational, digits: int) -> Iterator[tuple[str, float]]:
    found, finer = (moments(model, time, digits + extra).values for extra in (0, 6))
    double = curves(model, [float(time)])
    with mpmath.workdps(digits + 25):
        exact = gamma_first_moments(model, time) if model.lifetime.text.startswith("gamma") else {}
        rows = [("closed form", units_off(found[name], truth)) for name, truth in exact.items()]
        for name, value in found.items():
            rows.append(("more digits", units_off(value, finer[name].number)))
            truth, error = mpmath.mpf(double.values[name][0]), mpmath.mpf(double.errors[name][0])
            rows.append(("second method", units_off(value, truth, 10 * error)))
    yield from rows


def main(cases: int = 16, digits: int = 30) -> int:
    worst: dict[str, list[float]] = {}
    for seed in range(cases):
        model, time = random_case(seed)
        for witness, units in comparisons(model, time, digits):
            worst.setdefault(witness, []).append(units)
        least = min(value.digits for value in moments(model, time, digits).values.values())
        print(f"{model.lifetime.text}, t = {float(time)}, p = {float(model.p):g}: {least} digits", flush=True)
    for case in EARLIER:
        model = make_model(case["lifetime"], case["offspring"], case["label"], case["p"])
        values = moments(model, sp.Rational(case["time"]), min(digits, 30)).values
        with mpmath.workdps(60):
            offs = [units_off(values[name], mpmath.mpf(truth)) for name, truth in case["at_time"].items()]
        worst.setdefault("stored values", []).extend(offs)
    for witness, units in worst.items():
        print(f"{witness}: {len(units)} values, at most {max(units):.2f} units off in the last digit")
    return int(max(map(max, worst.values())) > 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
