"""Faults of the charge managers and of charger, converter and bank control."""
