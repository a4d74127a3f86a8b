"""Laplace transforms, there and back, for times within one window [P/4, P].

A function with no kink after 0 is recovered from its transform along a vertical line: the trapezoid rule of
period 2P, damped so that later periods do not matter, and faded out at high frequencies by an erfc filter
whose kernel has died away at the distance P/4 from the kink. All here is in units of P, so that it serves
every window.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, arb_poly, ctx

from avgen.numerics.precise.ancestors import OutOfReach
from avgen.numerics.precise.integrate import tanh_sinh_node
from avgen.theory.model.quadrature import gauss

RATIO = 4
BOXES = 64
_SAMPLED = 0.66
"""The share of the period that is sampled: the cut is then farther from the window than the kink is."""
_FARTHEST = 12


class Window:
    """The nodes and matrices for an error of e^-decay, with ``stretch`` times the least resolution."""

    def __init__(self, decay: float, stretch: int) -> None:
        self.decay, self.stretch, self.boxes = decay, stretch, BOXES * stretch
        self.cycles = math.ceil(5 * RATIO * decay / (math.pi * BOXES))
        self.width = arb(2) / self.boxes
        self.s = np.array([acb(decay / 2, arb.pi() * k) for k in range(self.cycles * self.boxes)])
        # An even order has no node at the middle, where the tanh-sinh rule has one.
        rule = gauss(2 * math.ceil(0.36 * decay) + 8, ctx.prec)
        self.nodes = [(1 + node) / 2 for node, _ in rule]
        self.weights = [weight / 2 for _, weight in rule]
        self._barycentric = [(-1) ** i * ((1 - x * x) * w).sqrt() for i, (x, w) in enumerate(rule)]
        self._lagrange: dict[int, tuple[arb, list[arb]]] = {}
        self._phases: dict[int, np.ndarray] = {}
        self.panes = (stretch + 1) // 2 + (stretch > 1)
        self.degree = math.ceil(0.95 * decay) + 6

    @cached_property
    def _forward(self) -> tuple[acb_mat, list[acb_mat]]:
        turns = [acb(arb(-2 * j) / self.boxes).exp_pi_i() for j in range(self.boxes)]
        damping = [(-self.s[0] * self.width * j).exp() for j in range(math.ceil(_SAMPLED * self.boxes))]
        across = [[turns[r * j % self.boxes] * d for j, d in enumerate(damping)] for r in range(self.boxes)]
        within = _exponentials(self.s, [-self.width * node for node in self.nodes])
        return acb_mat(across), [acb_mat(within[r :: self.boxes].tolist()) for r in range(self.boxes)]

    def _near_zero(self, k: int) -> tuple[arb, list[arb]]:
        """A tanh-sinh node of the first box, and its weight times the Lagrange basis there."""
        if k not in self._lagrange:
            step = arb(1) / math.ceil(0.75 * self.decay)
            distance, weight = tanh_sinh_node(step * abs(k))
            x = distance if k >= 0 else 1 - distance
            terms = [b / (x - node) for b, node in zip(self._barycentric, self.nodes, strict=True)]
            scale = step * weight / sum(terms)
            self._lagrange[k] = x, [(term * scale).mid() for term in terms]
        return self._lagrange[k]

    def _first_box(self, function: Callable[[arb], arb]) -> list[arb]:
        """Masses at the Gauss nodes that have the moments of a function that is singular at 0."""
        values, rows = [], []
        for direction in (1, -1):
            size = arb(0)
            for k in range(direction < 0, _FARTHEST * math.ceil(0.75 * self.decay)):
                x, row = self._near_zero(direction * k)
                values.append(function(self.width * x).mid())
                rows.append(row)
                term = abs(values[-1] * row[0 if direction > 0 else -1]).mid()
                size += term
                if k > 1.5 * self.decay and not term > size * arb(-self.decay - 10).exp():
                    break
            else:
                raise OutOfReach("the density is too singular")
        return list((arb_mat([values]) * arb_mat(rows)).entries())

    def transform(self, function: Callable[[arb], arb]) -> np.ndarray:
        """The transform of a function at each of ``s``."""
        across, within = self._forward
        masses = [self._first_box(function)]
        for j in range(1, across.ncols()):
            points = zip(self.nodes, self.weights, strict=True)
            masses.append([(weight * function(self.width * (j + x))).mid() for x, weight in points])
        if not all(mass.is_finite() for row in masses for mass in row):
            raise OutOfReach("a piece of the density is undefined beyond its end")
        mixed = (across * acb_mat(masses) * self.width).mid().tolist()
        result = np.empty(len(self.s), dtype=object)
        for r, matrix in enumerate(within):
            result[r :: self.boxes] = (matrix * acb_mat([[entry] for entry in mixed[r]])).mid().entries()
        return result

    @cached_property
    def _backward(self) -> tuple[arb_mat, arb_mat]:
        count = self.degree + 1
        points = [(arb(2 * i + 1) / (2 * count)).cos_pi() for i in range(count)]
        half = self.pane(0)[1]
        waves = _exponentials(self.s, [half * point for point in points]).T
        to_values = arb_mat([[z.real for z in row] + [-z.imag for z in row] for row in waves])
        to_powers = arb_mat([[point**j for j in range(count)] for point in points])
        return to_values.mid(), to_powers.solve(
            arb_mat(np.eye(count, dtype=int).tolist()), algorithm="approx"
        ).mid()

    @cached_property
    def _filter(self) -> np.ndarray:
        # Undoing the damping magnifies what is left of the kink by e^(decay/8), and of the last term by
        # e^(decay/2).
        spread = 2 * RATIO * math.sqrt(1.13 * self.decay)
        middle = math.pi * len(self.s) - spread * math.sqrt(1.45 * self.decay)
        fade = [((s.imag - middle) / spread).erfc() / 2 for s in self.s]
        return np.array([fade[0] / 2, *fade[1:]])

    def pane(self, index: int) -> tuple[arb, arb]:
        """The centre and half-width of one of the equal parts of the window."""
        half = arb(RATIO - 1) / (2 * RATIO * self.panes)
        return 1 / arb(RATIO) + half * (2 * index + 1), half

    def invert(self, transforms: Sequence[np.ndarray], index: int) -> list[arb_poly]:
        """The functions with these transforms, as polynomials on a pane stretched to [-1, 1]."""
        to_values, to_powers = self._backward
        if index not in self._phases:
            self._phases[index] = self._filter * _exponentials(self.s, [self.pane(index)[0]])[:, 0]
        columns = [transform * self._phases[index] for transform in transforms]
        parts = arb_mat([[z.real for z in column] + [z.imag for z in column] for column in columns])
        powers = (to_powers * (to_values * parts.mid().transpose()).mid()).mid()
        return [arb_poly(row) for row in powers.transpose().tolist()]


def _exponentials(s: np.ndarray, times: Sequence[arb]) -> np.ndarray:
    """e^(s·time) for equally spaced s: a row for each s."""
    table = np.empty((len(s), len(times)), dtype=object)
    table[0] = [(s[0] * time).exp() for time in times]
    turn = np.array([((s[1] - s[0]) * time).exp() for time in times])
    done = 1
    while done < len(s):
        count = min(done, len(s) - done)
        table[done : done + count] = table[:count] * turn
        turn, done = turn * turn, done + count
    return table
