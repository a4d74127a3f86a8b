"""Time GillesPy2 or BirDePy on a birth-death process, and print its events and CPU seconds as JSON.

Both are GPL, so they may live in an environment of their own: this script does not import avgen.
"""

import json
import math
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec

BIRTH, DEATH, START = 0.8, 0.2, 100


def horizon(cells: float) -> float:
    """When the mean population reaches this size."""
    return math.log(cells / START) / (BIRTH - DEATH)


def gillespy2() -> Callable[[], list[float]]:
    """The C++ solver, compiled beforehand; five runs to 1e6 cells."""
    import gillespy2 as g

    model = g.Model()
    model.add_species(g.Species("Z", initial_value=START))
    model.add_parameter([g.Parameter("birth", BIRTH), g.Parameter("death", DEATH)])
    model.add_reaction(g.Reaction("divide", reactants={"Z": 1}, products={"Z": 2}, rate="birth"))
    model.add_reaction(g.Reaction("die", reactants={"Z": 1}, products={}, rate="death"))
    model.timespan([0, horizon(1e6)])
    solver = g.SSACSolver(model=model)
    return lambda: [run["Z"][-1] for run in solver.run(number_of_trajectories=5, seed=1)]


def birdepy() -> Callable[[], list[float]]:
    """The exact method, event by event; one run to 1e5 cells, since its speed does not depend on the size."""
    from birdepy import simulate

    times = [0, horizon(1e5)]
    return lambda: [simulate.discrete([BIRTH, DEATH], "linear", START, times, method="exact", seed=1)[-1]]


def _cpu() -> float:
    return sum(os.times()[:4])


def main(name: str) -> None:
    if find_spec(name) is None:
        sys.exit(f"{name} is not installed: see benchmarks/requirements.txt")
    # GillesPy2 looks for scons on the path.
    os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    run, seconds = {"gillespy2": gillespy2, "birdepy": birdepy}[name](), math.inf
    for _ in range(3):
        start = _cpu()
        sizes = run()
        seconds = min(seconds, _cpu() - start)
    # Neither counts its events. Each adds 0.6 cells on average, which gives their number within 1%.
    events = sum(size - START for size in sizes) * (BIRTH + DEATH) / (BIRTH - DEATH)
    print(json.dumps({"events": float(events), "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1])
