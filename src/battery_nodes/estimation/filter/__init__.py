"""The extended Kalman filter (EKF) for SOC. `ekf.py` joins the parts."""
