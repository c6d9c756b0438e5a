"""The online estimate: a Kalman filter over submaps."""
