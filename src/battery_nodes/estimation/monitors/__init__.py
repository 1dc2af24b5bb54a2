"""Events that the EKF does not model: full, empty, a large current offset and a pack swap."""
