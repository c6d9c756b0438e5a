import numpy as np
import pytest
from magnet_helpers import FOUR, LEAD, PEN, cylinder, pen_field, recording, waving
from std_srvs.srv import Trigger

from estimation_nodes import MagneticField, MagneticFieldArray
from estimation_nodes.field import SensorArray
from estimation_nodes.messages import (
    COUNTS,
    FIELD_ARRAY,
    MARKERS,
    PASS,
    POSE_STAMPED,
    Message,
    record_message,
    vector,
)
from estimation_nodes.ros import LATCHED, RELIABLE, message_class, to_ros
from estimation_nodes.simulation import readings
from estimation_nodes.simulation._road import Vehicle, road_field

ARRAY = {MagneticFieldArray: "mag_array"}


def test_a_pen_over_dds_with_a_bad_message_and_a_new_background(graph):
    FOUR.save(graph.folder / "array.yaml")
    (graph.folder / "objects.yaml").write_text(f"objects:\n{PEN}")
    files = {f"{name}_file": str(graph.folder / f"{name}.yaml") for name in ("array", "objects")}
    player = graph.start(
        "magnet_tracker", ARRAY, "desk", learning_time=0.2, use_sim_time=True, **files
    )
    poses = player.listen("magnets/pen/pose", POSE_STAMPED)
    markers = player.listen("magnets/markers", MARKERS)
    assert graph.says("readings on 'mag_array'")
    gesture = waving(100)
    for offset in (0, 30e-6):
        records = recording(FOUR, pen_field(gesture, FOUR))
        records = [
            MagneticFieldArray(r.stamp + 1e5 * offset, r.names, r.fields + offset) for r in records
        ]
        graph.play(records)
        (pen,) = graph.poses[-1].magnets
        assert (pen.name, pen.degrees_of_freedom) == ("pen", 6)
        assert pen.mode_probability > 0.99
        assert vector(pen.pose.pose.position) == pytest.approx(gesture.positions[-1], abs=0.003)
        assert np.linalg.eigvalsh(pen.pose.covariance.reshape(6, 6))[0] > 0
        assert player.call("magnet_tracker/learn_background", Trigger).success
    assert poses[-1].pose == pen.pose.pose
    frame = graph.transforms[-1].transforms[0]
    assert (frame.header.frame_id, frame.child_frame_id) == ("magnet_array", "pen")
    assert "moment" in {marker.ns for marker in markers[-1].markers}

    player._inputs[MagneticFieldArray].publish(to_ros(Message(FIELD_ARRAY, {"names": ["s0"]})))
    assert graph.says("1 names, 0 fields")


def test_a_topic_for_each_sensor(graph):
    FOUR.save(graph.folder / "array.yaml")
    topics = ["a", "b", "c", "d"]
    settings = {"field_topics": ",".join(topics), "learning_time": 0.2, "max_delay": 1.0}
    settings |= {"frame_prefix": "desk", "array_frame": "board"}
    player = graph.start(
        "magnet_tracker", ARRAY, array_file=str(graph.folder / "array.yaml"), **settings
    )
    kind = message_class("sensor_msgs/msg/MagneticField")
    outlets = [player.create_publisher(kind, topic, RELIABLE) for topic in topics]
    player.wait(lambda: all(outlet.get_subscription_count() for outlet in outlets), "the node")
    assert graph.says("readings on")
    gesture = waving(LEAD)
    for record in recording(FOUR, cylinder(gesture, FOUR)):
        for outlet, field in zip(outlets, record.fields, strict=True):
            player.publish(
                outlet, to_ros(record_message(MagneticField(record.stamp, field, "imu")))
            )
    assert player.catch_up(graph.poses, record.stamp)
    (magnet,) = graph.poses[-1].magnets
    assert vector(magnet.pose.pose.position) == pytest.approx(gesture.positions[-1], abs=0.003)
    frame = graph.transforms[-1].transforms[0]
    assert (frame.header.frame_id, frame.child_frame_id) == ("desk/board", "desk/magnet_0")


def test_traffic_is_counted_and_a_wrong_way_driver_announced(graph):
    array, times = SensorArray.aligned(("a", "b"), [[0, 0, 0], [1, 0, 0]]), np.arange(1, 8, 0.01)
    fields = road_field(times, array.positions, [Vehicle(3.5, 12), Vehicle(6, -12)])
    settings = {"allowed_direction": "forward", "sensor_spacing": 1, "use_sim_time": True}
    player = graph.start("traffic_monitor", ARRAY, **settings)
    alarms = player.listen("traffic/wrong_way", PASS)
    counts = player.listen("traffic/counts", COUNTS, LATCHED)
    assert graph.says("readings on 'mag_array'")
    player.play(readings(array, times, fields, np.random.default_rng(0), 0.02e-6))
    player.wait(
        lambda: alarms and counts and counts[-1].wrong_way and len(graph.poses) == 2, "the alarm"
    )
    assert [vehicle.direction for vehicle in graph.poses] == [alarms[0].FORWARD, alarms[0].BACKWARD]
    assert (alarms[0].speed, alarms[0].sensors) == (pytest.approx(12, rel=0.1), ["a", "b"])
    assert (counts[-1].forward, counts[-1].backward) == (1, 1)
    assert "1 wrong_way" in player.call("traffic_monitor/reset_counts", Trigger).message
    player.wait(lambda: counts[-1].forward == 0, "the reset")
