"""Inputs come in several message types, and a node follows the one that is published."""

import numpy as np
import pytest
from other_types import as_pose, as_vector

from estimation_nodes import MagneticField, Odometry, Tilt
from estimation_nodes.messages import decode_planar_pose, record_message
from estimation_nodes.ros import RELIABLE, message_class, to_ros

TOPICS = {MagneticField: "imu/mag", Odometry: "odom"}


def play_as(graph, forms, records):
    """With publishers of its own, which are gone afterwards."""
    player, publishers = graph.player, {}
    for kind, topic in TOPICS.items():
        sample = forms[kind](next(record for record in records if type(record) is kind))
        publishers[kind] = player.create_publisher(message_class(sample.type), topic, RELIABLE)
    player.wait(
        lambda: all(publisher.get_subscription_count() for publisher in publishers.values()),
        "subscriptions of the same types",
    )
    player.meet()
    for record in records:
        player.publish(publishers[type(record)], to_ros(forms[type(record)](record)))
    assert player.catch_up(graph.poses, records[-1].stamp)
    for publisher in publishers.values():
        player.destroy_publisher(publisher)
    player.wait(lambda: not any(map(player.count_publishers, TOPICS.values())), "their end")


def test_slam_follows_its_publishers_from_type_to_type(graph, drive):
    player = graph.start("magnetic_slam", {Tilt: "tilt"}, imu_topic="tilt", use_sim_time=True)
    mount, *records = list(drive)[:181]
    player.send(mount)
    for start, field, pose in (
        (0, as_vector, as_pose),
        (60, as_vector, lambda record: as_pose(record, "PoseWithCovarianceStamped")),
        (120, record_message, record_message),
    ):
        play_as(graph, {MagneticField: field, Odometry: pose}, records[start : start + 60])
        found = decode_planar_pose(graph.poses[-1], "map")[0]
        assert found == pytest.approx(drive.odometry[start // 2 + 29], abs=0.1)
    assert np.linalg.norm(found[:2]) > 1


def test_a_publisher_of_a_useless_type_is_named(graph):
    player = graph.start("magnetic_slam", {Odometry: "odom"})
    player.create_publisher(message_class("sensor_msgs/msg/Imu"), "imu/mag", RELIABLE)
    assert graph.says("'imu/mag' carries sensor_msgs/msg/Imu, not one of")


def test_a_node_does_not_feed_on_its_own_output(graph):
    graph.launch("magnetic_slam", odom_topic="pose")
    assert graph.exit_code() != 0
    assert "/pose is this node's own output" in graph.log
