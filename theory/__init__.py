"""The SymPy witness: formulas derived from the defining equations."""
