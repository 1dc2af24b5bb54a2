"""Faults of the CAN bridge."""
