"""Coulomb counting, and the averages that the EKF is updated with."""
