"""Thin renderers of one report model."""
