"""Protection: the currents and contactor states that a pack permits."""
