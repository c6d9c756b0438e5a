# corrected = matrix * (reading - offset), in tesla, along the sensor's axes
format: fluxnav magnetometer calibration
version: 1
offset: [2.0e-06, -3.0e-06, 1.0e-06]
matrix:
- [1.25, 0.0, 0.0]
- [0.0, 0.8, 0.0]
- [0.0, 0.0, 1.0]
