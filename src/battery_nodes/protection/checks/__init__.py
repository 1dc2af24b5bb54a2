"""Plausibility checks and monitors. Each takes samples, and reports rows of the fault table."""
