# A robot for robot.launch.py and replay.launch.py. Copy it and name your own devices.
# A node starts for each section; delete those you do not need. docs/robot.md has the rules.
# Your base's own driver must publish odom, and odom -> base_link on /tf.

/**/magnetometer_driver:
  ros__parameters:
    model: lis3mdl                   # `fluxnav probe /dev/i2c-1` says what is there
    port: /dev/i2c-1
    rate: 25.0
    axes: x,y,z
    calibration_file: ""             # from `fluxnav calibrate magnetometer`
    array_topic: ""                  # leaves mag_array to an array, if you have one
    mount: {parent: base_link, x: -0.1, y: 0.0, z: 0.25, roll: 0.0, pitch: 0.0, yaw: 0.0}

/**/laser_driver:
  ros__parameters:
    model: ld06
    port: /dev/fluxnav_laser         # named by config/99-fluxnav.rules
    angle_masks: ""                  # 2.9 to -2.9 would blank a mast behind it
    mount: {parent: base_link, x: 0.1, y: 0.0, z: 0.2, roll: 0.0, pitch: 0.0, yaw: 0.0}

/**/magnetic_slam:
  ros__parameters:
    map_name: map                    # saved as ~/.ros/fluxnav/map.npz at shutdown
    scan_topic: scan                 # maps walls too; delete it if you have no laser

/**/magnetic_localizer:              # runs in place of magnetic_slam when map:= is given
  ros__parameters:
    set_initial_pose: false
    scan_topic: scan

/**/target_tracker:
  ros__parameters:
    preset: people

/**/discretization_server:
  ros__parameters: {}

# /**/motion_predictor:              # where the tracked people will go
#   ros__parameters:
#     horizon: 2.0
