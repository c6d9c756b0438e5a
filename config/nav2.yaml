# The defaults of nav2.launch.py, and the costmap layers that read fluxnav's topics.
# docs/nav2.md has the recipe.

/**/magnetic_localizer:
  ros__parameters:
    map_file_name: ""                # or give map:= to the launch file
    field_topic: imu/mag
    odom_topic: odom
    scan_topic: scan                 # sharpens the pose against the map's walls
    remember_pose: true              # the costmaps wait only 60 s for map -> odom
    pose_directory: ~/.ros/fluxnav
    transform_tolerance: 1.0

# These two start with obstacles:=true.
/**/target_tracker:
  ros__parameters:
    preset: people
    scan_topic: scan

/**/motion_predictor:
  ros__parameters:
    horizon: 2.0

# fluxnav does not read this section. Merge it into Nav2's own file, and add tracked_people to the
# costmap's plugins before the inflation layer. The same layer suits global_costmap.
/**/local_costmap:
  ros__parameters:
    tracked_people:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: clearing tracks predictions
      clearing:                      # erases the old marks; the two below then draw theirs anew
        topic: /obstacle_clearing
        data_type: PointCloud2
        marking: false
        clearing: true
        max_obstacle_height: 2.0
        raytrace_max_range: 8.0
      tracks:
        topic: /track_obstacles
        data_type: PointCloud2
        max_obstacle_height: 2.0     # Nav2's default of 0 would drop every point
        obstacle_max_range: 5.0
      predictions:
        topic: /predicted_obstacles
        data_type: PointCloud2
        max_obstacle_height: 2.0
        obstacle_max_range: 5.0
