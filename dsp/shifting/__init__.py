"""Frequency shifting methods, one module each."""
