"""Faults of a simulated run."""
