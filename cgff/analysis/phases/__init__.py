"""Aggregates, their shapes, domains and transitions."""
