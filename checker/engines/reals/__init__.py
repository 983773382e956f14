"""Approximate agreement over all real numbers."""
