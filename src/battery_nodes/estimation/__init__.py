"""SOC estimation: coulomb counting corrected by an EKF, Toyota's probe and CEA's positive plate."""
