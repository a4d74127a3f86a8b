"""The chances of a cell's labelled and unlabelled offspring, from the joint pgf.

Expanding in two variables is out of reach beyond some hundreds of offspring. But the terms of most label
models are functions of one argument a·x + b·y, and then the labels are binomial given the family's size.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import sympy as sp

from avgen.theory.model.balls import evaluate
from avgen.theory.model.errors import InputError
from avgen.theory.model.pgf import Outcomes, outcomes
from avgen.theory.model.symbols import X, Y

_FEW = 47
_MOST_ALIKE, _MOST_MIXED = 1 << 16, 1 << 13
"""The most offspring that all have one label, and that may have either."""
_NEGLIGIBLE = 1e-22
_WHAT = "the label model"
_PROBES = [{X: sp.Rational(x, 13), Y: sp.Rational(y, 13)} for x, y in ((12, 11), (3, 10), (9, 2))]


def _shares(term: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> tuple[float, float] | None:
    """a and b, if the term is a function of a·x + b·y with a + b = 1."""
    dx, dy = term.diff(X), term.diff(Y)
    if dy == 0 or dx == 0:
        return (1, 0) if dy == 0 else (0, 1)
    shares = {tuple(float(evaluate(d / (dx + dy), {**values, **at})) for d in (dx, dy)) for at in _PROBES}
    a, b = shares.pop()
    return (a, b) if not shares and a >= 0 and b >= 0 else None


def _by_terms(pgf: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> Outcomes | None:
    from scipy.stats import binom

    table: dict[tuple[int, int], float] = defaultdict(float)
    rest = 0.0
    for term in sp.Add.make_args(pgf):
        mass = term.xreplace({X: 1, Y: 1})
        if (weight := float(evaluate(mass, values))) == 0:
            continue
        if not weight > 0 or (shares := _shares(term, values)) is None:
            return None
        rare = min(shares)
        try:
            counts = outcomes(
                term.xreplace({Y: X}) / mass, values, _WHAT, _MOST_MIXED if rare else _MOST_ALIKE
            )
        except InputError:  # the term is no pgf by itself
            return None
        rest += weight * counts.rest
        for pair, chance in counts.probabilities.items():
            n = sum(pair)
            chances = weight * chance * (binom.pmf(np.arange(n + 1), n, rare) if rare else np.ones(1))
            rest += chances[chances < _NEGLIGIBLE].sum()
            for k in np.flatnonzero(chances >= _NEGLIGIBLE).tolist():
                table[(k, n - k) if shares[0] == rare else (n - k, k)] += float(chances[k])
    return Outcomes(dict(table), rest)


def offspring_outcomes(pgf: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> Outcomes:
    few = outcomes(pgf, values, _WHAT, _FEW)
    if few.rest < _NEGLIGIBLE:
        return few
    return _by_terms(pgf, values) or outcomes(pgf, values, _WHAT)
