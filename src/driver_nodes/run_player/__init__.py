"""The bag that a run writes, and the player that repeats it."""
