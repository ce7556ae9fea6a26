"""Decoding and encoding, block by block."""
