"""A small network that tells legs from other things. Written by scripts/fit_leg_model.py.

Fitted on scans that Angus Leigh recorded and marked for github.com/angusleigh/leg_tracker.
"""

WEIGHTS = (
    (-0.268, 0.224, 0.309, 0.317, -0.668, 0.681, 1.602),
    (-0.263, 0.662, -0.737, 0.013, 0.119, -12.03, -0.806),
    (-1.293, 0.096, -0.522, 1.026, -0.481, 0.15, -0.446),
    (1.823, 0.202, 0.308, -0.297, -0.343, 7.834, -0.028),
    (-0.823, 0.282, -0.238, -0.057, 0.187, -1.398, 0.999),
)
OFFSETS = (-6.466, 13.082, 3.14, -9.053, -0.259)
OUTPUT = (-1.969, 1.4, 2.131, 3.134, 2.895)
BIAS = -3.439
