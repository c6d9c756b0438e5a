# Scale cars and small robots, about half a metre long, in a room.
/**:
  ros__parameters:
    targets: custom
    custom_length: 0.5
    custom_width: 0.25
    max_range: 8.0
