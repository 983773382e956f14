"""Counterexamples as data, and their file format."""
