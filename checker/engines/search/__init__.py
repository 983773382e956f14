"""Explicit search over packed states, at one size."""
