"""The bag that a run writes, and the player that replays a bag through a whole graph."""
