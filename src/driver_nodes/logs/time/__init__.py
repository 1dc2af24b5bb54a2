"""Which column is the clock, and its unit, direction and restarts."""
