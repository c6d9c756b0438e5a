"""Field models, the map and its file, and magnetometer calibration."""
