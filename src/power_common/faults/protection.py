"""Faults of protection."""
