"""Faults of cell sensing."""
