"""Time voles on the renewal equation of E Z, and print its CPU seconds and values as JSON.

voles is GPL, so it may live in an environment of its own: this script does not import avgen.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from time import process_time

SHAPE, SCALE, H, TIME = 4, 2.3, 1.6, 250
TRUTH = 650061.893381813941514274640051

# Collocation intervals, their subdivisions and the kernel's degree: the fastest settings that reach 1e-12
# in a search over 3 to 12 subdivisions, degrees up to 14 and both quadratures.
SETTINGS = ((900, 4, 8), (1000, 4, 8), (1200, 4, 8), (800, 5, 8), (900, 5, 8))


def best(solve: Callable[[], float], repeats: int = 15) -> tuple[float, float]:
    """The least CPU time of a call, and the relative error of its E Z."""
    times = []
    for _ in range(repeats):
        start = process_time()
        value = solve()
        times.append(process_time() - start)
    return min(times), abs(float(value) / TRUTH - 1)


def main() -> None:
    if find_spec("voles") is None:
        sys.exit("voles is not installed: see benchmarks/requirements.txt")
    import numpy as np
    import voles
    from scipy import stats

    law = stats.gamma(SHAPE, scale=SCALE)

    def solve(intervals: int, subdivisions: int, degree: int) -> float:
        times, step = np.linspace(0, TIME, intervals * subdivisions + 1, retstep=True)
        return voles.solve_VIE_2(
            kernel_values=H * law.pdf(times),
            g_values=law.sf(times),
            time_step=step,
            coll_divs=subdivisions,
            kernel_interp_degree=degree,
        )[-1]

    print(json.dumps([best(partial(solve, *setting)) for setting in SETTINGS]))


if __name__ == "__main__":
    main()
