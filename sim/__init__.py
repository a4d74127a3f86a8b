"""The Monte Carlo witness."""
