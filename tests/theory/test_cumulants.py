import pytest
import sympy as sp

from avgen.theory import cumulants
from avgen.theory.model.symbols import P

GENERATIONS = (0, 2, 2, 3, 7)


@pytest.mark.parametrize(("lost", "regained"), [(P, 0), (P / 2, 0), (P, P), (2 * P - P**2, 0), (P, 3 * P)])
def test_the_expansion_is_that_of_a_given_tree(lost, regained):
    step = sp.Matrix([[1 - lost, lost], [regained, 1 - regained]])
    fraction = sp.expand(sum((step**n)[0, 0] for n in GENERATIONS) / len(GENERATIONS))
    mean, square = (sp.Rational(sum(n**k for n in GENERATIONS), len(GENERATIONS)) for k in (1, 2))
    derived = cumulants.expected_estimate(lost, sp.S(regained))
    found = derived.subs({cumulants.mean: mean, cumulants.variance: square - mean**2})
    assert sp.expand(found - sp.series(-sp.log(fraction), P, 0, 3).removeO() / P) == 0
