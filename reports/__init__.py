"""Checks, verdicts, figures and renderers."""
