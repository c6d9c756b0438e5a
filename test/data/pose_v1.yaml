# The pose is x and y in metres, and yaw in radians.
format: fluxnav saved pose
version: 1
map: 52a38bf26da47c0d/0
pose: [1.25, -0.5, 3.0]
