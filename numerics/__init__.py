"""The numerical witness: Malthus parameter, limit constants and renewal solvers."""
