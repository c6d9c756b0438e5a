# A robot that maps with four magnetometers behind a multiplexer, for robot.launch.py.
# docs/several_magnetometers.md says where to put them.

/**/magnetometer_driver:
  ros__parameters:
    model: lis3mdl
    port: /dev/i2c-1
    rate: 20.0
    sensors: front_left@0x70/0, front_right@0x70/1, rear_right@0x70/2, rear_left@0x70/3
    field_topic: ""                  # only mag_array is wanted

/**/magnetic_slam:
  ros__parameters:
    array_file: four_sensors.yaml    # relative to this file; names the sensors as above

/**/magnetic_localizer:              # runs in place of magnetic_slam when map:= is given
  ros__parameters:
    array_file: four_sensors.yaml
