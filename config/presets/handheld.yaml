# A phone or tablet carried by a walking person, with visual-inertial or pedestrian odometry.
/**:
  ros__parameters:
    # This odometry errs with time rather than with distance, and it has a gyroscope's bias.
    forward_noise: 0.0
    sideways_noise: 0.0
    heading_noise: 0.0
    turn_noise: 0.0
    drift_per_metre: 0.0
    turn_scale_error: 0.0
    position_walk: 0.024
    heading_walk: 0.003
    drift_per_second: 0.01
    # Its jumps are corrections of its own drift, to be kept.
    max_speed: 20.0
    # The device is never held twice at the same height and tilt.
    field_noise: 0.4
    pass_noise: 5.0
    loop_deviation: 1.0
