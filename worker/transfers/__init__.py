"""Inputs from users' URLs, and outputs to them."""
