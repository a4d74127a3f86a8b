"""The finite-time moments to many digits, from first moments and one common-ancestor integral."""
