"""Readers of measured tables and lineages."""
