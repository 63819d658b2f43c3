"""Frames become Findings: one observable a file, in folders by subject."""

from cgff import aliases

__all__ = ["analyze", "estimate_mean"]

__getattr__ = aliases.lookup(__name__)
