"""Capacity fade, and the cell file as it has been learned."""
