"""Honda's gauge: the face that a rider sees, and the capacity count."""
