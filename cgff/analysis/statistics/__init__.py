"""Means of correlated series, with their errors."""

from cgff import aliases

__getattr__ = aliases.lookup(__name__)
