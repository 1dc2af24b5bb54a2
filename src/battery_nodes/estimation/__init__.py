"""SOC estimation: a Kalman filter, Toyota's probe and CEA's positive plate."""
