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
    position_walk: 0.016
    heading_walk: 0.003
    drift_per_second: 0.007
    # Its jumps are corrections of its own drift, to be kept.
    keep_jumps: true
    max_speed: 20.0
    hard_iron: 15.0

/**/magnetic_slam:
  ros__parameters:
    soft_iron: 0.005
    mount_error: 0.02
    # The device is never held twice at the same height and tilt, so single readings count for
    # little, and long sequences for much.
    field_noise: 0.3
    pass_noise: 7.0
    loop_length: 11.5
    loop_deviation: 0.5

/**/magnetic_localizer:
  ros__parameters:
    # Odometry that counts steps guesses their length, and a walker does not go where the device
    # points.
    distance_scale_error: 0.12
    forward_noise: 0.3
    sideways_noise: 0.3
