"""The midpoint rule with Richardson's extrapolation: the quick way for whole shapes and round numbers.

Every function is known at the midpoints of the steps. The rule gives a convolution at the ends of a step, and
their mean stands for its middle. If every piece of every density is analytic up to its ends, and those ends
and the times lie on the lattice, the error is a series in the step's square, even where a density jumps. The
rule is run at many steps, and the polynomial through the results is taken at a step of 0.

It needs a coarse lattice that holds all the kinks, and converges slowly if a density has a pole nearby. Then
it gives up, and leaves the model to the nested lattices.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import count, pairwise

import sympy as sp
from flint import arb, fmpz

from avgen.numerics.precise.equations import MOMENTS, Equations, Kernel
from avgen.numerics.precise.integrals import EXACT_BITS, Estimate, on_one_lattice
from avgen.numerics.precise.renewal import Lattice
from avgen.numerics.precise.series import GUARD, ONE, Series, fixed, size_of, total
from avgen.numerics.precise.shape import as_ball, common_span, constant, fraction, kinks
from avgen.numerics.precise.work import spend
from avgen.theory.model.formulas.balls import ball, ball_function, precision, to_mpf
from avgen.theory.model.laws.lifetimes import Density, Leaf, Lifetime, Piece, fold, leaves
from avgen.theory.model.laws.quadrature import PieceFunction, peaks
from avgen.theory.model.symbols import T

_ANALYTIC = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf, sp.erfc)
_BRANCHED = (sp.log, sp.uppergamma, sp.lowergamma)
"""These are analytic but where their last argument is 0."""
_POINTS, _MOST_KINKS = 10_000, 6
"""Nested lattices cost so many points of the rule for each kink, and for each pair of unrelated ones."""
_FEWEST_PARTS = 4
_USUAL_BITS, _RADIUS = 135, 4
"""For the choice of method: the accuracy, and where the series diverges, in units of the longest step."""
_function = lru_cache(maxsize=256)(PieceFunction)


@lru_cache(maxsize=256)
def _is_analytic(piece: Piece) -> bool:
    """Whether the formula is so at the ends of the piece."""

    def at(expression: sp.Expr, time: sp.Expr) -> arb:
        return ball_function(expression, [T], dict(piece.values))(ball(time))

    def is_regular(node: sp.Expr) -> bool:
        if isinstance(node, _ANALYTIC):
            return True
        if (
            node.is_Pow
            and not node.exp.has(T)
            and (power := at(node.exp, piece.low)).is_integer()
            and power >= 0
        ):
            return True
        if not (node.is_Pow or isinstance(node, _BRANCHED)):
            return False
        argument = node.base if node.is_Pow else node.args[-1]
        return all(abs(at(argument, end)) > 0 for end in (piece.low, piece.high) if end is not sp.oo)

    with precision(256):
        nodes = (x for x in sp.preorder_traversal(piece.formula) if x.args and not (x.is_Add or x.is_Mul))
        return all(is_regular(node) for node in nodes if node.has(T))


def _masses(law: Lifetime, step: Fraction, stop: int, bits: int) -> Series:
    width = as_ball(step)

    def sampled(piece: Piece, delay: sp.Expr) -> Series:
        first = fraction(piece.low + delay) / step
        last = math.inf if piece.high is sp.oo else fraction(piece.high + delay) / step
        if first >= stop:
            return Series()
        cells, height = range(int(min(last, stop) - first)), constant(piece)
        spend(len(cells) * (1 if height is not None else 5 + bits / 25))
        values = [_function(piece)((j + 0.5) * width) if height is None else height for j in cells]
        exponent = size_of(max(value.mid() for value in values)) - bits - GUARD
        return Series.of(int(first), fixed(values, exponent), exponent).scaled(width)

    def leaf(part: Leaf, delay: sp.Expr) -> Series:
        assert isinstance(part, Density)
        return total(sampled(piece, delay) for piece in part.pieces)

    return fold(
        law,
        leaf,
        lambda node, parts: total(x.scaled(ball(w)) for w, x in zip(node.weights, parts, strict=True)),
        lambda _, parts: reduce(lambda a, b: a.convolved(b.averaged(), stop).to_bits(bits), parts),
    )


def _rule(
    equations: Equations, times: Sequence[Fraction], step: Fraction, bits: int
) -> list[dict[str, Estimate]]:
    stop = max(times) // step
    sampled = cache(lambda law: _masses(law, step, stop, bits))

    def masses(kernel: Kernel) -> Series:
        return sampled(kernel.law).scaled(ball(kernel.chance)).to_bits(bits)

    def heaviside(rate: Fraction) -> Series:
        ones = Series.of(0, [fmpz(1)] * stop, 0).damped(as_ball(rate * step), bits)
        return ones.scaled(as_ball(-rate * step / 2).exp())

    with precision(bits + 32):
        return on_one_lattice(
            equations, Lattice(step, stop, bits, masses, ONE, heaviside, midpoints=True), times
        )


def _divisions(
    equations: Equations, pieces: Sequence[Piece], times: Sequence[Fraction]
) -> tuple[Fraction, int]:
    """A time that the steps divide, and into how many parts at least; 0 if nested lattices are quicker."""
    last = max(times)
    ends = {end for law in equations.laws for end in kinks(law)[0] if end <= last}
    widths = [b - a for piece in pieces if piece.formula.has(T) for a, b in peaks(piece)]
    systems = equations.cells, equations.marked
    lives = [x.turnover for x in systems] + [1 / float(x.leak) for x in systems if x.leak]
    span = common_span([*ends, *times])
    longest = min([last, *(Fraction(x) for x in [width / 2 for width in widths] + lives if x < last)])
    unit = span / math.ceil(span / (_FEWEST_PARTS * longest))
    parts = math.ceil(unit / longest)
    if last * parts / unit > _POINTS:
        return unit, 0
    bits, points, division = 0.0, Fraction(0), parts
    while bits < _USUAL_BITS:
        bits += 2 * math.log2(_RADIUS * longest * division / unit)
        points, division = points + last * division / unit, division + 2
    unrelated = 1 + len({b - a for a, b in pairwise(sorted(ends))})
    return unit, parts if points < _POINTS * min(max(len(ends), unrelated**2), _MOST_KINKS**2) else 0


def solve(
    equations: Equations, times: Sequence[Fraction], bits: int, variant: int
) -> list[dict[str, Estimate]] | None:
    """The moments at each time, right to about 2^-bits of their scales; None where the method does not serve.

    Odd and even variants divide one time by the odd and the even numbers, so they share no result.
    """
    parts = [part for law in equations.laws for part in leaves(law)]
    pieces = [piece for part in parts if isinstance(part, Density) for piece in part.pieces]
    if not (all(isinstance(part, Density) for part in parts) and all(map(_is_analytic, pieces))):
        return None
    unit, fewest = _divisions(equations, pieces, times)
    if not fewest:
        return None
    # The extrapolation magnifies rounding errors.
    working = 64 * math.ceil((bits * 1.25 + 48) / 64) - 32
    nodes: list[int] = []
    diagonals: dict[tuple[int, str], list[arb]] = {(k, x): [] for k in range(len(times)) for x in MOMENTS}
    settled = 0
    for division in count(fewest + (fewest + variant) % 2, 2):
        rows, reached = _rule(equations, times, unit / division, working), math.inf
        nodes.append(division**2)
        with precision(EXACT_BITS // 2):
            for (k, name), before in diagonals.items():
                diagonals[k, name] = after = _neville(nodes, before, arb(rows[k][name].value))
                if not before or not (change := after[-1] - before[-1]).is_zero():
                    scale = size_of(arb(rows[k][name].scale))
                    reached = min(reached, scale - size_of(change) if before else 0)
        # One small change may be luck.
        if reached >= bits - 3 and settled >= 0.75 * bits:
            return [
                {name: Estimate(to_mpf(diagonals[k, name][-1]), x.scale) for name, x in row.items()}
                for k, row in enumerate(rows)
            ]
        if len(nodes) > 8 + min(reached, bits) / 3:
            break
        settled = int(min(reached, bits))
    return None


def _neville(nodes: Sequence[int], before: Sequence[arb], value: arb) -> list[arb]:
    """The next diagonal of Neville's table, for the reciprocals of the nodes."""
    diagonal = [value]
    for node, earlier in zip(nodes[-2::-1], before, strict=True):
        diagonal.append((diagonal[-1] + (diagonal[-1] - earlier) * node / (nodes[-1] - node)).mid())
    return diagonal
