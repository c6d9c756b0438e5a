rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 2838756200
  files:
  - duration:
      nanoseconds: 2838756200
    message_count: 3
    path: results.mcap
    starting_time:
      nanoseconds_since_epoch: 3076998833
  message_count: 3
  relative_file_paths:
  - results.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 3076998833
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 2
    topic_metadata:
      name: /traffic/passes
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 10\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: fluxnav/msg/VehiclePass
      type_description_hash: 
        RIHS01_38d894e2c7e00ca45038b59fcfd6dfab49c2d834e66a5c8d0063aeece5ecad25
  - message_count: 1
    topic_metadata:
      name: /traffic/wrong_way
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 10\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: fluxnav/msg/VehiclePass
      type_description_hash: 
        RIHS01_38d894e2c7e00ca45038b59fcfd6dfab49c2d834e66a5c8d0063aeece5ecad25
  version: 8
