"""Initialising the SOC from a voltage, and resuming after a pause."""
