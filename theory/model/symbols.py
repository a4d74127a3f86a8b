"""The symbols in which every model is written."""

import sympy as sp

T = sp.Symbol("t", positive=True)
"""Time, and the argument of a lifetime density."""

S = sp.Symbol("s", real=True)
"""The argument of the offspring pgf ρ."""

X, Y = sp.symbols("x y", real=True)
"""The arguments of a label model's pgf Φ: labelled and unlabelled offspring."""

P = sp.Symbol("p", real=True)
"""The delabeling probability. Told its sign, SymPy would isolate the roots of every (1 - p)^n it meets."""

Values = tuple[tuple[sp.Symbol, sp.Expr], ...]
"""Parameter symbols with their exact values; a tuple, so that laws can be hashed."""
