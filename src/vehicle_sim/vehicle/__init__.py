"""A vehicle: its body, machines and route."""
