"""Plausibility checks of a log that has been read."""
