# A starting point for params_file:= and --params. The values shown are the defaults;
# each node's page in docs/ lists the rest.
# The leading /** makes a section apply in any namespace.

/**/magnetic_slam:
  ros__parameters:
    field_topic: imu/mag
    odom_topic: odom                 # without messages here, odom -> base is read from /tf
    imu_topic: ""                    # set it if the robot tilts and its odometry does not say so
    field_unit: auto                 # or T, mT, G, uT, mG, nT
    calibration_file: ""             # from `fluxnav calibrate magnetometer`
    map_frame: map
    mode: slam                       # or mapping, beside a laser SLAM that owns map -> odom
    map_directory: ~/.ros/fluxnav    # the services read and write only here
    map_name: map                    # saved as map.npz at shutdown
    autosave_period: 60.0            # s between saves to map.autosave.npz
    transform_publish_period: 0.05   # 0 turns map -> odom off

/**/magnetic_localizer:
  ros__parameters:
    map_file_name: ""                # or give map:= to the launch file
    field_topic: imu/mag
    odom_topic: odom
    global_frame_id: map
    tf_broadcast: true
    set_initial_pose: false          # false: search the whole map
    initial_pose: {x: 0.0, y: 0.0, yaw: 0.0}

/**/target_tracker:
  ros__parameters:
    scan_topic: scan                 # several: front_scan,rear_scan
    fixed_frame: ""                  # odom, if the laser hangs on it
    targets: person,bicycle,car      # or custom, with custom_length and custom_width
    background_time: 6.0

/**/magnet_tracker:
  ros__parameters:
    array_file: ""                   # see array.yaml; or give array:= to the launch file
    objects_file: ""                 # see objects.yaml; without it, single magnets
    magnets: 1

/**/traffic_monitor:
  ros__parameters:
    sensor_spacing: 0.0              # m between sensors in line, for speeds
    allowed_direction: both          # or forward: left to right, seen from the sensor

/**/motion_predictor:
  ros__parameters:
    input_topic: tracks              # or a topic of points, poses or odometry
    predictor: vector_field          # or gp_particle_filter, self_tuning
    horizon: 2.0
    # model_name: hall               # loaded at the start if it exists, and saved at shutdown
