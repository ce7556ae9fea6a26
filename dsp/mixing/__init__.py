"""Mixing methods, one module each."""
