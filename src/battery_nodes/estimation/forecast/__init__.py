"""Usable energy, time left, and the estimate that is published."""
