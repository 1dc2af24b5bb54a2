"""The range left, from the usable energy and the recent consumption."""
