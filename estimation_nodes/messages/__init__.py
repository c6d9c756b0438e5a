"""Between ROS messages and records or results, without importing ROS.

`_decode` reads messages of rclpy and rosbags alike. Everything else builds a `Message`, a nested
dict that either host turns into the real thing. Start at `_encode`.
"""

from typing import TYPE_CHECKING

from estimation_nodes._faces import lazy_exports

if TYPE_CHECKING:
    from ._decode import (
        MESSAGE_TYPES,
        decode,
        decode_planar_pose,
        decode_transforms,
        decode_twist,
        frame_name,
        message_types,
        quaternion,
        seconds,
        vector,
    )
    from ._encode import (
        FIELD_ARRAY,
        GRID,
        PARTICLES,
        PATH,
        POSE,
        POSES,
        SCORED_TRACKS,
        TRACK_ARRAY,
        TRANSFORMS,
        TWISTS,
        Fields,
        Message,
        cloud_message,
        grid_message,
        header,
        odometry_message,
        particles_message,
        path_message,
        planar_transform,
        pose_message,
        record_message,
        transforms_message,
        twist_message,
    )
    from ._images import COMMAND, IMAGE, command_message, grey_pixels, image_message
    from ._magnet_display import (
        MAGNETS,
        MARKER_PERIOD,
        POSE_STAMPED,
        magnet_markers,
        magnet_messages,
        pose_topic,
    )
    from ._map_display import MAP_TOPICS, map_messages
    from ._markers import MARKERS
    from ._obstacles import CLOUD, clearing_points, obstacle_points, points_message
    from ._prediction_display import FLOW_TOPIC, PREDICTION_TOPICS, flow_message
    from ._track_display import scan_message, scored_tracks_message, track_markers, tracks_message
    from ._traffic_messages import COUNTS, PASS, counts_message, pass_messages
else:
    __getattr__ = lazy_exports(__name__)
