# Four magnetometers on a square of 0.3 m, for SLAM and the localizer.
# Positions are in the base frame, in metres. Measure them to 2 mm: they set the map's scale.
# `rpy` is needed for a sensor whose axes are not the robot's.
unit: uT
sensors:
- {name: front_left, position: [0.15, 0.15, 0.1]}
- {name: front_right, position: [0.15, -0.15, 0.1]}
- {name: rear_right, position: [-0.15, -0.15, 0.1]}
- {name: rear_left, position: [-0.15, 0.15, 0.1]}
