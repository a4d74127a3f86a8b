"""The speed of the renewal solvers: double precision against voles, and whole commands at 30 digits.

    python benchmarks/solver.py [--peers PYTHON] [--earlier AVGEN]

A command is timed once by the clock, start-up included, so the machine should be idle; its processor time, on
both cores together, stands beside that. They take about three minutes. AVGEN is the command of an earlier
release, which is then timed too on some of them; that adds some five minutes.

Against voles, each side takes its fastest setting that gives E Z to 1e-12, starts from a frozen scipy.stats
law and h, and keeps its best CPU time.
"""

import argparse
import json
import math
import os
import random
import subprocess
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import voles_peer
from figure import Figure, show
from voles_peer import SCALE, SHAPE, TIME, H, best

from avgen.numerics.curves import curves
from avgen.numerics.double.laws import survival
from avgen.theory.model.description import PAPER_LIFETIME
from avgen.theory.model.quantities import AT_TIME, names_of
from avgen.theory.model.scenario import make_model

ACCURACY = 1e-12
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-8)
JOBS = {
    "one solution for E Z": (["E[Z]"], False, 1),
    "with a second solution as a check": (["E[Z]"], True, None),
    "all eight moments, checked, to its one": (names_of(AT_TIME), True, None),
}
"""What avgen solves, whether twice, and the target. The first is the job that voles does."""
FITTED = (
    "gamma(shape=2.83, scale=1.21, lag=5.437)",
    "weibull(shape=1.83, scale=5.21, lag=4.437)",
    "log_logistic(shape=6.3, scale=9.1)",
)
PHASE_TYPE = "phase_type(initial=[1, 0], generator=[[-0.5, 0.4], [0.1, -0.3]])"
FAMILIES = (
    PAPER_LIFETIME,
    *FITTED,
    "exponential(mean=3.17, lag=6.137)",
    "lognormal(mean=4.9, sd=2.54, lag=4.437)",
    "inverse_gaussian(mean=5.1, shape=21.3, lag=4.437)",
    "log_logistic(shape=1.7, scale=3.1, lag=4.437)",
    "erlang(shape=3, scale=1.21, lag=5.437)",
    "pareto(shape=2.83, scale=6.137)",
    "lomax(shape=2.83, scale=7.3, lag=5.137)",
    "gompertz(hazard=0.013, growth=0.31, lag=2.137)",
    "hypoexponential(rates=[1.1, 0.53, 0.27], lag=2.137)",
    PHASE_TYPE,
    "gamma(shape=19.7, scale=0.47)",
    "weibull(shape=19.7, scale=9.5)",
    "gamma(shape=0.3, scale=31)",
    "gamma(shape=0.3, scale=14, lag=5.137)",
    "weibull(shape=0.3, scale=1)",
    "weibull(shape=0.3, scale=0.5, lag=5.137)",
    "log_logistic(shape=0.3, scale=3.1, lag=4.437)",
    "gamma(shape=0.3, scale=1.21, lag=5.437)",
    "weibull(shape=0.3, scale=0.1, lag=8.437)",
)
"""At t = 250, each within 5 s."""
EDGES = [5.137, 6.291, 7.013, 8.457, 9.871, 11.203, 12.649, 14.983]
HARD = (
    ("exponential(mean=10, lag=0.3)", "100"),
    ("uniform(low=6.137, high=11.923)", "250"),
    ("beta(shape1=2.5, shape2=3.5, low=5.137, high=15.21)", "250"),
    ("beta(shape1=0.3, shape2=0.4, low=5.137, high=15.21)", "250"),
    ("uniform(low=6.137, high=11.923)", "18.06"),
    (FITTED[0], "10.874"),
    (FITTED[0], "10.874001"),
    ("gamma(shape=0.3, scale=14, lag=5.137)", "10.274"),
    ("weibull(shape=0.32, scale=1.3, lag=12.5)", "250"),
    ("min(gamma(shape=3.3, scale=3), fixed(12))", "250"),
    (f"histogram(edges={EDGES}, counts=[1, 4, 9, 7, 5, 3, 1])", "250"),
)
"""Each within 15 s: a short lag, unrelated kinks, singular right ends, times at a kink, and an atom."""
_draw = random.Random(1).lognormvariate
MEASURED = [round(_draw(2.2, 0.27), 2) for _ in range(300)]
COMPOSED = {
    "a truncated ex-Gaussian": "truncated(ex_gaussian(mu=7.1, sigma=1.13, tau=2.4), low=3.17)",
    "300 measured lifetimes": f"empirical({MEASURED})",
    "the same in 7 bins": f"histogram({MEASURED}, bins=7)",
    "min of a formula and a lagged gamma": f"min(density(t^3/(exp(t/2) - 1), normalise=true), {FITTED[0]})",
}
"""At t = 250. They have no target but their 30 digits."""
RACES = """
format = 2
lifetime = "gamma(shape=2.83, scale=1.21, lag=5.437)"
death = "weibull(shape=1.7, scale=20.3, lag=2.31)"
label = "at-birth"
leak = 0.0005
time = 96
[founder]
lifetime = "gamma(shape=3.41, scale=4.13, lag=22.71)"
death = "weibull(shape=2.2, scale=60.3, lag=11.93)"
"""
CLOCKS = {
    "lognormal": [f"lognormal(mean={900 + 11 * k}/100, sd=2.5)" for k in range(30)],
    "lagged gamma": [
        f"gamma(shape={283 + 3 * k}/100, scale=1.21, lag={5437 + 11 * k}/1000)" for k in range(30)
    ],
}
CHAINS = {
    f"30 types with {name} clocks of their own": 'format = 2\nlabel = "at-birth"\nstart = "c0"\ntime = 120\n'
    + "".join(
        f'[[types.c{k}.fates]]\nclock = "{clock}"\noffspring = "0.2 + 0.8*c{min(k + 1, 29)}^2"\n'
        for k, clock in enumerate(clocks)
    )
    for name, clocks in CLOCKS.items()
}
ROUND = (
    (PAPER_LIFETIME, "250"),
    ("exponential(mean=10)", "20"),
    ("gamma(shape=4, scale=2.3)", "80"),
    ("uniform(low=6, high=12)", "250"),
)
"""The quickest cases of the earlier solvers."""
MODELS = Path(__file__).parents[1] / "tests/numerics/reference_models.json"
AVGEN = (sys.executable, "-m", "avgen")
PATIENCE = 150


def _fastest(timings: Sequence[Sequence[float]]) -> Sequence[float]:
    return min((timing for timing in timings if timing[1] <= ACCURACY), default=(float("inf"), float("nan")))


def against_voles(python: str) -> Iterator[Figure]:
    model = make_model(f"gamma(shape={SHAPE}, scale={SCALE})", f"binary(q={H / 2})")

    def solve(names: Sequence[str], twice: bool, tolerance: float) -> float:
        survival.cache_clear()
        return curves(model, [TIME], names=names, tolerance=tolerance, twice=twice).values["E[Z]"][0]

    title, theirs = "speed over voles", []
    ours: dict[str, list[Sequence[float]]] = {job: [] for job in JOBS}
    for _ in range(3):
        try:
            done = subprocess.run([python, voles_peer.__file__], capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            yield Figure(title, None, (getattr(error, "stderr", "") or str(error)).strip().splitlines()[-1])
            return
        theirs += json.loads(done.stdout.splitlines()[-1])
        for job, (names, twice, _target) in JOBS.items():
            ours[job] += [best(partial(solve, names, twice, tolerance), 8) for tolerance in TOLERANCES]
    other, other_error = _fastest(theirs)
    for job, (*_, target) in JOBS.items():
        own, error = _fastest(ours[job])
        detail = f"{1e3 * own:.1f} ms to {error:.0e}, against {1e3 * other:.1f} ms to {other_error:.0e}"
        yield Figure(f"{title}, {job}", other / own, detail, at_least=target)


class Timed(NamedTuple):
    seconds: float
    processor: str
    output: str


def _timed(words: Sequence[object], command: Sequence[str] = AVGEN) -> Timed:
    """A command that outlasts the patience counts as that long."""
    start, before = perf_counter(), os.times()
    try:
        done = subprocess.run(
            [*command, *map(str, words)], capture_output=True, text=True, timeout=PATIENCE, check=True
        )
    except subprocess.TimeoutExpired:
        return Timed(PATIENCE, "stopped", "")
    seconds, after = perf_counter() - start, os.times()
    used = after.children_user + after.children_system - before.children_user - before.children_system
    return Timed(seconds, f"{used:.1f} s of processor time", done.stdout)


def _solve(title: str, *words: object, at_most: float = PATIENCE, digits: int = 30) -> Figure:
    """Fewer digits than were asked for miss the target, however quick."""
    seconds, detail, output = _timed(["solve", *words, "--digits", digits, "--json"])
    solution = json.loads(output) if output else {"at_time": {}, "constants": {}}
    values = [*solution["at_time"].values(), *solution["constants"].values()]
    least = min(value["digits"] for value in values) if len(solution["at_time"]) == len(AT_TIME) else 0
    if least < digits:
        seconds, detail = math.inf, f"{least} digits in {seconds:.1f} s"
    return Figure(f"seconds, {title}", seconds, detail, at_most=at_most)


def _law(lifetime: str, time: object, at_most: float = PATIENCE) -> Figure:
    return _solve(f"{lifetime}, t = {time}", "--lifetime", lifetime, "--time", time, at_most=at_most)


def commands() -> Iterator[Figure]:
    near = {}
    for lifetime in FAMILIES:
        yield (figure := _law(lifetime, 250, at_most=5))
        near[lifetime] = figure.value
    yield from (_law(lifetime, time, at_most=15) for lifetime, time in HARD)
    for lifetime in FAMILIES[:2]:
        far, base = _law(lifetime, 2500).value, near[lifetime]
        assert far and base
        yield Figure(f"time at ten times the horizon, {lifetime}", far / base, f"{far:.1f} s", at_most=15)
    yield _solve("100 digits of the paper's scenario", at_most=20, digits=100)
    yield from (_solve(title, "--lifetime", lifetime) for title, lifetime in COMPOSED.items())
    scenarios = {case["name"]: case["scenario"] for case in json.loads(MODELS.read_text())}
    scenarios |= {
        "fitted races, founders apart and a leak": RACES,
        **CHAINS,
    }
    with TemporaryDirectory() as folder:
        for title, text in scenarios.items():
            (path := Path(folder, "scenario.toml")).write_text(text)
            yield _solve(title, path, at_most=15)
        seconds, detail, _ = _timed(["verify", "--lifetime", FITTED[0], "--out", Path(folder, "report")])
        yield Figure("seconds to verify a fitted law", seconds, detail, at_most=20)


def against_earlier(command: str) -> Iterator[Figure]:
    for cases, gain in (([(lifetime, "250") for lifetime in FITTED], 10), (ROUND, 1)):
        for lifetime, time in cases:
            words = "solve", "--lifetime", lifetime, "--time", time
            own, theirs = _timed(words).seconds, _timed(words, [command]).seconds
            detail = f"{own:.1f} s against {theirs:.1f} s"
            yield Figure(f"gain, {lifetime}, t = {time}", theirs / own, detail, at_least=gain)


def ratios(python: str = sys.executable) -> Iterator[Figure]:
    """``python`` is an interpreter that has voles."""
    yield from against_voles(python)
    yield from commands()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--peers", default=sys.executable, metavar="PYTHON", help="an interpreter with voles")
    parser.add_argument("--earlier", metavar="AVGEN", help="the command of an earlier release")
    options = parser.parse_args()
    sys.exit(show(chain(ratios(options.peers), against_earlier(options.earlier) if options.earlier else ())))
