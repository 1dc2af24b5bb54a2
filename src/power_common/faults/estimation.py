"""Faults of SOC estimation and the gauge."""
