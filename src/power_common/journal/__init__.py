"""What each node did, for the recorder, and in a form from which a replay can repeat it."""
