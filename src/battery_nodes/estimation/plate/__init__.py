"""SOC from the potential of an alkaline cell's positive plate (CEA, EP 2 279 425)."""
