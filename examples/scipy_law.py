"""A lifetime law from scipy.stats. It is known in double precision only, and the result says so."""

from scipy import stats

import avgen

solution = avgen.solve(lifetime=stats.gompertz(0.05, scale=3), time=20)
print(solution)
