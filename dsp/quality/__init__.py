"""Measures of audio quality."""
