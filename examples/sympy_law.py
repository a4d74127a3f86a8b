"""A lifetime law from sympy.stats. Its parameters stay exact, so any number of digits is in reach."""

from sympy.stats import Rayleigh

import avgen

solution = avgen.solve(lifetime=4 + Rayleigh("tau", 3), time=20, digits=15)
print(solution)
