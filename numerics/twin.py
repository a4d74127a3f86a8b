"""The readable twin of the fast solvers: the eight renewal equations, step by step, in plain mpmath.

It shares no code with them, and does not use the common-ancestor integral. Its cost is quadratic in the
steps.
"""

from collections.abc import Callable

import mpmath

Function = Callable[[mpmath.mpf], mpmath.mpf]


def _trapezoid(
    density: Function, survival: Function, offspring: tuple[mpmath.mpf, ...], time: mpmath.mpf, steps: int
) -> list[mpmath.mpf]:
    h, v, h_plus, v_plus, w = offspring
    step = time / steps
    f = [step * density(step * j) for j in range(steps + 1)]
    S = [survival(step * j) for j in range(steps + 1)]
    zero = [mpmath.mpf(0)] * (steps + 1)

    def renew(start: list[mpmath.mpf], factor: mpmath.mpf, source: list[mpmath.mpf]) -> list[mpmath.mpf]:
        """The solution of M = start + f * (factor·M + source)."""
        M, after = [start[0]], [factor * start[0] + source[0]]
        for n in range(1, steps + 1):
            past = mpmath.fdot(f[n:0:-1], after) - f[n] * after[0] / 2
            M.append((start[n] + past + f[0] * source[n] / 2) / (1 - factor * f[0] / 2))
            after.append(factor * M[n] + source[n])
        return M

    times = range(steps + 1)
    Z = renew(S, h, zero)
    G = renew(zero, h, [h * Z[n] for n in times])
    P = renew(S, h_plus, zero)
    ZZ = renew(S, h, [v * Z[n] ** 2 for n in times])
    GZ = renew(zero, h, [h * ZZ[n] + v * (G[n] + Z[n]) * Z[n] for n in times])
    GG = renew(zero, h, [h * (2 * GZ[n] + ZZ[n]) + v * (G[n] + Z[n]) ** 2 for n in times])
    PP = renew(S, h_plus, [v_plus * P[n] ** 2 for n in times])
    PZ = renew(S, h_plus, [w * P[n] * Z[n] for n in times])
    return [M[-1] for M in (Z, G, P, ZZ, GZ, GG, PP, PZ)]


def twin(
    density: Function,
    survival: Function,
    offspring: tuple[mpmath.mpf, ...],
    time: mpmath.mpf,
    steps: int,
    levels: int,
) -> list[mpmath.mpf]:
    """E Z, E G, E Z⁺, E Z², E GZ, E G², E Z⁺², E Z⁺Z, for ``offspring`` = (h, v, h₊, v₊, w).

    The trapezoid rule with ``steps``, 2·``steps``, … steps, extrapolated in the squared step. The density
    must be smooth on [0, time].
    """
    counts = range(1, levels + 1)
    rows = [_trapezoid(density, survival, offspring, time, k * steps) for k in counts]
    weights = [mpmath.fprod(mpmath.mpf(k * k) / (k * k - j * j) for j in counts if j != k) for k in counts]
    return [mpmath.fdot(weights, column) for column in zip(*rows, strict=True)]
